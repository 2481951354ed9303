import pytest
from hypothesis import given

import copm_agents as copm
from tests.worlds import CASES, random_world, seeds


def test_u3_on_the_board(cli):
    explanation = copm.explain("worked", "u3")
    assert explanation.pairs[["server", "latency_s", "price", "chosen"]].to_numpy().tolist() == [
        ["A", 6, 21, False],
        ["B", 11, 11, True],
    ]
    assert explanation.bill.to_numpy().tolist() == [["u1", "access point", "A", 1, 1], ["u2", "server", "B", 10, 10]]
    assert (
        "It gets A → B in 11 s, which is worth $19 to it, and pays $11: utility $8."
        in cli("explain", "worked", "--user", "u3").out
    )


def test_u4_is_told_its_lies(cli):
    out = cli("explain", "worked", "--user", "u4").out
    assert "Reporting 3 s would gain $20" in out and "Reporting 8 s would gain $3" in out


def test_a_user_with_no_pair(cli):
    assert "No pair is feasible" in cli("explain", CASES / "edges", "--user", "uncovered").out


@given(seeds)
def test_the_bill_adds_up_to_the_price_of_the_pair_that_the_run_drew(seed):
    scenario = random_world(seed, execution="shared")
    user = copm.run(scenario, "rs").users.fillna({"price": 0}).iloc[9]
    explanation = copm.explain(scenario, user.id, "rs")
    assert explanation.bill.worth.sum() == pytest.approx(user.price)
    for pair, price in enumerate(explanation.pairs.price):
        assert sum(user.worth for user in explanation.scene.delayed_users(pair)) == pytest.approx(price)
    assert explanation.pairs.query("chosen").server.tolist() == ([user.server] if user.outcome == "edge" else [])
