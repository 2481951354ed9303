import re
import sys
from pathlib import Path

import pandas as pd
import pytest

import copm_agents as copm
from tests.offloading.audit import broken
from tests.offloading.audit.test_catching import replayed_gain


@pytest.mark.slow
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

    weak = card.filter(regex="share_with_lie_(?!wait)").stack().loc[lambda shares: shares > 0].index
    examples = tables["counterexamples"].set_index(["mechanism", "cell"])
    assert {(name, cell.removeprefix("share_with_lie_")) for name, cell in weak} <= set(examples.index)
    for link in re.findall(r'href="([^"]+)"', page):
        assert f'id="{link[1:]}"' in page if link[0] == "#" else Path("out", link).is_file()
    assert page.count('href="#') == len(examples) and max(map(len, done.out.splitlines())) <= 80
    assert card.share_with_lie_wait["vcg"] > 0 and "wait" not in done.out + str(examples.index.tolist())
    # u4 escapes to the cloud. So does u5, which leaves only u3's payment.
    assert card.loc["copm", ["share_served_strategic", "welfare_less_harm"]].tolist() == pytest.approx([0.6, 10 / 5])
    assert card.revenue_strategic["copm"] == card.revenue_strategic["vcg"] == 11
    pd.testing.assert_frame_equal(copm.rerun("out", allow_code=True).table, tables["scorecard"], check_dtype=False)
    example = examples.loc["copm", "individually_rational"]
    _, truth, lie = replayed_gain(cli, monkeypatch, tmp_path / "out" / example.folder, example.id)
    assert truth.utility < 0 == lie.utility


@pytest.mark.slow
def test_the_built_ins_follows_your_own_and_two_cores_give_the_same(monkeypatch):
    scenario, options = copm.load("rush-hour", {"users.count": 8}), {"seeds": 2, "sample": 3}
    both = copm.scorecard(scenario, mechanisms=[broken.half_price], jobs=2, **options).table
    assert both.mechanism.tolist() == ["half_price", *copm.catalogue().query("kind == 'mechanism'").name]
    assert set(both.proof) == {"proved", "refuted"} and set(both.method_work) == {"exact"}
    monkeypatch.setitem(sys.modules, "z3", None)
    one = copm.scorecard(scenario, mechanisms=[broken.half_price, "copm"], shelf=False, jobs=1, **options).table
    assert one.proof.isna().all()
    pd.testing.assert_frame_equal(one.drop(columns="proof"), both.drop(columns="proof").head(2), check_exact=True)


@pytest.mark.slow
def test_with_strategic_users_copm_and_pay_as_bid_give_the_outcome_of_vcg(cli):
    scenario, names = copm.load("paper", {"users.duration_h": 0.3}), ["copm", "pay-as-bid", "vcg"]
    card = copm.scorecard(scenario, mechanisms=names, shelf=False, seeds=1, sample=2)
    table, measures = card.table.set_index("mechanism"), ["share_served", "latency_s", "welfare", "revenue"]
    # The scorecard takes vcg's from its proof, so that run is made here.
    expected = copm.run(scenario, "vcg", strategy="best-response").summary.loc[0, measures].tolist()
    for name in names:
        assert table.loc[name, [f"{measure}_strategic" for measure in measures]].tolist() == pytest.approx(expected)
    assert table.revenue["copm"] > 10 * table.revenue["pay-as-bid"] > 20 * table.revenue["vcg"]
    assert "copm and pay-as-bid give the outcome of vcg" in card._repr_html_()


def test_where_a_quote_is_not_what_happens_the_strategic_run_is_not_called_an_equilibrium():
    card = copm.scorecard(copm.load("worked", {"execution": "shared"}), mechanisms=["ue"], shelf=False, seeds=1)
    assert "no equilibrium" in card._repr_html_()


def test_what_the_only_cloudlet_gains_by_tripling_its_rates(monkeypatch):
    """The second user delays the first by 1 s of upload and 20 s of work, at $1 a second. Tripled, that is $42 more."""
    monkeypatch.setitem(sys.modules, "z3", None)
    rates = {"alpha_per_h": 3600, "gamma_per_h": 3600}
    cloudlets = pd.DataFrame([{"id": "A", "x_m": 0, "y_m": 0, "bandwidth_mbps": 80, "cpu_ghz": 10, **rates}])
    tasks = {"x_m": 0, "y_m": 0, "data_mb": 10, "deadline_s": 40, "psi_per_h": 3600}
    users = pd.DataFrame({"arrival_s": [0, 1], "gigacycles": [200, 50], **tasks})
    scenario = copm.load("paper", {"cloudlets.file": cloudlets, "users.file": users, "cloudlets.cores": 1})
    table = copm.scorecard(scenario, mechanisms=["copm", "vcg"], shelf=False, seeds=1).table
    # Under vcg the second user, to whom the service is worth $28, walks away from $63.
    assert table.revenue.tolist() == pytest.approx([21, 21])
    assert table.cloudlet_gain.tolist() == pytest.approx([42, 0])
