"""The game in a real Chromium, with a real server."""

import io
import re

import httpx
import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

from copm_agents.report.words import money
from tests.browser import fits

# What Chromium does when cookies are blocked.
NO_STORAGE = """for (const name of ["localStorage", "sessionStorage"])
    Object.defineProperty(window, name, { get() { throw new DOMException("denied", "SecurityError"); } });"""


def as_teacher(server, route, **body):
    method = "GET" if route in ("teacher", "export") else "POST"
    headers = {"Authorization": f"Bearer {server.key}"}
    return httpx.request(method, f"{server.link}api/{route}", headers=headers, json=body, trust_env=False)


def join(phone, nickname):
    phone.fill("#nickname", nickname)
    phone.keyboard.press("Enter")
    expect(phone.locator("#who")).to_have_text(nickname)
    return phone


def send(phone, typed):
    phone.fill("#report", typed)
    phone.keyboard.press("Enter")


def lose_one_reply(page, route):
    def lose(request):
        request.fetch()
        request.abort()

    page.route(f"**/api/{route}", lose, times=1)


@pytest.mark.slow
def test_nothing_is_lost_in_an_outage_a_reload_or_a_restart(open_page, server):
    phone = open_page(server.link, 320, 480, NO_STORAGE)
    sent = phone.locator("#sent")
    as_teacher(server, "open", mechanism="first-price", seconds=300)
    lose_one_reply(phone, "join")
    join(phone, "Zoë")
    assert len(as_teacher(server, "teacher").json()["students"]) == 1

    phone.context.set_offline(True)
    send(phone, "1,000")
    expect(sent).to_contain_text("$1000 has not arrived yet")
    phone.context.set_offline(False)
    expect(sent).to_contain_text("Received: $1,000")

    for typed, why in (("0x10", "Type a plain number"), ("1e3", "Type a plain number"), ("1001", "from 0 to 1,000")):
        send(phone, typed)
        expect(sent).to_have_text(re.compile(f"✗ .*{why}.* Your earlier answer stands: .1,000"))
        expect(sent).to_be_in_viewport(ratio=0.9)

    server.kill()
    send(phone, "53,4")
    expect(sent).to_contain_text("$53.40 has not arrived yet")
    send(phone, "3200")
    expect(sent).to_contain_text("Your earlier answer of $53.40 is still being sent")
    phone.route("**/api/report", lambda request: request.abort())
    server.start()
    phone.reload()
    expect(sent).to_contain_text("$53.40 has not arrived yet")
    expect(phone.locator("#timer")).to_have_text(re.compile(r"[0-4]:\d\d left"))
    phone.unroute("**/api/report")
    expect(sent).to_contain_text("Received: $53.40")

    phone.context.set_offline(True)
    send(phone, "7")
    as_teacher(server, "close")
    phone.context.set_offline(False)
    expect(phone.locator("#notice")).to_have_text("Your answer of $7 did not reach the server before round 1 closed.")
    assert pd.read_csv(io.BytesIO(as_teacher(server, "export").content)).bid.tolist() == [53.4]


@pytest.mark.slow
def test_the_projector_keeps_its_timer_and_takes_two_quick_presses_for_one(open_page, server):
    teacher = open_page(server.teacher_link, 1280, script=NO_STORAGE)
    as_teacher(server, "next")
    with teacher.expect_response("**/api/timer"):
        teacher.select_option("#seconds", "120")
    teacher.context.set_offline(True)
    teacher.select_option("#seconds", "30")
    expect(teacher.locator("#seconds")).to_have_value("120")
    teacher.context.set_offline(False)
    teacher.reload()
    expect(teacher.locator("#seconds")).to_have_value("120")
    # The second press comes in the very moment at which the round is shown as open.
    teacher.evaluate("""new MutationObserver((_, observer) => { observer.disconnect(); $("next").click(); })
        .observe($("class"), { attributeFilter: ["data-phase"] })""")
    teacher.press("#next", "Enter")
    expect(teacher.locator("#next")).to_have_attribute("aria-disabled", "false")
    assert 100 < as_teacher(server, "teacher").json()["round"]["seconds_left"] <= 120

    as_teacher(server, "close")
    as_teacher(server, "next")
    teacher.click("#back")
    expect(teacher.locator("#class")).to_have_attribute("data-phase", "debrief")
    expect(teacher.get_by_text(server.link)).to_be_in_viewport()


@pytest.mark.slow
def test_the_whole_plan_by_next_alone_and_then_a_free_round(open_page, server):
    connections = psutil.Process(server.process.pid).net_connections()
    assert [c.laddr for c in connections if c.status == psutil.CONN_LISTEN] == [("127.0.0.1", server.port)]
    teacher = open_page(server.teacher_link, 1920)
    nicknames = ["<img src=x onerror=f()>", "Zoë", "quiet"]
    phones = [join(open_page(server.link, 390), nickname) for nickname in nicknames]
    expect(teacher.locator("#roster bdi")).to_have_text(nicknames)
    assert "#" not in teacher.url

    def press(button, phase):
        teacher.press(button, "Enter")
        expect(teacher.locator("#class")).to_have_attribute("data-phase", phase)
        teacher.evaluate("setStepping(false)")  # which spares the wait for the button, and the next for the polls
        for phone in phones:
            phone.evaluate("refresh('student', token)")

    def answer(number, mechanism):
        for phone in phones:
            expect(phone.locator("#round-title")).to_have_text(f"Round {number}: {mechanism}")
        send(phones[0], "17,5")
        phones[1].press("#truth", "Enter")
        expect(phones[0].locator("#sent")).to_contain_text(
            f"Received: {'$17.50' if 'price' in mechanism else '17.5 s'}"
        )
        expect(phones[1].locator("#sent")).to_contain_text(", the truth")

    def look_back(number, mechanism):
        with teacher.expect_download() as download:
            teacher.press("#export", "Enter")
        results = pd.read_csv(download.value.path()).query(f"round == {number}")
        assert results.nickname.tolist() == nicknames
        assert results["bid" if "price" in mechanism else "reported_deadline_s"].iloc[0] == 17.5
        for phone, row in zip(phones, results.itertuples(), strict=True):
            expect(phone.locator("#result-title")).to_have_text(f"Round {number}, {mechanism}")
            shown = phone.locator("#comparison tr:last-child td").all_inner_texts()
            assert shown == [money(row.expected_utility), money(row.truthful_utility)]
            assert fits(phone) and phone.locator("#curve circle.report, #curve circle.truth").count() == 2
            expect(phone.locator("#result-title")).to_be_in_viewport()
            assert "paid" in phone.inner_text("#bill-text")
        assert money(results.gain.mean(), signed=True) in teacher.inner_text("#gains")
        assert money(results.payment.mean()) in teacher.inner_text("#outcomes tr:last-child td:last-child")
        assert teacher.locator("#outcomes tr").count() == number
        assert "1 of 3 lied" in teacher.inner_text("#findings")
        assert teacher.locator("#scatter path").count() == 3 and teacher.locator("#scatter .silent").count() == 1
        expect(phones[2].locator("#headline")).to_contain_text("taken as truthful")

    for number, mechanism in enumerate(["first-price", "second-price", "ue", "pay-as-bid", "vcg", "copm"], start=1):
        press("#next", "briefing")
        expect(phones[0].locator("#guide-example")).to_have_text(teacher.inner_text("#example"))
        assert "keep" in teacher.inner_text("#example") and teacher.inner_text("#say")
        press("#next", "playing")
        answer(number, mechanism)
        press("#next", "debrief")
        look_back(number, mechanism)
    press("#next", "end")
    assert not teacher.is_visible("#next")

    teacher.select_option("#mechanism", "rs")
    press("#advance", "playing")
    answer(7, "rs")
    press("#advance", "debrief")
    look_back(7, "rs")
    assert nicknames[0] in teacher.inner_text("#board") and teacher.locator("img").count() == 1
    teacher.press("#remove-3", "Enter")
    expect(phones[2].locator("#notice")).to_contain_text("removed")


@pytest.mark.slow
def test_the_debrief_of_the_first_price_alone_draws_the_equilibrium(open_page, server):
    teacher = open_page(server.teacher_link, 1280, 720)
    for number in range(7):  # a group of four, and one of three
        httpx.post(f"{server.link}api/join", json={"nickname": f"n{number}"}, trust_env=False)
    for mechanism, lines in (("first-price", 2), ("second-price", 0)):
        as_teacher(server, "open", mechanism=mechanism)
        as_teacher(server, "close")
        expect(teacher.locator("#scatter-title")).to_contain_text(mechanism)
        expect(teacher.locator("#scatter .equilibrium")).to_have_count(lines)
