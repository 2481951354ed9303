"""The lesson and the reports in a real Chromium."""

import re
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect

import copm_agents as copm
from copm_agents.report.words import money
from tests.browser import fits, overlapping_labels
from tests.worlds import CASES, DETERMINISTIC, expected


@pytest.mark.slow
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
                money(run.payment),
                money(run.utility),
            )
            page.dispatch_event("#to-best", "click")
            assert page.inner_text("#utility") == money(audit.best_utility)
            page.dispatch_event("#next", "click")


# By hand: the right choice, what the screen then says, and what it says at the slider's lowest stop.
STORY = [
    ("$7", "You win and pay $10. You keep $0.", "You lose and pay nothing. You keep $0."),
    ("No", "You win and pay $6. You keep $4.", "You lose and pay nothing. You keep $0."),
    ("$7", "You displace B ($7), so you pay $7.", "You displace nobody, and pay $0."),
    ("$7", "You displace B ($4) and C ($3), so you pay $7.", "You displace C ($3), so you pay $3."),
    ("$5", "You add 2 s + 3 s, so you pay $5.", "You add 2 s, so you pay $2."),
    (
        "VCG",
        "The truth. Free: 20 s less 6 s, leaves $14. VCG: 20 s less 10 s, less $2, leaves $8.",
        "This lie gains under none of them.",
    ),
    ("An impossible 3 s", "You get the fast server and pay $12. You keep −$10.", "You are turned away. You keep $0."),
]


@pytest.mark.slow
def test_the_story_and_then_the_explorer_by_keyboard_and_by_dragging_on_a_phone(open_page):
    page = open_page(copm.lesson().absolute().as_uri(), 390)
    for choice, at_first, at_least in STORY:
        words = page.inner_text("#telling") + " " + page.inner_text("#question")
        assert len(words.split()) <= 60 and not re.search("cloudlet|gigacycle|access point", page.inner_text("body"))
        assert not page.is_visible("#try") and not page.inner_text("#answer") and fits(page)
        page.locator("#choices").get_by_role("button", name=choice, exact=True).press("Enter")
        assert page.inner_text("#answer").startswith("✓ Right") and page.inner_text("#says") == at_first
        assert page.is_visible("#question")
        if choice == "VCG":  # the fast server takes 6 s and harms $12, and the slow one 10 s and $2
            amounts = [text for text in page.locator("#picture text").all_text_contents() if "$" in text]
            assert amounts == ["you keep $14", "$12", "$0", "you keep $0", "$2", "$10", "you keep $8", "$2", "$2"]
        page.keyboard.press("Home")
        assert page.inner_text("#says") == at_least
        page.press("#onward", "Enter")

    page.select_option("#mechanism", "ue")
    page.press("#next", "Enter")
    page.press("#next", "Enter")
    assert page.inner_text("#bill-title") == "The harm of A → A: $21" and page.inner_text("#payment") == "$0"
    assert page.locator("#bill strong").all_inner_texts() == ["1 s = $1", "20 s = $20"]
    assert page.locator("#finishing text").all_text_contents() == ["u1", "21 → 42 s", "$21", "added", "in all $21"]
    page.press("#pair-1", "Enter")
    expect(page.locator("#pair-1")).to_be_focused()
    assert page.inner_text("#bill-title") == "The harm of A → B: $11"

    page.select_option("#mechanism", "copm")
    assert page.inner_text("#bill-title") == "The bill for A → B: $11"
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
        "This lie gains $20, by going to the cloud. No pair meets the reported deadline.",
    )
    assert fits(page)


@pytest.mark.slow
def test_the_lesson_follows_the_browsers_history_and_its_slider_stays_under_the_finger(open_page):
    page = open_page(copm.lesson().absolute().as_uri() + "#3", 390)
    assert page.inner_text("[aria-current=true]") == "3a"
    page.get_by_role("button", name="$7").click()
    page.fill("#try", "7")
    assert page.inner_text("#says").startswith("A tie goes to B") and "bid of $10" in page.inner_text("#answer")
    page.get_by_role("button", name="Explore").click()
    page.click("#next")
    page.click("#next")
    tops = set()
    for stop in range(0, int(page.get_attribute("#report", "max")), 4):
        page.fill("#report", str(stop))
        tops.add(page.evaluate("$('report').getBoundingClientRect().top - $('mechanism').getBoundingClientRect().top"))
    assert len(tops) == 1 and tops.pop() < 600
    page.go_back()
    expect(page.locator("[aria-current=true]")).to_have_text("3a")


@pytest.mark.slow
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
    assert f"{want.handovers.sum()} handovers, {dropped} dropped, {refused} sent to the cloud" in page.inner_text(
        "#counts"
    )
    assert fits(page)


@pytest.mark.renders
@pytest.mark.slow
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
    expect(page.locator(":target .panels img")).to_be_visible()
    page.click(":target p a")
    assert "The lie gains" in page.content()


LEAST_LABEL_PX = """Math.min(...[...document.querySelectorAll('#explorer svg text')]
    .filter((text) => text.checkVisibility())
    .map((text) => parseFloat(getComputedStyle(text).fontSize) * text.ownerSVGElement.clientWidth / 480))"""


@pytest.mark.slow
def test_the_explorer_says_only_what_its_rule_does(open_page):
    link = copm.lesson().absolute().as_uri()
    page = open_page(f"{link}#explore", 360)
    page.select_option("#mechanism", "vcg")
    for _ in range(3):
        page.click("#next")
    assert "too slow" not in page.inner_text("#menu")
    assert "worth what it would be charged" in page.inner_text("#verdict")
    page.click("#pair-0")
    assert page.inner_text("#bill-title").startswith("The price, had it taken") and page.evaluate(LEAST_LABEL_PX) >= 11
    page.select_option("#mechanism", "rent")
    page.click("#previous")
    assert page.inner_text("#payment") == "$11.01" and "it pays $11.01 instead" in page.inner_text("#bill-note")
    page.set_viewport_size({"width": 1280, "height": 720})
    assert page.evaluate("$('pairs').scrollWidth <= $('pairs').parentNode.clientWidth")
    page = open_page(f"{link}#6", 360)
    page.get_by_role("button", name="An impossible").click()
    assert page.locator("#says .amount").all_inner_texts() == ["$12", "−$10"]


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["worked", "classroom", "paper"])
def test_no_labels_overlap_in_the_lesson(open_page, scenario):
    url = copm.lesson(scenario, users=8).absolute().as_uri()
    for width in (360, 1280):
        page = open_page(url, width)
        for _ in STORY if scenario == "worked" else ():
            page.click("#choices button")
            for key in ("Home", "End"):
                page.press("#try", key)
                assert overlapping_labels(page) == []
            page.click("#onward")
        page.get_by_role("button", name="Explore").click()
        for _ in range(8):
            assert overlapping_labels(page) == []
            page.dispatch_event("#next", "click")


@pytest.mark.slow
@pytest.mark.renders
def test_each_kind_of_report_opens_from_a_file_with_the_network_off(open_page):
    few = {"seeds": 2, "jobs": 1}
    copm.run("worked", out="run")
    copm.audit("worked", out="audit")
    copm.prove("copm", out="prove")
    copm.optimum("worked", out="optimum")
    copm.auction("tasks", "first-price", out="auction")
    copm.compare("worked", mechanisms=["copm", "vcg"], out="compare", **few)
    copm.scorecard("worked", mechanisms=["ue"], shelf=False, out="scorecard", **few)
    reports = sorted(Path().glob("*/report.html"))
    assert len(reports) == 7
    for report in reports:
        page = open_page(report.absolute().as_uri(), 360)
        assert not page.evaluate("navigator.onLine") and fits(page)
        widths = page.evaluate("Promise.all([...document.images].map((i) => i.decode().then(() => i.naturalWidth)))")
        assert all(widths) and page.locator("img, svg").count(), report
