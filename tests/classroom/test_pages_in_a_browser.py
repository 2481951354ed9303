"""The pages in a real Chromium."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

import copm_agents as copm
from copm_agents.report.words import dollars
from tests.worlds import CASES, DETERMINISTIC, expected


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_lesson_shows_the_cases_numbers(open_page):
    page = open_page(copm.lesson().absolute().as_uri() + "#explore", 1920)
    runs, audits = expected("worked", "run").query("execution == 'fixed'"), expected("worked", "audit")
    for mechanism in DETERMINISTIC:
        page.select_option("#mechanism", mechanism)
        for _ in range(4):
            page.dispatch_event("#previous", "click")
        for run, audit in zip(
            runs[runs.mechanism == mechanism].itertuples(),
            audits[audits.mechanism == mechanism].itertuples(),
            strict=True,
        ):
            assert page.inner_text("#where") == (f"{run.ap} → {run.server}" if run.outcome == "edge" else "the cloud")
            assert (page.inner_text("#payment"), page.inner_text("#utility")) == (
                dollars(run.payment),
                dollars(run.utility),
            )
            page.dispatch_event("#to-best", "click")
            assert page.inner_text("#utility") == dollars(audit.best_utility)
            page.dispatch_event("#next", "click")


# By hand: the right choice, what the screen then says, and what it says at the slider's lowest stop.
STORY = [
    ("$7", "You win and pay $10. You keep $0.", "You lose and pay nothing. You keep $0."),
    ("No", "You win and pay $6. You keep $4.", "You lose and pay nothing. You keep $0."),
    ("$7", "You displace B ($7), so you pay $7.", "You displace nobody, and pay $0."),
    ("$7", "You displace B ($4) and C ($3), so you pay $7.", "You displace C ($3), so you pay $3."),
    ("$5", "You add 2 s + 3 s, so you pay $5.", "You add 2 s, so you pay $2."),
    ("VCG", "The truth.", "This lie gains under none of them."),
    ("An impossible 3 s", "You get the fast server and pay $12. You keep −$10.", "You are turned away. You keep $0."),
]


def test_the_story_and_then_the_explorer_by_keyboard_and_by_dragging_on_a_phone(open_page):
    page = open_page(copm.lesson().absolute().as_uri(), 390)
    for choice, at_first, at_least in STORY:
        words = page.inner_text("#telling") + " " + page.inner_text("#question")
        assert len(words.split()) <= 60 and not re.search("cloudlet|gigacycle|access point", page.inner_text("body"))
        assert not page.is_visible("#try") and not page.inner_text("#answer") and fits(page)
        page.locator("#choices").get_by_role("button", name=choice, exact=True).press("Enter")
        assert page.inner_text("#answer").startswith("✓ Right") and page.inner_text("#says") == at_first
        if choice == "VCG":  # the fast server takes 6 s and harms $12, and the slow one 10 s and $2
            amounts = [text for text in page.locator("#picture text").all_text_contents() if "$" in text]
            assert amounts == ["you keep $14", "$12", "$0", "you keep $0", "$2", "$10", "you keep $8", "$2", "$2"]
        page.keyboard.press("Home")
        assert page.inner_text("#says") == at_least
        page.press("#onward", "Enter")

    page.select_option("#mechanism", "ue")
    page.press("#next", "Enter")
    page.press("#next", "Enter")
    assert page.inner_text("#bill-title") == "The bill for A → A: $21"
    assert page.locator("#bill strong").all_inner_texts() == ["1 s = $1", "20 s = $20"]
    assert page.locator("#finishing text").all_text_contents() == ["u1", "21 → 42 s", "$21", "added", "price $21"]
    page.press("#pair-1", "Enter")
    expect(page.locator("#pair-1")).to_be_focused()
    assert page.inner_text("#bill-title") == "The bill for A → B: $11"

    page.select_option("#mechanism", "copm")
    page.press("#next", "Enter")
    page.press("#report", "End")
    assert page.inner_text("#verdict") == "This lie gains $3, and it is late."
    page.locator("#curve").scroll_into_view_if_needed()
    box = page.locator("#curve").bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.9, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 5, box["y"] + 50, steps=5)
    assert (page.inner_text("#report-text"), page.inner_text("#verdict")) == (
        "3 s",
        "This lie gains $20, by going to the cloud.",
    )
    assert fits(page)


def test_the_map_plays_handovers_and_drops(open_page):
    copm.run(CASES / "moving", out="out")
    page = open_page(Path("out/report.html").absolute().as_uri(), 390)
    want = expected("moving", "run").query("mechanism == 'copm' and execution == 'fixed'")
    first = page.locator("#map").screenshot()
    page.click("#play")
    page.wait_for_function("() => Number(document.getElementById('time').value) > 5")
    page.click("#play")
    assert page.inner_text("#play") == "Play" and page.locator("#map").screenshot() != first
    page.press("#time", "End")
    dropped, refused = ((want.outcome == outcome).sum() for outcome in ("dropped", "cloud"))
    assert f"{want.handovers.sum()} handed over, {dropped} dropped, {refused} sent to the cloud" in page.inner_text(
        "#counts"
    )
    assert fits(page)


@pytest.mark.renders
def test_the_map_plays_without_movement_and_a_scorecard_leads_to_its_counterexamples(open_page):
    sites = pd.read_csv(CASES / "worked/cloudlets.csv").assign(id=["</script>", "B"])
    copm.run(copm.load("worked", {"links.file": None, "links.delay_s": 0.5}, cloudlets=sites), out="run")
    page = open_page(Path("run/report.html").absolute().as_uri(), 1920)
    page.fill("#time", "12.5")
    assert page.inner_text("#counts").startswith("3 in a task now") and page.inner_text("#clock") == "12.5 s"

    copm.scorecard("worked", mechanisms=["copm"], shelf=False, seeds=1, out="card")
    page = open_page(Path("card/report.html").absolute().as_uri(), 1920)
    page.click("td a >> nth=0")
    # Cut down to u2 and u4 on B. u4 ends just at its deadline, and delays u2 by 1 s + 10 s at $1 a second.
    expect(page.locator(":target tr:last-child td")).to_have_text(["utility", "−$11", "$0"])
    expect(page.locator(":target img")).to_be_visible()
    page.click(":target p a")
    assert "The lie gains" in page.content()


def start_server(port):
    command = [sys.executable, "-m", "copm_agents", "classroom", "--seed", "3", "--port", str(port)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    return process, re.search(r"http://\S+", process.stdout.readline())[0]


def test_the_whole_plan_by_next_alone_with_the_server_killed_and_then_a_free_round(open_page):
    server, link = start_server(0)
    try:
        port = int(re.search(r":(\d+)/", link)[1])
        listening = [c.laddr for c in psutil.Process(server.pid).net_connections() if c.status == psutil.CONN_LISTEN]
        assert listening == [("127.0.0.1", port)]
        teacher = open_page(link, 1920)
        nicknames = ["<img src=x onerror=f()>", "Zoë", "quiet"]
        phones = [open_page(f"http://127.0.0.1:{port}/", 390) for _ in nicknames]
        for phone, nickname in zip(phones, nicknames, strict=True):
            phone.fill("#nickname", nickname)
            phone.keyboard.press("Enter")
            expect(phone.locator("#who")).to_have_text(nickname)
        expect(teacher.locator("#roster bdi")).to_have_text(nicknames)
        assert "#" not in teacher.url

        def press(button, phase):
            teacher.press(button, "Enter")
            expect(teacher.locator("#class")).to_have_attribute("data-phase", phase)
            for phone in phones:  # which spares the wait for its next poll
                phone.evaluate("exchange('student', token)")

        def answer(number, mechanism):
            for phone in phones:
                expect(phone.locator("#round-title")).to_have_text(f"Round {number}: {mechanism}")
            phones[0].fill("#report", "17,5")
            phones[0].keyboard.press("Enter")
            phones[1].press("#truth", "Enter")
            expect(phones[0].locator("#sent")).to_contain_text("$17.5" if "price" in mechanism else "17.5 s")
            expect(phones[1].locator("#sent")).to_contain_text("Received")

        def look_back(number, mechanism):
            with teacher.expect_download() as download:
                teacher.press("#export", "Enter")
            results = pd.read_csv(download.value.path()).query(f"round == {number}")
            assert results.nickname.tolist() == nicknames
            assert results["bid" if "price" in mechanism else "reported_deadline_s"].iloc[0] == 17.5
            for phone, row in zip(phones, results.itertuples(), strict=True):
                expect(phone.locator("#result-title")).to_have_text(f"Round {number}, {mechanism}")
                shown = phone.locator("#comparison tr:last-child td").all_inner_texts()
                assert shown == [dollars(row.expected_utility), dollars(row.truthful_utility)]
                assert fits(phone) and phone.locator("#curve circle.report, #curve circle.truth").count() == 2
                assert "paid" in phone.inner_text("#bill-text")
            assert dollars(results.gain.iloc[0], signed=True) in teacher.inner_text("#gains")
            assert dollars(results.payment.mean()) in teacher.inner_text("#outcomes tr:last-child td:last-child")
            assert teacher.locator("#outcomes tr").count() == number and "1 of 3 lied" in teacher.inner_text(
                "#findings"
            )
            assert teacher.locator("#scatter path").count() == 3 and teacher.locator("#scatter .silent").count() == 1
            expect(phones[2].locator("#headline")).to_contain_text("taken as truthful")

        teacher.select_option("#seconds", "300")
        for number, mechanism in enumerate(["first-price", "second-price", "ue", "pay-as-bid", "vcg", "copm"], start=1):
            press("#next", "briefing")
            expect(phones[0].locator("#guide-example")).to_have_text(teacher.inner_text("#example"))
            assert "keep" in teacher.inner_text("#example") and teacher.inner_text("#say")
            press("#next", "playing")
            answer(number, mechanism)
            if number == 1:
                server.kill()
                server.communicate()
                expect(phones[2].locator("#notice")).to_contain_text("No connection")
                server, same_link = start_server(port)
                assert same_link == link
                phones[0].reload()
                expect(phones[0].locator("#sent")).to_contain_text("Received: $17.5")
                expect(phones[0].locator("#timer")).to_have_text(re.compile(r"[0-4]:\d\d left"))
                expect(teacher.locator("#count")).to_have_text("2 of 3 answered")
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
        assert Path("classroom.sqlite").exists()
    finally:
        server.kill()
        server.communicate()
