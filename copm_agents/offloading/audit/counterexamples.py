"""Shrinking a run in which a lie pays to a few users and cloudlets in which it still does."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from copm_agents.offloading.audit.regret import WAIT
from copm_agents.offloading.audit.replays import next_prospect, waiting_lies
from copm_agents.offloading.lies.best import best_lies
from copm_agents.offloading.lies.prospect import Prospect, Trial
from copm_agents.offloading.lies.split import attempt_in_parts
from copm_agents.offloading.lies.sweep import sweep_of
from copm_agents.offloading.market.valuations import false_fields
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.scenario.network import Network, build_network
from copm_agents.offloading.scenario.settings import Settings
from copm_agents.offloading.scenario.users import ALWAYS_REPORTED, PINS, REPORTED, reported_columns
from copm_agents.offloading.scenario.world import World, assemble_world
from copm_agents.offloading.simulation.active import ActiveTask
from copm_agents.offloading.simulation.model import Model, naming_user
from copm_agents.offloading.simulation.population import cost_factors_of, populate
from copm_agents.offloading.simulation.results.runs import Run, tabulate
from copm_agents.offloading.simulation.tasks import PARTS
from copm_agents.randomness import stream
from copm_agents.verifier.view import LEAST_GAIN

SMALL_ENOUGH = 5  # users
CANDIDATES = 4
REGROUPINGS = 40  # sets of cloudlets, and groups of users on each
WIDEST = 4096  # users before the liar, in the first try
EFFORT = 60_000  # arrivals simulated for one liar, after which the smallest example so far has to do
SET_UP = 60  # what starting a simulation costs, in arrivals
MOST_CLOUDLETS = 250  # each pair of the cloudlets kept needs a link of its own


@dataclass(frozen=True)
class Side:
    """One half of a counterexample: a small world, and what the liar faces and gets in it."""

    world: World
    prospect: Prospect
    trial: Trial
    mechanism: Mechanism  # as the run starts


class Size(NamedTuple):
    users: int
    cloudlets: int


@dataclass(frozen=True)
class Counterexample:
    lie: str
    kind: str
    user: str
    with_truth: Side
    with_lie: Side

    @property
    def gain(self) -> float:
        return self.with_lie.trial.utility - self.with_truth.trial.utility

    @property
    def size(self) -> Size:
        world = self.with_truth.world
        return Size(len(world.users), len(world.network.cloudlets))


def find_counterexample(
    run: Run, lie: str, kind: str, gains: pd.Series, quickly: bool = False
) -> Counterexample | None:
    """The smallest example from the earliest liars, who have few others before them, and from those who gain most.

    `quickly` settles for the first that is found, shrunk with a tenth of the effort.
    """
    gains = gains[gains >= LEAST_GAIN]
    earliest, greatest = gains.index[:CANDIDATES], gains.nlargest(CANDIDATES).index
    rows = list(dict.fromkeys(itertools.chain(*zip(earliest, greatest, strict=True))))
    effort = EFFORT // 10 if quickly else EFFORT
    compared = 1 if quickly else 2
    # Under `fixed` the two runs show the gain as it was quoted, so that is the clearer example.
    for execution in dict.fromkeys(["fixed", run.world.settings.execution]):
        shrunk = (_Shrinker(run, execution, lie, kind, row, effort).shrink() for row in rows)
        examples = filter(None, shrunk)
        best = min(itertools.islice(examples, compared), key=_plainness, default=None)
        if best is None:
            continue
        if quickly:
            return best
        if best.size.users > SMALL_ENOUGH and lie != WAIT:
            best = _by_regrouping(run, best) or best
        while best.size.users > SMALL_ENOUGH and (another := next(examples, None)):
            best = min(best, another, key=_plainness)
        return best
    return None


def _plainness(example: Counterexample) -> tuple[Size, float]:
    return example.size, -example.gain


def _by_regrouping(run: Run, large: Counterexample) -> Counterexample | None:
    """A small counterexample among a few of the run's users, brought together on a few of its cloudlets.

    Some lies need two prices to be nearly equal, and vanish if any one user is dropped. This looks for the same
    coincidence elsewhere.
    """
    world = large.with_truth.world
    rng = stream(run.world.settings.seed, "regrouping")
    everyone = run.world.users[~run.world.pinned].iloc[:WIDEST]
    everyone = everyone.drop(columns=[*reported_columns(everyone), *PINS], errors="ignore")
    everyone = everyone.assign(**dict.fromkeys(ALWAYS_REPORTED, np.nan))
    liars: list[int] = []

    def observe(active: ActiveTask, prospect: Prospect) -> None:
        if large.kind in best_lies(prospect.attempt(prospect.truth), sweep_of(large.lie)(prospect).trials).by_kind:
            liars.append(active.task.row)

    for _ in range(REGROUPINGS):
        sites = rng.permutation(len(world.network.cloudlets))[: rng.integers(2, 4)]
        network = _subnetwork(world.network, tuple(sorted(sites.tolist())))
        covered = assemble_world(world.settings, network, everyone).users.dropna(subset="least_latency_s")
        if covered.empty:
            continue
        for _ in range(REGROUPINGS):
            group = covered.iloc[rng.permutation(len(covered))[:SMALL_ENOUGH]].reset_index(drop=True)
            group["arrival_s"] = np.arange(len(group)) / 100
            small = World(world.settings, network, group, tracks=world.tracks)
            with Model.of(small, run.mechanism, populate(small, []), observe) as model:
                model.run_model()
            if liars:
                return _Shrinker(tabulate(model), world.settings.execution, large.lie, large.kind, liars[0]).shrink()
    return None


class _Shrinker:
    """Drops users and cloudlets for as long as the user in this `row` still has a lie of this kind."""

    def __init__(self, run: Run, execution: str, lie: str, kind: str, row: int, effort: int = EFFORT) -> None:
        self.run = run
        self.lie = lie
        self.kind = kind
        self.row = row
        kept = {
            name: getattr(run.world.settings, name) for name in ("seed", "valuation", "cloud_utility", "beta_per_h")
        }
        self.settings = Settings.model_validate({**kept, **run.world.settings.declarations, "execution": execution})
        self.network = functools.lru_cache(maxsize=2)(functools.partial(_subnetwork, _as_reported(run)))
        self.effort_left = effort
        self.smallest: Counterexample | None = None

    def shrink(self) -> Counterexample | None:
        world = self.run.world
        row = self.row
        end = row + 1
        slot_s = self.run.mechanism.slot_s
        if self.lie == WAIT or slot_s:  # those who arrive during the wait matter too
            liar = self.run.users.iloc[row]
            wait_s = max(liar["deadline_s"], liar["queued_s"]) + (slot_s or 0.0)
            end = int(world.users["arrival_s"].searchsorted(liar["arrival_s"] + wait_s, "right"))
        sites: Sequence[int] = range(len(world.network.cloudlets))
        widths = [8, 64, 512, WIDEST]
        if row > WIDEST and self.run.mechanism.has_state:  # which may go back to the first user
            widths.append(row)
        for width in widths:
            others = [other for other in range(max(row - width, 0), end) if other != row]
            if self._example(others, sites):
                break
        else:
            return None

        if len(sites) > MOST_CLOUDLETS:
            others = _reduce(others, lambda rows: self._example(rows, sites))
            sites = self._sites_in_play(others, sites)
        while True:
            size = len(others), len(sites)
            if len(sites) <= MOST_CLOUDLETS:
                sites = _reduce(sites, functools.partial(self._example, others))
            others = _reduce(others, functools.partial(self._example, sites=sites))
            if (len(others), len(sites)) == size:
                return self.smallest

    def _sites_in_play(self, others: Sequence[int], sites: Sequence[int]) -> Sequence[int]:
        """The cloudlets nearest the liar's access point, if the lie survives among those alone."""
        assert self.smallest is not None
        hop_s = self.run.world.network.hop_s[self.smallest.with_lie.prospect.menu.ap[0]]
        for count in (16, 64, MOST_CLOUDLETS):
            near = sorted(np.argsort(hop_s, kind="stable")[:count].tolist())
            if self._example(others, near):
                return near
        return sites

    def _example(self, others: Sequence[int], sites: Sequence[int]) -> Counterexample | None:
        """The lie in the world of these users and cloudlets, if it pays there."""
        if not sites or self.effort_left <= 0:
            return None
        self.effort_left -= SET_UP + len(others)
        network = self.network(tuple(sites))
        users = self.users_with_reports.iloc[sorted([*others, self.row])]
        if "pinned_ap" in users:
            keeps_its_pair = users[list(PINS)].isin(network.cloudlets["id"].tolist()).all(axis=1)
            users = users[keeps_its_pair | users["pinned_ap"].isna()]
        place = users.index.get_loc(self.row)
        mechanism = self.run.mechanism
        world = assemble_world(self.settings, network, users, self.run.world.tracks)
        with _before(world, mechanism, place) as model, naming_user(world, place):
            prospect = next_prospect(model)
            truth = prospect.attempt(prospect.truth)
            lies = waiting_lies(model) if self.lie == WAIT else best_lies(truth, sweep_of(self.lie)(prospect).trials)
        if self.kind not in lies.by_kind:
            return None
        example = confirm_lie(Side(world, prospect, truth, mechanism), place, self.lie, lies.by_kind[self.kind])
        if example is None or example.kind != self.kind:
            return None
        self.smallest = example  # every try leaves out something more than the last one that held
        return example

    @functools.cached_property
    def users_with_reports(self) -> pd.DataFrame:
        """Everyone else with whatever it reported in the run given in the table, so that no strategy is needed."""
        users = self.run.world.users
        reported = self.run.users
        from_table = {}
        for column in reported_columns(reported):
            false = reported[column] != users.get(column.removeprefix(REPORTED), 1)
            false.iloc[self.row] = False
            if false.any() or column in users:
                from_table[column] = reported[column].where(false)
        return users.assign(**from_table)


def _before(world: World, mechanism: Mechanism, row: int) -> Model:
    model = Model.of(world, mechanism, populate(world, []))
    model.run_before(row)
    return model


def side_of(world: World, mechanism: Mechanism, row: int) -> Side:
    """What the simulator gives this user, for the report in the user table."""
    with _before(world, mechanism, row) as model, naming_user(world, row):
        prospect = next_prospect(model)
        task = model.take_task()
        trial = attempt_in_parts(
            prospect, task.with_given_report(task.truth), int((task.from_table or {}).get(PARTS, 1))
        )
        return Side(world, prospect, trial, mechanism)


def confirm_lie(truth: Side, row: int, lie: str, trial: Trial) -> Counterexample | None:
    """Put the lie in the truthful world's user table, and run it. None if it gains nothing there."""
    users = truth.world.users.copy()
    if lie == WAIT:  # to arrive later with that much less time to spare is to wait
        wait_s = users.loc[row, "deadline_s"] - trial.report.deadline_s
        users.loc[[row]] = truth.world.delayed(users.loc[[row]], np.array([row]), np.array([wait_s]))
        users.loc[row, "deadline_s"] = trial.report.deadline_s
        users = users.sort_values("arrival_s", kind="stable")
    else:
        for name in false_fields(trial.report, truth.prospect.truth):
            users.loc[row, REPORTED + name] = float(getattr(trial.report, name))
            users[name] = users.get(name, 0.0)
        if trial.parts > 1:
            users.loc[row, REPORTED + PARTS] = float(trial.parts)
    world = assemble_world(truth.world.settings, truth.world.network, users, truth.world.tracks)
    lying = side_of(world, truth.mechanism, users.index.get_loc(row))
    example = Counterexample(lie, lying.trial.kind, truth.world.users["id"].iloc[row], truth, lying)
    return example if lying.trial.beats(truth.trial) else None


def _as_reported(run: Run) -> Network:
    """The run's network, with any factor that a strategy gave a cloudlet written in its row."""
    network = run.world.network
    if run.population.cloudlets_follow is None:
        return network
    return replace(network, cloudlets=network.cloudlets.assign(cost_factor=cost_factors_of(run.world, run.population)))


def _subnetwork(network: Network, sites: tuple[int, ...]) -> Network:
    """These cloudlets alone, with direct links that keep the delays between them as they were."""
    if len(sites) == len(network.cloudlets):
        return network
    cloudlets = network.cloudlets.iloc[list(sites)].reset_index(drop=True)
    hop_s = network.hop_s[np.ix_(sites, sites)]
    ids = cloudlets["id"].to_numpy(object)
    a, b = np.triu(np.isfinite(hop_s), k=1).nonzero()
    return build_network(
        cloudlets, pd.DataFrame({"source": ids[a], "target": ids[b], "delay_s": hop_s[a, b]}), network.resources
    )


def _reduce(items: Sequence[int], holds: Callable[[Sequence[int]], object]) -> list[int]:
    """Delta debugging: drop ever smaller chunks of the items while the claim still holds."""
    kept = list(items)
    stretch = len(items)
    while stretch:
        start = 0
        while start < len(kept):
            without = kept[:start] + kept[start + stretch :]
            if holds(without):
                kept = without
            else:
                start += stretch
        stretch = min(stretch // 2, len(kept))
    return kept
