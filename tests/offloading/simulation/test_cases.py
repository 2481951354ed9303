"""The reference cases, whose results come from a separate implementation."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import copm_agents as copm
from tests.worlds import CASE_NAMES, CASES, expected

NUMBERS = ["quoted_latency_s", "latency_s", "payment", "valuation", "utility"]


def users_of(case, mechanism, execution):
    scenario = copm.load(CASES / case, {"execution": execution})
    if case != "outage":
        strategy = f"{CASES}/returning/agents.py:Wary" if case == "returning" else None
        return copm.run(scenario, mechanism, strategy=strategy).users
    model = copm.Model(scenario, mechanism)
    cloudlets = {cloudlet.name: cloudlet for cloudlet in model.cloudlets}
    for time_s, name, action, value in pd.read_csv(CASES / case / "events.csv").itertuples(index=False):
        model.run_until(time_s)
        getattr(cloudlets[name], action)() if pd.isna(value) else setattr(cloudlets[name], action, value)
    model.run_model()
    return model.results().users


@pytest.mark.parametrize("case", [*CASE_NAMES, "declared-work", "moving", "returning", "outage", "capacities"])
def test_every_expected_row_is_matched(case):
    groups = expected(case, "run").groupby(["mechanism", "execution"])
    assert groups.ngroups >= 2
    for (mechanism, execution), want in groups:
        got = users_of(case, mechanism, execution)
        for name in ("id", "outcome", "ap", "server"):
            assert got[name].fillna("").tolist() == want[name].fillna("").tolist(), (mechanism, execution)
        assert got["handovers"].tolist() == want.get("handovers", got["handovers"] * 0).tolist()
        numbers = [name for name in (*NUMBERS, "reported_deadline_s") if name in want]
        assert_allclose(got[numbers], want[numbers], rtol=0, atol=1e-9, err_msg=f"{mechanism} {execution}")


def test_the_built_in_worked_scenario_is_the_case():
    pd.testing.assert_frame_equal(copm.run("worked").users, copm.run(CASES / "worked").users)


def test_parts_of_a_latency_and_a_price_by_hand():
    run = copm.run("worked")
    u3 = run.users.set_index("id").loc["u3"]
    # It shares A's 80 Mbps with u1 and B's 5 GHz with u2; u1 needs 1 s and 20 s alone, and u2 1 s and 10 s.
    assert (u3.upload_s, u3.transfer_s, u3.compute_s) == (2, 1, 8)
    assert (u3.ap_price, u3.server_price, u3.least_latency_s, u3.users_present) == (1, 10, 3, 2)
    assert u3.system_valuation == (2 + 20) + (1 + 20)
    assert u3.instant_social_surplus == 19 - 43
    # A's access point earns 1 from u3 and 2 from u5, and its server 20 from u4 and 21 from u5.
    assert run.cloudlets["revenue"].tolist() == [44, 11]
    assert run.cloudlets["peak_server_users"].tolist() == [3, 2]
    assert run.load.query("5 < time_s < 7.9 and cloudlet == 'A'")["server_users"].unique().tolist() == [3]


def test_why_users_go_to_the_cloud():
    reasons = copm.run(CASES / "edges").users.set_index("id")["cloud_reason"].dropna().to_dict()
    assert reasons == {
        "uncovered": "no coverage",
        "impossible": "deadline",
        "ap-full": "no capacity",
        "island-full": "no capacity",
        "too-big": "no capacity",
        "understates": "deadline",
    }
    assert copm.run("worked", "copm-ir").users["cloud_reason"].dropna().tolist() == ["price", "price"]


@pytest.mark.parametrize(("valuation", "utility"), [("linear", -5), ("zero-if-late", 0)])
def test_a_late_task_under_each_valuation(valuation, utility):
    users = copm.run(copm.load(CASES / "edges", {"valuation": valuation})).users.set_index("id")
    assert (users.utility["overstates"], users.gain["overstates"]) == (utility, utility)
    assert users.gain["understates"] == -58.5


def test_cores_multiply_a_servers_speed():
    assert copm.run(copm.load("worked", {"cloudlets.cores": 4})).users["latency_s"][0] == 1 + 200 / 40


def test_copm_ir_weighs_the_service_against_the_cloud():
    users = copm.run(copm.load("worked", {"cloud_utility": -18}), "copm-ir").users
    # u4 would get -20 and leaves; u5 then gets B -> A for 12 - 21.
    assert users["utility"].tolist() == [19, 19, 8, -18, -9]
