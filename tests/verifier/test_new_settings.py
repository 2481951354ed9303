"""Mechanisms that read attributes, capacities, outside options and costs, each truthful or not by construction.

A charge that ignores the report is truthful by the taxation principle. Each flaw gives a rebate for a false report.
"""

import math
import random

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm

pytestmark = pytest.mark.slow
SETTINGS = {
    "users.count": 40,
    "users.rate_per_h": 6000,
    "cloudlets.grid": [2, 1],
    "cloudlets.area_m": [200, 100],
    "cloudlets.gamma_per_h": 0.1,
    "cloudlets.alpha_per_h": 0.1,
    "cloudlets.cost_per_gigacycle": 1e-6,
    "cloudlets.capacity.gpus": 4,
    "users.attributes": {"gpus": {"integers": [0, 2]}, "patience": {"uniform": [0, 1]}, "value": {"uniform": [1, 2]}},
    "users.cloud_utility": {"uniform": [-0.02, 0.01]},
}


def selling(charge, rebate=lambda menu, report, pair: 0):
    def mechanism(menu, report):
        charges = menu.price + charge(menu)
        surplus = menu.valuation(report) - charges
        pair = menu.best(-surplus)
        if surplus[pair] < menu.cloud_utility:
            return None
        return copm.Offer(pair, charges[pair] - 0.001 * rebate(menu, report, pair))

    return mechanism


def with_rebate(rebate):
    return selling(lambda menu: 0, rebate)


def against_a_cloud_of_zero(menu, report):
    surplus = menu.valuation(report) - menu.price - 0.03
    pair = menu.best(-surplus)
    return copm.Offer(pair, menu.price[pair] + 0.03) if surplus[pair] >= 0 else None


def in_turn(key):
    @copm.slotted
    def mechanism(slot, reports, slot_s=5):
        payments = [0.0] * len(slot)
        for k in sorted(range(len(slot)), key=lambda k: key(reports[k])):
            menu = slot.menu(k)
            if len(menu) and (offer := selling(lambda menu: 0)(menu, reports[k])):
                slot, payments[k] = slot.admit(k, offer.pair), offer.payment
        return slot, payments

    return mechanism


TRUTHFUL = {
    "per gpu": selling(lambda menu: 0.001 * menu.demand["gpus"]),
    "held gpus": selling(lambda menu: 0.001 * (menu.capacity["gpus"] - menu.free["gpus"])),
    "last gpu": selling(lambda menu: 0.01 * (menu.free["gpus"] <= menu.demand["gpus"])),
    "per megabyte": selling(lambda menu: 1e-5 * menu.data_mb),
    "by the outside option": selling(lambda menu: 0.002 if menu.cloud_utility < 0 else 0),
    "never over capacity": with_rebate(lambda m, r, pair: r.patience > 1 and m.free["gpus"][pair] < m.demand["gpus"]),
    "smallest demand first": in_turn(lambda report: report.gpus),
}
MANIPULABLE = {
    "patient": with_rebate(lambda m, r, pair: r.patience > 1.5),
    "no patience": with_rebate(lambda m, r, pair: r.patience == 0),
    "a window of patience": with_rebate(lambda m, r, pair: 7.123 < r.patience < 7.124),
    "a curved window": with_rebate(lambda m, r, pair: abs(math.sqrt(r.patience) - 3.3) < 1e-4),
    "unused value": with_rebate(lambda m, r, pair: r.value < 0.5),
    "value and patience": with_rebate(lambda m, r, pair: r.value < 0.5 and r.patience > 3),
    "a full server": with_rebate(lambda m, r, pair: m.free["gpus"][pair] == 0 and r.deadline_s > 500),
    "no demand": with_rebate(lambda m, r, pair: m.demand["gpus"] == 0 and r.patience > 2),
    "its own demand": with_rebate(lambda m, r, pair: r.gpus == 2 and r.patience > 2),
    "a good phone": with_rebate(lambda m, r, pair: m.cloud_utility > 0.001 and r.patience > 2),
    "an idle server's cost": with_rebate(
        lambda m, r, pair: m.server_users[pair] == 0 and m.server_price[pair] > 0 and r.patience > 2
    ),
    "no deadline": with_rebate(lambda m, r, pair: m.demand["gpus"] > 0 and r.deadline_s == math.inf),
    "a cloud of zero": against_a_cloud_of_zero,
    "most patient first": in_turn(lambda report: -report.patience),
    "most valuable first": in_turn(lambda report: -report.value),
}


@pytest.mark.parametrize("name", [*TRUTHFUL, *MANIPULABLE])
def test_mechanisms(name):
    mechanism = (TRUTHFUL | MANIPULABLE)[name]
    scenario = copm.load("paper", SETTINGS)
    summary = copm.audit(scenario, mechanism, lies=["psi", "patience", "value"], jobs=1).summary
    verdict = copm.prove(mechanism, scenario=scenario, pairs=1, time_limit_s=60).verdict
    print(name, summary.liars.sum(), set(summary.method), verdict)
    if name in TRUTHFUL:
        assert summary.liars.sum() == 0 and verdict != "refuted"
    else:
        needs_two_lies = name == "value and patience"
        assert summary.liars.any() or "lower bound" in set(summary.method) or needs_two_lies
        assert verdict != "proved"


def sold(bids, price):
    winner = max(range(len(bids)), key=lambda k: bids[k])
    return [k == winner for k in range(len(bids))], [price * (k == winner) for k in range(len(bids))]


def repeats_its_coin(bids, bidders):
    """Two independent coins would differ half of the time."""
    state = random.getstate()
    first = random.randrange(2)
    random.setstate(state)
    return sold(bids, min(bids) if first != random.randrange(2) else max(bids))


@pytest.mark.parametrize(
    "auction",
    [
        repeats_its_coin,
        lambda bids, _: sold(bids, float(np.float32(max(bids)))),
        lambda bids, _: sold(bids, max(bids) if np.random.default_rng().choice(300) < 100 else min(bids)),
    ],
)
@pytest.mark.parametrize("bids", [None, (0, 9, 3)])
def test_manipulable_auctions(auction, bids):
    found = copm.auction(pd.DataFrame({"value": [9.0, 3.0]}), auction, bids=bids, prove=True, jobs=1)
    assert found.proof.verdict == "refuted"
