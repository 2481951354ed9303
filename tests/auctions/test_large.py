"""The algorithms for large tables, against the plain dynamic programmes of the shelf."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import copm_agents as copm
from copm_agents.auctions.mechanisms import builtin

ROWS = st.lists(st.tuples(st.integers(0, 6), st.integers(1, 4), st.integers(0, 3)), min_size=1, max_size=8)


@given(ROWS)
def test_they_agree_with_the_built_ins_also_on_ties(rows):
    bids = [float(bid) for bid, _, _ in rows]
    table = pd.DataFrame([(size, size, item) for _, size, item in rows], columns=["demand", "owner", "item"])

    def answers():
        return builtin.knapsack_vcg(bids, table, 6), builtin.assignment_vcg(bids, table)

    plain = answers()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(builtin, "MOST_STATES", 0)
        assert answers() == plain


def test_twenty_owners_and_twenty_items():
    """Each values its own item at 10 and the others at less, so each gets that, and costs nobody anything."""
    table = pd.DataFrame([(owner, item) for owner in range(20) for item in range(20)], columns=["owner", "item"])
    table["value"] = np.where(table["owner"] == table["item"], 10, np.random.default_rng(1).uniform(0, 9, 400))
    summary = copm.auction(table, "assignment-vcg", owner="owner", audit=False).summary
    assert summary.loc[0, ["welfare", "revenue"]].tolist() == pytest.approx([200, 0])


@pytest.mark.parametrize(("capacity", "winners", "price"), [(1e12, 40, 0), (21, 20, 19)])
def test_many_fractional_demands(capacity, winners, price):
    """Any 20 fit in 21, and no 21 do, so the highest win and pay the highest losing bid."""
    table = pd.DataFrame({"value": range(40), "demand": np.random.default_rng(1).uniform(1.001, 1.04, 40)})
    summary = copm.auction(table, f"knapsack-vcg:{capacity}", audit=False).summary
    assert summary.loc[0, ["welfare", "revenue"]].tolist() == [sum(range(40 - winners, 40)), winners * price]
