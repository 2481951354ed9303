"""Slot mechanisms in a run."""

import dataclasses
import itertools

import mesa
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import copm_agents as copm
from tests.sizes import cases
from tests.worlds import CASES, expected, random_world, seeds

BUILT_IN = ["slot-vcg:5", "slot-greedy:5", "slot-queue:5"]


def test_the_case():
    for (mechanism, execution), want in expected("slots", "run").groupby(["mechanism", "execution"]):
        got = (
            copm.run(copm.load(CASES / "slots", {"execution": execution}), mechanism).users.set_index("id").loc[want.id]
        )
        for name in ("outcome", "ap", "server"):
            assert got[name].fillna("").tolist() == want[name].fillna("").tolist(), (mechanism, execution)
        numbers = ["latency_s", "payment", "utility"]
        assert_allclose(got[numbers], want[numbers], rtol=0, atol=1e-9, err_msg=f"{mechanism} {execution}")


@settings(max_examples=cases(10))
@given(seeds)
@pytest.mark.parametrize("mechanism", BUILT_IN)
def test_no_capacity_is_exceeded_and_everyone_is_decided_on_once(mechanism, seed):
    changes = {"execution": "shared", "users.speed_mps": 3} if seed % 3 == 0 else {}
    run = copm.run(random_world(seed, **changes), mechanism)
    users, sites = run.users, run.cloudlets.set_index("id")
    assert (users.ap.notna() != users.cloud_reason.notna()).all() and (users.queued_s > 0).all()
    assert_allclose((users.arrival_s + users.queued_s + 1e-6) % 5, 0, atol=1e-5)
    assert (sites.peak_ap_users <= sites.max_users).all() and sites.server_served.sum() == users.ap.notna().sum()
    for user in users.dropna(subset="server").itertuples():
        now_s = user.arrival_s + user.queued_s + 1e-7
        there = users[
            (users.server == user.server) & (users.arrival_s + users.queued_s <= now_s) & (users.finish_s > now_s)
        ]
        assert there.data_mb.sum() <= 1000 * sites.memory_gb[user.server] + 1e-9
    served = users[users.outcome == "edge"]
    assert_allclose(served[["queued_s", "upload_s", "transfer_s", "compute_s"]].sum(axis=1), served.latency_s)


@settings(max_examples=cases(10))
@given(seeds)
def test_as_the_slot_shrinks_slot_vcg_becomes_vcg(seed):
    world = random_world(2 * seed)  # in which no two arrive at once
    slotted, plain = (copm.run(world, name).users for name in ("slot-vcg:1e-8", "vcg"))
    assert slotted.server.fillna("").tolist() == plain.server.fillna("").tolist()
    assert_allclose(slotted.utility, plain.utility, atol=1e-6)


def every_plan(slot, reports, k=0):
    if k == len(reports):
        yield 0.0
        return
    yield from every_plan(slot, reports, k + 1)
    menu = slot.menu(k)
    for pair, surplus in enumerate(menu.valuation(reports[k]) - menu.price):
        yield from (surplus + rest for rest in every_plan(slot.admit(k, pair), reports, k + 1))


@settings(max_examples=cases(6))
@given(seeds)
def test_slot_vcg_finds_the_best_of_all_plans(seed):
    best = []

    @copm.slotted
    def counting(slot, reports, slot_s=10):
        best.append(max(every_plan(slot, reports)))
        return slot, [0] * len(reports)

    world = random_world(seed, users=4)
    copm.run(world, counting)
    assert copm.run(world, "slot-vcg:10").summary.welfare_less_harm[0] * 4 == pytest.approx(best[0])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda slot, n: (slot.admit(0, 0).admit(0, 0), [0] * n), "request 0 is admitted already"),
        (lambda slot, n: (slot.defer(0).admit(0, 0), [0] * n), "request 0 is deferred already"),
        (lambda slot, n: (slot.admit(0, 9), [0] * n), "pair 9 is not on the menu of request 0"),
        (lambda slot, n: (slot.admit(9, 0), [0] * n), "there is no request 9"),
        (lambda slot, n: (slot, [0]), "a list of 5 payments"),
        (lambda slot, n: (slot, [1] * n), "charges request 0 .1 without admitting it"),
        (lambda slot, n: (slot.admit(0, 0), [np.nan] * n), "must be a finite number"),
        (lambda slot, n: (slot.defer(0), [0] * n), "defer a request for ever"),
        (lambda slot, n: slot, "return the slot as you left it"),
    ],
)
def test_a_wrong_answer_is_explained(answer, message):
    with pytest.raises(copm.CopmError, match=message):
        copm.run("worked", copm.slotted(lambda slot, reports, slot_s=10: answer(slot, len(reports))))


def test_what_has_no_sense_is_refused(cli):
    with pytest.raises(copm.CopmError, match="slotted on a mechanism"):
        copm.run("worked", lambda slot, reports: slot.menu(0))
    for typed, why in [
        ("run worked --mechanism slot-vcg:0", "above 0"),
        ("run worked --mechanism slot-vcg:10,0", "size of a group"),
        ("run worked --mechanism slot-vcg --strategy split:2", "decides on slots"),
        ("audit worked --mechanism slot-vcg --lies wait", "decides on slots"),
        ("optimum worked --mechanism slot-vcg", "decides on slots"),
        ("lesson --mechanism slot-vcg", "decides on slots"),
        ("prove --mechanism vcg --requests 2", "decides on each arrival"),
    ]:
        done = cli(*typed.split())
        assert done.status == 2 and why in done.err, typed


@copm.slotted
@dataclasses.dataclass(frozen=True)
class Dearer:
    slot_s: float = 2
    fee: float = 0

    def __call__(self, slot, reports):
        return slot.admit(0, 0), [self.fee] + [0] * (len(reports) - 1)

    def after(self, slot, reports, payments):
        return dataclasses.replace(self, fee=self.fee + len(slot.admitted))


def test_state_moves_on_once_a_slot():
    # u1 to u5 arrive at 0 to 4 s, and one who arrives just at a slot's end waits for the next.
    users = copm.run("worked", Dearer).users
    assert users.payment.tolist() == [0, 0, 1, 0, 2] and users.queued_s.tolist() == [2, 1, 2, 1, 2]


@pytest.mark.parametrize("mechanism", BUILT_IN)
@pytest.mark.parametrize(
    ("column", "field", "factor"),
    [("reported_deadline_s", "deadline_s", 3), ("reported_gigacycles", "gigacycles", 0.5)],
)
def test_a_liars_gain_is_the_difference_of_two_whole_runs(mechanism, column, field, factor):
    for seed, row in itertools.product(range(cases(3)), (3, 9)):
        world = random_world(seed)
        honest = copm.run(world, mechanism)
        table = honest.world.users.drop(columns="least_latency_s")
        table.loc[row, column] = factor * table[field][row]
        lying = copm.run(copm.load(world, users=table), mechanism).users
        assert lying.gain[row] == pytest.approx(lying.utility[row] - honest.users.utility[row], abs=1e-9)


def test_pinned_users_do_not_wait_and_mesa_can_run_it():
    users = copm.run(CASES / "pinned", "slot-greedy").users
    assert ((users.queued_s == 0) == (users.strategy == "pinned")).all()
    rows = mesa.batch_run(copm.Model, {"scenario": "worked", "mechanism": "slot-vcg:2"}, display_progress=False)
    assert pd.DataFrame(rows).revenue.iloc[-1] == pytest.approx(copm.run("worked", "slot-vcg:2").summary.revenue[0])
    model = copm.Model("worked", "slot-queue", strategy="scale:2")
    model.step()
    assert [agent.kind for agent in model.agents].count("user") == 1 and not model.users_present
    model.run_model()
    pd.testing.assert_frame_equal(model.results().users, copm.run("worked", "slot-queue", strategy="scale:2").users)
