"""A page's first figure and its sentences are about the same thing."""

from pathlib import Path

import pytest

import copm_agents as copm
from copm_agents.api.commands import page_of


def lead_of(result):
    return page_of(result).lead.pictures[0]


def test_a_drawn_table_is_not_taken_for_the_users_own():
    found = copm.auction("tasks", "first-price", draws=20)
    assert found.worst.draw
    page = page_of(found)
    assert f"on the table of draw {found.worst.draw} and not on your own" in " ".join(page.answer)
    assert f"draw {found.worst.draw}" in next(part for part in page.sections if part.title == "Outcome").paragraphs[0]


@pytest.mark.slow
def test_a_slot_audits_figure_covers_every_lie_of_its_headline():
    audit = copm.audit(
        copm.load("worked", {"cloudlets.cost_per_gigacycle": 0.1}), "slot-vcg:2", lies=["deadline", "work"]
    )
    assert not audit.users["regret"].any() and audit.by_lie["work"]["regret"].any()
    assert "since it decides on slots" in " ".join(page_of(audit).answer)
    pictures = {picture.name: picture for picture in page_of(audit).pictures}
    assert list(pictures).index("regret") < list(pictures).index("curves")
    dots = [dot for marks in pictures["regret"].draw().axes[0].collections for _, dot in marks.get_offsets()]
    assert max(dots) == audit.summary["max_regret"].max()


def test_the_headline_counts_the_liars_of_every_table():
    audit = copm.audit("worked", "copm", lies=["deadline", "split", "work"])
    liars = {name for table in audit.by_lie.values() for name in table.query("regret > 0")["id"]}
    assert liars and f"{len(liars)} of 5 users" in page_of(audit).answer[0]


@pytest.mark.slow
def test_a_study_of_worst_cases_opens_with_them():
    Path("study.toml").write_text(
        'auctions = ["greedy-vcg:4"]\noptimum = "knapsack-vcg:4"\nseeds = 2\nworst = true\n'
        "[bidders]\ncount = 3\nvalue = { uniform = [1, 9] }\ndemand = { integers = [1, 4] }\n"
    )
    assert lead_of(copm.study("study.toml", jobs=1)).name == "worst"


@pytest.mark.slow
def test_a_comparison_of_false_rates_opens_with_them_and_keeps_shares_within_bounds():
    scenario = copm.load("rush-hour", {"users.count": 15, "execution": "shared"})
    assert (
        "false rates"
        in lead_of(copm.compare(scenario, mechanisms=["vcg"], strategies=["cost:3"], seeds=2, jobs=1)).caption
    )
    page = page_of(
        copm.compare(scenario, mechanisms=["copm", "ue"], strategies=["least"], liars=[0.2, 1], seeds=2, jobs=1)
    )
    assert "quote" in " ".join(page.answer)
    panels = [axes for picture in page.pictures if picture.name != "effects" for axes in picture.draw().axes]
    shares = [axes for axes in panels if "%" in axes.get_ylabel() + axes.get_title() + axes.get_title("left")]
    assert shares and all(axes.dataLim.y0 >= 0 and axes.dataLim.y1 <= 100 for axes in shares)


@pytest.mark.slow
def test_a_second_rerun_of_a_study_runs_again(cli):
    copm.compare("worked", mechanisms=["vcg"], seeds=2, jobs=1, out="first")
    for _ in range(2):
        done = cli("rerun", "first", "--out", "again")
        assert done.status == 0 and "stored already" not in done.out + done.err
