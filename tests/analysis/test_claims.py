import pandas as pd
import pytest

import copm_agents as copm
from analysis import claims, tuning
from analysis.__main__ import STUDIES
from analysis.claims import FAILS, HOLDS, OPEN, Claim
from copm_agents.inputs.toml import read_toml
from copm_agents.plugins.plugin import Source
from copm_agents.studies.offloading import plans
from tests.worlds import ROOT


@pytest.mark.parametrize(
    ("side", "mean", "low", "high", "verdict"),
    [
        ("above", 2, 1.5, 2.5, HOLDS),
        ("above", 2, 0.5, 3.5, OPEN),
        ("above", 0, -0.5, 0.5, FAILS),
        ("below", 0, -0.5, 0.5, HOLDS),
        ("below", 2, 1.5, 2.5, FAILS),
        ("never", 0, 0, 0, HOLDS),
        ("never", 1e-6, -1, 1, FAILS),
    ],
)
def test_the_rule(side, mean, low, high, verdict):
    assert claims.verdict(Claim("", "", len, side, threshold=1), mean, low, high) == verdict


@pytest.mark.slow
def test_latencies_are_compared_seed_by_seed():
    """The seeds differ by far more than the mechanisms do, so only a paired test can tell these apart."""
    grid = {"scenario": ["worked"], "cloudlets.cores": [1], "execution": ["fixed"]}
    offsets = {"dapa": 0, "copm": 0, "ue": -1, "ue-blind": 3, "rs": 2}
    runs = copm.study({"mechanisms": list(offsets), "seeds": 3, "audit": True, "grid": grid}).runs
    runs["latency_s"] = 100 * runs["seed"] + runs["mechanism"].map(offsets)
    judged = claims.judge(runs).set_index("claim")
    expected = {
        "DAPA is faster than UE (ue)": [-1, FAILS],
        "DAPA is faster than RS": [2, HOLDS],
        "UE is worst (ue-blind)": [1, HOLDS],
        "Truth is dominant outright (COPM)": [pytest.approx(2 / 5), FAILS],
    }
    assert {claim: judged.loc[claim, ["mean", "verdict"]].tolist() for claim in expected} == expected


@pytest.mark.parametrize("name", STUDIES)
def test_each_shipped_study_is_valid_and_has_twenty_seeds(name):
    path = ROOT / "experiments" / f"{name}.toml"
    assert len(plans.make_plan(name, read_toml(path, "study"), Source(name, path.parent)).seeds) >= 20


def test_parameters_are_scored_on_seeds_that_had_no_part_in_choosing_them():
    shares = {"rent:1": [0.9, 0.5, 0.7], "rent:2": [0.8, 1, 1], "vcg": [0.1, 0.4, 0.4]}
    rows = [(name, seed, own[place]) for name, own in shares.items() for place, seed in enumerate([101, 1, 2])]
    runs = pd.DataFrame(rows, columns=["mechanism", "seed", tuning.SHARES[0]]).assign(**{"users.rate_per_h": 1})
    found = tuning.tuned(runs.assign(**{tuning.SHARES[1]: 0.0})).head(2)
    assert found["mechanism"].tolist() == ["rent:1", "vcg"]
    assert [*found["mean"], *found["lead"]] == pytest.approx([0.6, 0.4, 0, 0.2])
