"""On `worked`, A is the faster server. The users arrive at 0 to 4 s with 200, 50, 20, 20 and 50 gigacycles."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import copm_agents as copm
from copm_agents.offloading.lies.best import best_lies
from copm_agents.offloading.lies.sweep import sweep_deadline
from copm_agents.offloading.mechanisms.builtin import DEFINITIONS
from tests.offloading.mechanisms import wider_menu
from tests.worlds import CASES, ROOT, prospects, random_world, seeds


def test_the_wider_menu_by_hand():
    # u3 stands at A with 10 MB and 20 gigacycles. u1 is on A and A, and u2 on B and B.
    menu = prospects(copm.load("worked"), "copm")[2].menu
    members = {
        "upload_s": [2, 2], "transfer_s": [0, 1], "compute_s": [4, 8], "ap_price": [1, 1], "server_price": [20, 10],
        "bandwidth_mbps": [80, 80], "max_users": [10, 10], "cpu_ghz": [10, 5], "memory_gb": [8, 8],
        "free_memory_gb": [7.99, 7.99], "empty_latency_s": [3, 6],
    }  # fmt: skip
    assert {name: getattr(menu, name).tolist() for name in members} == members
    assert (menu.now_s, menu.valuation(copm.Report(10, 7200, 10, 20)).tolist()) == (2, [8, -2])
    assert prospects(copm.load("worked", {"valuation": "zero-if-late"}), "copm")[2].menu.valuation(
        copm.Report(10, 7200, 10, 20)
    ).tolist() == [8, 0]


def test_distance_is_over_the_ground():
    sites, places = pd.DataFrame({"lat": [0.5], "lon": 10.0}), pd.DataFrame({"lat": [1.5], "lon": 10.0})
    scenario = copm.load("paper", {"cloudlets.radius_m": 2e5}, cloudlets=sites, users=places)
    assert prospects(scenario, "copm")[0].menu.distance_m[0] == pytest.approx(6_371_008.8 * np.pi / 180)


@given(seeds)
def test_the_terms_add_up_and_a_kept_menu_stays_as_it_was(seed):
    for prospect in prospects(random_world(seed), "copm"):
        menu = prospect.menu
        assert (menu.upload_s + menu.transfer_s + menu.compute_s == menu.latency_s).all()
        assert (menu.ap_price + menu.server_price == menu.price).all()


@pytest.mark.parametrize(
    ("mechanism", "servers", "payments"),
    [
        ("toll:2", "ABA-A", [2, 2, 2, 0, 2]),
        ("toll:fee=2", "ABA-A", [2, 2, 2, 0, 2]),
        ("surge:1", "ABA-A", [0, 1, 2, 0, 1.5]),
        ("posted:floor=1,ceiling=64", "ABA--", [1, 1, 8, 0, 0]),
        ("round-robin", "ABABA", [0] * 5),
    ],
)
def test_the_built_ins_by_hand(mechanism, servers, payments):
    users = copm.run("worked", mechanism).users
    assert "".join(users.server.fillna("-")) == servers
    assert users.payment.tolist() == pytest.approx(payments)


def test_nearest_stays_at_the_nearest_cloudlet():
    run = copm.run(CASES / "busy", "nearest")
    served, sites = run.users.dropna(subset="ap"), run.cloudlets.set_index("id")
    roomy = served[served.users_present < sites.max_users.min()]
    gaps = np.hypot(
        roomy.x_m.to_numpy()[:, None] - sites.x_m.to_numpy(), roomy.y_m.to_numpy()[:, None] - sites.y_m.to_numpy()
    )
    gaps[gaps > sites.radius_m.to_numpy()] = np.inf
    assert len(roomy) > 5 and (served.ap == served.server).all()
    assert roomy.ap.tolist() == sites.index[gaps.argmin(axis=1)].tolist()


@pytest.mark.parametrize("name", DEFINITIONS)
@pytest.mark.slow
def test_a_built_in_mechanism_is_plain_public_code(name, cli):
    definition = DEFINITIONS[name].definition
    assert not re.search(r"\.table|\._(?!replace)|formulas", inspect.getsource(inspect.getmodule(definition)))
    scenario = copm.load(CASES / "shelf", {"users.count": 12 if name == "slot-vcg" else 30})
    lie = "scale:20" if name == "slot-vcg" else "no-deadline"  # beside which rounding blurs its breakpoints
    ours, as_a_plug_in = (copm.audit(scenario, spec, strategy=lie, liars=0.2) for spec in (name, definition))
    pd.testing.assert_frame_equal(ours.run.users, as_a_plug_in.run.users, check_exact=True)
    assert_allclose(ours.users.regret, as_a_plug_in.users.regret, atol=1e-12)
    assert as_a_plug_in.summary.method[0] == "exact"
    assert name in cli("list").out and f"`{name}" in (ROOT / "docs/model.md").read_text(encoding="utf-8")


@given(seeds)
def test_the_few_deadlines_that_rs_names_hold_its_best_lies(seed):
    for prospect in prospects(random_world(seed, cloud_utility=-7.5 * (seed % 3)), "rs"):
        truth = prospect.attempt(prospect.truth)
        few, every = (best_lies(truth, sweep_deadline(prospect, briefly=b).trials) for b in (True, False))
        assert [few.gain(kind) for kind in every.by_kind] == pytest.approx([every.gain(kind) for kind in every.by_kind])


@pytest.mark.parametrize(
    ("name", "payments", "liars"),
    [
        ("rising:floor=1,ceiling=1", [1, 1, 1, 0, 1], 0),
        ("Adaptive", [0, 1, 2, 0, 1.5], 0),
        ("by_the_clock", [1, 1, 3, 0, 3], 0),
        ("nearest", [0] * 5, 0),
        ("InTurn", [0] * 5, 0),
    ],
)
def test_five_plug_ins_are_short_and_are_audited(name, payments, liars):
    assert len(inspect.getsourcelines(getattr(wider_menu, name.partition(":")[0]))[0]) + 4 <= 15
    audit = copm.audit("worked", f"{wider_menu.__file__}:{name}")
    assert audit.run.users.payment.tolist() == payments
    assert (audit.summary.method[0], audit.summary.liars[0]) == ("exact", liars)
    assert name != "InTurn" or "".join(audit.run.users.server) == "ABABA"


@pytest.mark.parametrize("room", [2, 4])
def test_admitting_up_to_n_refuses_the_share_of_an_mm1n_queue(room):
    def while_there_is_room(menu, report):
        return copm.Offer(0) if menu.server_users[0] < room else None

    site = pd.DataFrame({"x_m": [0], "y_m": 0, "cpu_ghz": 1, "max_users": 99})
    users = {"count": 12_000, "rate_per_h": 0.8 * 3600, "data_mb": 0, "gigacycles": {"exponential": 1}}
    run = copm.run(copm.load("paper", {"execution": "shared", "users": users}, cloudlets=site), while_there_is_room)
    batches = (run.users.outcome == "cloud").to_numpy().reshape(20, -1).mean(axis=1)
    assert abs(batches.mean() - 0.2 * 0.8**room / (1 - 0.8 ** (room + 1))) < 3 * batches.std() / np.sqrt(20) < 0.02


def test_a_pinned_user_is_load_and_nothing_else():
    users = pd.read_csv(CASES / "worked/users.csv").assign(pinned_ap=["A", "A", None, None, None])
    scenario = copm.load(
        "worked", users=users.assign(pinned_server=["B", "A", None, None, None], x_m=[0, 150, 0, 0, 0])
    )
    audit = copm.audit(scenario, "surge:1", strategy="least", out="out")
    run = audit.run.users
    assert run.loc[0, ["server", "payment", "latency_s", "strategy"]].tolist() == ["B", 0, 42, "pinned"]
    assert (run.cloud_reason[1], run.users_present[2], run.strategy[2]) == ("no coverage", 1, "least")
    assert audit.users.id.tolist() == ["u3", "u4", "u5"]
    assert copm.lesson(scenario).exists()
    for pins, message in (("C", "row 2: pinned_server is 'C', an unknown"), (None, "row 2: only one of")):
        with pytest.raises(copm.CopmError, match=message):
            copm.run(copm.load("worked", users=users.assign(pinned_server=[pins, "A", None, None, None])))
