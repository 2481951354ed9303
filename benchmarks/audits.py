"""What the audit's parts cost: tracing a plug-in, forks and replays, and proofs."""

import copy
import functools
import time
from collections.abc import Callable, Iterator
from unittest import mock

import numpy as np

import copm_agents as copm
from benchmarks.auctions import tasks
from benchmarks.engine import MECHANISM, city, running, world_of
from benchmarks.measuring import Row, interleaved
from copm_agents.offloading.audit import futures, replays
from copm_agents.offloading.audit.audit import audit_world
from copm_agents.offloading.mechanisms.registry import find_mechanism
from copm_agents.offloading.simulation.model import Model, simulate
from copm_agents.offloading.simulation.population import populate

SAMPLE = 20


def by_the_menu(menu: copm.Menu, report: copm.Report) -> copm.Offer | None:
    pair = menu.cheapest(report.psi_per_h, report.deadline_s)
    return None if pair is None else copm.Offer(pair, menu.price[pair])


def by_arrays(menu: copm.Menu, report: copm.Report) -> copm.Offer | None:
    surplus = report.psi_per_h / 3600 * (report.deadline_s - menu.latency_s) - menu.price
    pair = np.where(menu.latency_s <= report.deadline_s, surplus, -np.inf).argmax()
    return copm.Offer(pair, menu.price[pair]) if surplus[pair] >= 0 else None


def following() -> Iterator[Row]:
    worlds = {"paper": world_of({"users.count": 600}), "city": world_of(city(11, 11, 150))}
    for name, world in worlds.items():
        for plug_in in (by_the_menu, by_arrays):

            def hidden(menu: copm.Menu, report: copm.Report, plug_in=plug_in) -> copm.Offer | None:
                return plug_in(menu, report._replace(deadline_s=float(report.deadline_s)))

            audits = {
                method: functools.partial(audit_world, world, find_mechanism(function), populate(world, []))
                for method, function in (("exact", plug_in), ("lower bound", hidden))
            }
            assert [work().summary["method"][0] for work in audits.values()] == list(audits)
            ratio = interleaved(audits, 3).ratio("exact", "lower bound")
            work = f"{name}, exact audit of a plug-in {plug_in.__name__.replace('_', ' ')}"
            yield Row(work, f"{ratio:.2f} of the search's time", "≤ 1", ratio <= 1)

    world = world_of(city(11, 11, 3000))
    rs = find_mechanism("rs")
    works = {job.__name__: functools.partial(job, world, rs, populate(world, [])) for job in (audit_world, simulate)}
    ratio = interleaved(works, 5).ratio("audit_world", "simulate")
    yield Row("city, exact audit of `rs`", f"{ratio:.1f} times its run", "≤ 5", ratio <= 5)


def forks() -> Iterator[Row]:
    one_run = running(world_of({"users.count": 3600, "execution": "shared"}))
    for users in (3600, 36_000):
        run_s = interleaved({"run": one_run}, 9).median("run")
        shares = {name: seconds / run_s for name, seconds in _seconds_each(users).items()}
        measured = ", ".join(f"{share:.3f} for {name}" for name, share in shares.items())
        work = f"one replayed user and report among {users:,}, in `paper` runs"
        yield Row(work, measured, "≤ 0.15", max(shares.values()) <= 0.15)

    models = {
        users: copm.Model(copm.load("paper", {"users.count": users + 1}), collect_agents=False)
        for users in (3600, 36_000)
    }
    for users, model in models.items():
        model.run_before(users)
    timings = interleaved({str(users): functools.partial(copy.deepcopy, model) for users, model in models.items()}, 41)
    ratio = timings.ratio("36000", "3600")
    measured = f"{ratio:.2f} times, at {timings.median('36000') * 1000:.1f} ms"
    yield Row("a copy of a `Model` after 36,000 users against 3,600", measured, "≤ 1.3", ratio <= 1.3)


def _seconds_each(users: int) -> dict[str, float]:
    world = world_of({"users.count": users, "execution": "shared"})
    population = populate(world, [])
    later = futures.Futures(world, population, 6)
    spent = {"a replay": [0.0, 0], "a wait": [0.0, 0], "a future": [0.0, 0]}

    def timed(name: str, work, count) -> None:
        started_s = time.perf_counter()
        result = work()
        spent[name][0] += time.perf_counter() - started_s
        spent[name][1] += count(result)

    with Model.of(world, MECHANISM, population) as model:
        for row in replays.sample_rows(world, SAMPLE, ~world.pinned):
            model.run_before(row)
            timed("a replay", lambda: replays.replayed_gains(model), lambda found: len(found) + bool(found))
            timed("a wait", lambda: replays.waiting_lies(model), lambda _: 1)
            reports = len(futures.reports_to_try(replays.next_prospect(model)))
            timed("a future", lambda: futures.expected_gain(model, later), lambda _, n=reports: 6 * n if n > 1 else 0)
    return {name: seconds / count for name, (seconds, count) in spent.items()}


def proofs() -> Iterator[Row]:
    claims = [(name, {}) for name in ("vcg", "vcg-mobile", "toll", "posted", "surge", "copm-ir", "ue")]
    claims.append(("copm", {"kinds": ["in-time"]}))
    works = {name: functools.partial(copm.prove, name, **terms) for name, terms in claims}
    assert {(proof.verdict, proof.pairs) for proof in (work() for work in works.values())} == {("proved", "any")}
    slowest_s = max(map(interleaved(works, 3).median, works))
    yield Row("the slowest of eight proofs for any length", f"{slowest_s:.1f} s", "< 5 s", slowest_s < 5)


def cross_check() -> Iterator[Row]:
    """Each audit with its plain search and its look for changes, against the same audit without them."""
    world = world_of({"users.count": 600})
    mechanisms = {"`copm`": "copm", "a plug-in by the menu": by_the_menu, "a plug-in by arrays": by_arrays}
    audits = {
        f"paper, audit of {name}": functools.partial(audit_world, world, find_mechanism(spec), populate(world, []))
        for name, spec in mechanisms.items()
    }
    for name, count in (("greedy-critical:50", 50), ("second-price", 200)):
        audits[f"audit of `{name}` with {count} bidders"] = functools.partial(copm.auction, tasks(count), name, jobs=1)
    for work, audit in audits.items():
        added = interleaved({"with": audit, "without": _unchecked(audit)}, 5).ratio("with", "without") - 1
        yield Row(f"the cross-check's part in: {work}", f"adds {added:.0%}", "≤ 33%", added <= 1 / 3)


def _unchecked(audit: Callable[[], object]) -> Callable[[], object]:
    def work() -> object:
        with (
            mock.patch("copm_agents.offloading.lies.checks._doubt_about", lambda *arguments: None),
            mock.patch("copm_agents.auctions.lies.view.BidderView.likely_bids", lambda *arguments: []),
            mock.patch("copm_agents.verifier.coverage.find_contradictions", lambda *arguments: []),
            mock.patch("copm_agents.verifier.footprint.Footprint._take", lambda *arguments: []),
        ):
            return audit()

    return work
