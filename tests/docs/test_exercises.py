"""The answers in docs/exercises.md were worked out by hand. The engine must agree."""

import re

import pandas as pd
import pytest

import copm_agents as copm
from tests.worlds import CASES, ROOT


def edited(user, column, value):
    users = pd.read_csv(CASES / "worked" / "users.csv", index_col="id").astype(float)
    users.loc[user, column] = value
    return copm.load("worked", users=users)


def regret(scenario, user, mechanism="copm"):
    return copm.audit(scenario, mechanism).users.set_index("id").regret[user]


def test_the_answers():
    page = (ROOT / "docs" / "exercises.md").read_text(encoding="utf-8")
    stated = [float(re.sub(r"[$ s]", "", bold).replace("−", "-")) for bold in re.findall(r"\d\. \*\*(.*?)\.\*\*", page)]
    second_price, overbid, two_tickets, shaded, price, gain, most, deadline_s, under_rs = stated

    def auction(name, *values):
        return copm.auction(pd.DataFrame({"value": values}), name).bidders

    assert auction("second-price", 10, 7, 4).payment.tolist() == [second_price, 0, 0]
    assert 7 - auction("second-price", 10, 12, 4).payment[1] == overbid
    assert auction("second-price:2", 10, 7, 4).payment.tolist() == [two_tickets, two_tickets, 0]
    assert auction("first-price", 10, 7, 4).regret[0] == shaded

    assert copm.explain("worked", "u3").pairs.query("server == 'A'").price.item() == pytest.approx(price)
    assert copm.run(edited("u3", "reported_deadline_s", 8)).users.gain[2] == pytest.approx(gain)
    assert regret("worked", "u4") == pytest.approx(most)
    assert regret(edited("u5", "deadline_s", deadline_s), "u5") == 0
    assert regret(edited("u5", "deadline_s", deadline_s - 0.01), "u5") > 0
    assert regret("worked", "u2", "rs") == pytest.approx(under_rs)
