import re
import sys
from pathlib import Path

import pandas as pd
import pytest

import copm_agents as copm
from tests.auditing import broken
from tests.auditing.test_catching import replayed_gain


def test_the_scorecard_of_worked_by_hand(cli, monkeypatch, tmp_path):
    own = f"copm,vcg,{broken.__file__}:crowded"
    done = cli("scorecard", "worked", "--mechanism", own, "--no-shelf", "--seeds", 2, "--out", "out")
    tables, page = copm.read("out"), Path("out/report.html").read_text(encoding="utf-8")
    assert done.status == 0 and tables["scorecard"].columns[0] == "mechanism"
    card = tables["scorecard"].set_index("mechanism")
    columns = ["share_served", "latency_s", "welfare", "revenue", "revenue_low", "share_with_lie_deadline"]
    assert card.loc["copm", columns].tolist() == pytest.approx([1, 66 / 5, 65 / 5, 55, 55, 2 / 5])
    assert card.individually_rational.tolist() == [False, True, True]
    assert card.proof.tolist() == ["refuted", "proved", "refuted"] and card.share_with_lie_deadline["crowded"] == 0

    weak = card.filter(like="share_with_lie_").stack().loc[lambda shares: shares > 0].index
    examples = tables["counterexamples"].set_index(["mechanism", "cell"])
    assert {(name, cell.removeprefix("share_with_lie_")) for name, cell in weak} <= set(examples.index)
    for link in re.findall(r'href="([^"]+)"', page):
        assert f'id="{link[1:]}"' in page if link[0] == "#" else Path("out", link).is_file()
    assert page.count('href="#') == len(examples)
    pd.testing.assert_frame_equal(copm.rerun("out", allow_code=True).table, tables["scorecard"], check_dtype=False)
    example = examples.loc["copm", "individually_rational"]
    _, truth, lie = replayed_gain(cli, monkeypatch, tmp_path / "out" / example.folder, example.id)
    assert truth.utility < 0 == lie.utility


def test_the_shelf_follows_your_own_and_two_cores_give_the_same(monkeypatch):
    scenario, options = copm.load("rush-hour", {"users.count": 8}), {"seeds": 2, "sample": 3}
    both = copm.scorecard(scenario, mechanisms=[broken.half_price], jobs=2, **options).table
    assert both.mechanism.tolist() == ["half_price", *copm.catalogue().query("kind == 'mechanism'").name]
    assert set(both.proof) == {"proved", "refuted"} and set(both.method_work) == {"exact"}
    monkeypatch.setitem(sys.modules, "z3", None)
    one = copm.scorecard(scenario, mechanisms=[broken.half_price, "copm"], shelf=False, jobs=1, **options).table
    assert one.proof.isna().all()
    pd.testing.assert_frame_equal(one.drop(columns="proof"), both.drop(columns="proof").head(2), check_exact=True)
