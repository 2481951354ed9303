"""Pages agree with themselves, and can be read on a phone."""

from pathlib import Path

import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.report import fonts
from tests.browser import fits
from tests.worlds import CASES

CUT_OFF = "[...document.querySelectorAll('.scroll')].some((box) => box.scrollWidth > box.clientWidth + 1)"
LEAST_SCALE = (
    "Math.min(...[...document.querySelectorAll('.panels img')].map((img) => img.width / img.getAttribute('width')))"
)


def test_a_refuted_auction_never_passes_its_check(cli):
    """With equal values no lie pays at the first price, but the proof asks about all values."""
    Path("equal.csv").write_text("value\n5\n5\n")
    done = cli("auction", "equal.csv", "--mechanism", "first-price", "--prove", "--check")
    assert done.status == 1 and "Check failed" in done.out
    assert "Check passed" not in done.out and "Nothing needs repair" not in done.out


def test_posted_prices_are_not_advised_for_code_that_needs_the_report(cli):
    source = "def spelt(menu, report):\n    return None if len(str(report.deadline_s)) > 99 else None\n"
    Path("mine.py").write_text(source)
    done = cli("prove", "--mechanism", "mine.py:spelt")
    assert done.status == 3 and "@copm.posted_prices" not in done.out


def test_a_comparison_shows_what_was_set_and_promises_no_interval_with_one_seed(cli):
    done = cli("compare", "worked", "--seeds", 1, "--set", "cloud_utility=-2", "--out", "out")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "cloud_utility = -2" in page and "95%" not in page.partition("<body>")[2] + done.out


@pytest.mark.renders
def test_a_name_that_no_font_can_draw_is_numbered_and_explained():
    sites = pd.read_csv(CASES / "worked/cloudlets.csv").assign(id=["القاهرة", "Ζεύς"])
    copm.run(copm.load("worked", {"links.file": None}, cloudlets=sites), out="run")
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "“name 1” is <bdi>القاهرة</bdi>" in page and "name 2" not in page
    assert fonts.legible_name("Ζεύς") == "Ζεύς"


@pytest.mark.renders
@pytest.mark.slow
def test_on_a_phone_panels_stack_and_no_number_is_cut_off(open_page):
    copm.scorecard("worked", mechanisms=["copm", "vcg"], shelf=False, seeds=2, jobs=1, out="card")
    copm.auction("tasks", "greedy-vcg:10", out="auction")
    for folder in ("card", "auction"):
        page = open_page(Path(folder, "report.html").absolute().as_uri(), 390)
        page.evaluate("document.querySelectorAll('details').forEach((fold) => { fold.open = true; })")
        for width in (390, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            assert fits(page) and not page.evaluate(CUT_OFF)
            assert page.evaluate(LEAST_SCALE) > 0.65
