"""The engine in this process: beside the baseline, beside its own audit, and as the world grows."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import copm_agents as copm
from benchmarks import baseline
from benchmarks.measuring import Row, interleaved
from copm_agents.offloading.audit.audit import audit_world
from copm_agents.offloading.mechanisms.registry import find_mechanism
from copm_agents.offloading.scenario.network import build_network
from copm_agents.offloading.scenario.world import World, assemble_world, build_world
from copm_agents.offloading.simulation.model import simulate
from copm_agents.offloading.simulation.population import populate
from copm_agents.offloading.simulation.results.runs import Run

MECHANISM = find_mechanism("copm")


def city(across: int, down: int, users: int) -> dict[str, Any]:
    """The settings of cloudlets 100 m apart with a 150 m radius, offered 90% of what their servers can do."""
    settings = {
        "cloudlets.grid": [across, down],
        "cloudlets.area_m": [100 * across, 100 * down],
        "cloudlets.radius_m": 150,
        "users.count": users,
    }
    return settings | {"users.rate_per_h": 0.9 * across * down * 7.5 * 3600 / 260}  # mean GHz, and mean gigacycles


def world_of(settings: dict[str, Any]) -> World:
    return build_world(copm.load("paper", settings))


def run(world: World) -> Run:
    return simulate(world, MECHANISM, populate(world, []))


def running(world: World) -> Callable[[], Run]:
    return lambda: run(world)


def against_baseline() -> Iterator[Row]:
    yield from _one_world("paper", world_of({"users.count": 3600}), times=2, turns=21)
    yield from _one_world("city", world_of(city(11, 11, 6000)), times=60, turns=5)


def _one_world(name: str, world: World, times: int, turns: int) -> Iterator[Row]:
    network = world.network
    tables = [table.to_dict("records") for table in (network.cloudlets, network.links, world.users)]
    _require_same_assignments(run(world), baseline.simulate(*tables))
    shared = dataclasses.replace(world, settings=world.settings.model_copy(update={"execution": "shared"}))

    def from_tables() -> Run:  # the baseline's time includes its shortest paths, so ours does, and t_k too
        return run(assemble_world(world.settings, build_network(network.cloudlets, network.links), world.users))

    works = {
        "baseline": lambda: baseline.simulate(*tables),
        "ours": from_tables,
        "fixed": running(world),
        "audit": lambda: audit_world(world, MECHANISM, populate(world, [])),
        "shared": running(shared),
    }
    timings = interleaved(works, turns)
    ours, theirs = (timings.median(work) / len(world.users) * 1e6 for work in ("ours", "baseline"))
    ratio = timings.ratio("baseline", "ours")
    measured = f"{ratio:.1f} times as fast: {ours:.0f} against {theirs:,.0f} µs a user"
    yield Row(f"{name}, against the baseline", measured, f"≥ {times}", ratio >= times)
    for work, label, most in (("audit", "exact audit", 5), ("shared", "`shared` execution", 3)):
        ratio = timings.ratio(work, "fixed")
        yield Row(f"{name}, {label}", f"{ratio:.1f} times our `fixed` run", f"≤ {most}", ratio <= most)


def _require_same_assignments(ours: Run, theirs: list[tuple[Any, ...]]) -> None:
    users = ours.users[["id", "ap", "server", "payment"]].fillna("").itertuples(index=False)
    for user, (name, ap, server, _, payment) in zip(users, theirs, strict=True):
        if (user.id, user.ap, user.server) != (name, ap, server) or not math.isclose(user.payment, payment):
            raise SystemExit(f"the engine and the baseline disagree on user {name}, so their times do not compare")


def agents() -> Iterator[Row]:
    tasks = {"users.count": 20_000}
    attributes = {"users.attributes": {f"a{k}": {"uniform": [0, 1]} for k in range(5)}}
    works = {"none": running(world_of(tasks)), "five": running(world_of(tasks | attributes))}
    ratio = interleaved(works, 9).ratio("five", "none")
    yield Row("five attributes against none", f"{ratio:.2f} times the time", "≤ 1.2", ratio <= 1.2)
    scenarios = {str(count): copm.load("regulars", tasks | {"users.population": count}) for count in (60, 6000)}
    timings = interleaved({name: functools.partial(copm.run, scenario) for name, scenario in scenarios.items()}, 3)
    ratio = timings.ratio("6000", "60")
    yield Row("`imitate` with 6,000 owners against 60", f"{ratio:.2f} times the time", "≤ 1.3", ratio <= 1.3)


def movement() -> Iterator[Row]:
    for execution in ("fixed", "shared"):
        standing = city(11, 11, 6000) | {"execution": execution}
        worlds = {"standing": world_of(standing), "moving": world_of(standing | {"users.speed_mps": 14})}
        handovers = run(worlds["moving"]).summary["handovers"][0]
        ratio = interleaved({name: running(world) for name, world in worlds.items()}, 7).ratio("moving", "standing")
        measured = f"{ratio:.1f} times the standing run, with {handovers:.1f} handovers a task"
        yield Row(f"city at 14 m/s, `{execution}`", measured, "≤ 3", ratio <= 3)


def growth() -> Iterator[Row]:
    few, many = (world_of({"users.count": count}) for count in (20_000, 200_000))
    ratio = interleaved({"few": running(few), "many": running(many)}, 5).ratio("many", "few") / 10
    yield Row("200,000 users against 20,000", f"{ratio:.2f} times the time per user", "≤ 1.3", ratio <= 1.3)

    # No slot, memory or deadline binds, so every user is admitted and the queues are as long as the deadline allows.
    roomy = {"users.count": 30_000, "cloudlets.max_users": 10**6, "cloudlets.memory_gb": 1e6, "users.slack_s": 1e9}
    for execution in ("fixed", "shared"):
        crowds = _ever_more_crowded(roomy | {"execution": execution})
        few_present, quiet = next(crowds)
        many_present, crowded = next(crowd for crowd in crowds if crowd[0] >= 10 * few_present)
        ratio = interleaved({"quiet": running(quiet), "crowded": running(crowded)}, 7).ratio("crowded", "quiet")
        work = f"{many_present:,.0f} users present against {few_present:,.0f}, `{execution}`"
        yield Row(work, f"{ratio:.2f} times the time per user", "≤ 1.3", ratio <= 1.3)

    small, large = (world_of(city(*grid, 10_000)) for grid in ((20, 15), (60, 50)))
    timings = interleaved({"small": running(small), "large": running(large)}, 3)
    ratio = timings.ratio("large", "small")
    each = timings.median("large") / len(large.users) * 1e6
    measured = f"{ratio:.1f} times the time per user, at {each:.0f} µs"
    yield Row("3,000 cloudlets against 300", measured, "≤ 10", ratio <= 10)


def _ever_more_crowded(settings: dict[str, Any]) -> Iterator[tuple[float, World]]:
    """Worlds with their mean number of users present, from just below the rate at which the queues take off."""
    for rate_per_h in range(700, 2000, 10):
        world = world_of(settings | {"users.rate_per_h": rate_per_h})
        yield run(world).users["users_present"].mean(), world
