"""The jobs of a study of mechanisms: its runs, and the optimum of each world."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copm_agents.arrays import Mask
from copm_agents.measures import mean, share_of
from copm_agents.offloading.audit.audit import AuditOptions, audit_world
from copm_agents.offloading.audit.measures import measure_audit
from copm_agents.offloading.mechanisms.registry import find_mechanism
from copm_agents.offloading.optimum.optimum import find_best, require_quotes_to_hold
from copm_agents.offloading.optimum.problem import LESS_HARM, WELFARE
from copm_agents.offloading.scenario.users import reported_columns
from copm_agents.offloading.scenario.world import World, build_world
from copm_agents.offloading.simulation.model import simulate
from copm_agents.offloading.simulation.population import Mix, choose_mix, lying_cloudlets, populate
from copm_agents.offloading.simulation.results.metrics import after_warm_up, measure
from copm_agents.offloading.simulation.strategy import find_strategy
from copm_agents.plugins.plugin import Plugin
from copm_agents.strategies import BEST_RESPONSE, HONEST
from copm_agents.studies.grid import GridJob
from copm_agents.studies.jobs import Failure, Labels, Measures, Result, key_of, name_of
from copm_agents.studies.offloading.groups import GROUP, Grouping, groupings_of, groups_in
from copm_agents.studies.offloading.learning import play_rounds
from copm_agents.studies.offloading.plans import MIX, Learning, Plan, ScenarioCell
from copm_agents.verifier.verdict import EXACT

LEARNING = "learning"
TRIAL_USERS, TRIAL_SEEDS, TRIAL_CELLS = 1000, 20, 8  # enough, and at most, for the edges of the groups
IS_A_PLAN = "is_a_plan"  # among a run's measures until they have been compared with the optimum
SUFFIXES = {WELFARE: "", LESS_HARM: "_less_harm"}


@dataclass(frozen=True)
class RunJob(GridJob[ScenarioCell]):
    """One run. An honest one has a share of `liars` too, who would lie, to pair it with the runs where they do."""

    mechanism: str | Plugin
    strategies: tuple[str | Plugin, ...]
    liars: float
    warm_up_s: float
    questions: AuditOptions | None
    learning: Learning | None
    optimum: bool
    groupings: tuple[Grouping, ...]

    @property
    def labels(self) -> Labels:
        strategy = LEARNING if self.learning else name_of(self.strategies[0])
        return self.labelled(mechanism=name_of(self.mechanism), strategy=strategy, liars=self.liars)

    @functools.cached_property
    def key(self) -> str:
        learning = self.learning.model_dump() if self.learning else None
        options = [self.seed, self.liars, self.warm_up_s, self.questions, learning, self.optimum, self.groupings]
        return key_of(self.cell.fingerprint, self.mechanism, self.strategies, options)

    def perform(self) -> Result:
        mechanism = find_mechanism(self.mechanism)
        if self.learning:
            arms = [find_strategy(spec) for spec in self.strategies]
            return play_rounds(self.cell.scenario.with_seed(self.seed), mechanism, arms, self.learning, self.warm_up_s)

        world = world_of(self.cell, self.seed)
        population = populate(world, _mix(self.strategies[0], self.liars, world))
        counted = after_warm_up(world, self.warm_up_s)
        audit = audit_world(world, mechanism, population, self.questions) if self.questions else None
        run = audit.run if audit else simulate(world, mechanism, population)
        users = run.users
        from_table = world.users[reported_columns(world.users)].notna().to_numpy().any(axis=1)
        liars = (population.follows > 0) & ~from_table

        def measures_of(members: Mask) -> Measures:
            found = measure(users if members.all() else users[members], world, liars[members])
            return found | (measure_audit(audit, members) if audit else {})

        measures = measures_of(counted)
        is_lying = np.isin(np.arange(len(run.totals["profit"])), lying_cloudlets(world, self.liars))
        measures["liar_cloudlet_profit"] = mean(run.totals["profit"][is_lying])
        measures["honest_cloudlet_profit"] = mean(run.totals["profit"][~is_lying])
        if self.optimum:
            has_true_work = (users["reported_gigacycles"] == users["gigacycles"]).all()
            measures[IS_A_PLAN] = float(has_true_work and "reported_parts" not in users)
        groups = groups_in(users, self.groupings) if self.groupings else ()
        return [
            measures,
            *({GROUP: labels} | measures_of(rows & counted) for labels, rows in groups if (rows & counted).any()),
        ]


@dataclass(frozen=True)
class HindsightJob(GridJob[ScenarioCell]):
    warm_up_s: float

    @property
    def labels(self) -> Labels:
        return self.labelled(mechanism="the optimum")

    @functools.cached_property
    def key(self) -> str:
        return key_of("optimum", self.cell.fingerprint, self.seed, self.warm_up_s)

    def perform(self) -> Result:
        world = world_of(self.cell, self.seed)
        require_quotes_to_hold(world)
        found = {objective: find_best(world, objective, after_warm_up(world, self.warm_up_s)) for objective in SUFFIXES}
        is_exact = all(best.method == EXACT for best in found.values())
        return [{objective: best.value for objective, best in found.items()} | {"optimum_is_exact": float(is_exact)}]

    def compare(self, achieved: Measures, runs: Sequence[Measures]) -> list[Measures | Failure]:
        """Each run's shares. One whose tasks are all declared truly is a plan too, so no optimum is below it."""
        plans = [achieved, *(run for run in runs if run[IS_A_PLAN])]
        best = {objective: max(plan[objective] for plan in plans) for objective in SUFFIXES}
        values = {f"optimum{suffix}": best[objective] for objective, suffix in SUFFIXES.items()}

        def shares(run: Measures) -> Measures:
            return {f"share_of_optimum{end}": share_of(run[name], best[name]) for name, end in SUFFIXES.items()}

        return [shares(run) | values | {"optimum_is_exact": achieved["optimum_is_exact"]} for run in runs]


def _groupings(plan: Plan) -> tuple[Grouping, ...]:
    """The groups, going by trial runs from the first seed upward. So they stay the same as a study gets more seeds."""
    if not plan.by:
        return ()
    mechanism = find_mechanism(next(iter(plan.mechanisms.values())))
    tables: list[pd.DataFrame] = []
    for seed in range(plan.seeds[0], plan.seeds[0] + TRIAL_SEEDS):
        for cell in plan.cells[:: len(plan.cells) // TRIAL_CELLS + 1]:
            world = world_of(cell, seed)
            [strategy], liars = _populations(plan, cell)[-1]
            tables.append(simulate(world, mechanism, populate(world, _mix(strategy, liars, world))).users)
        if sum(map(len, tables)) >= TRIAL_USERS:
            break
    return groupings_of(plan.by, pd.concat(tables))


def runs_of(plan: Plan) -> list[RunJob]:
    options = plan.warm_up_s, plan.questions, plan.learning, plan.optimum, _groupings(plan)
    return [
        RunJob(cell, seed, mechanism, strategies, liars, *options)
        for cell, seed in plan.instances()
        for mechanism in plan.mechanisms.values()
        for strategies, liars in _populations(plan, cell)
    ]


def optima_of(plan: Plan) -> list[HindsightJob]:
    if not plan.optimum:
        return []
    return [HindsightJob(cell, seed, plan.warm_up_s) for cell, seed in plan.instances()]


def _populations(plan: Plan, cell: ScenarioCell) -> list[tuple[tuple[str | Plugin, ...], float]]:
    """The strategies and the share of liars for each run of one mechanism on one world."""
    if plan.learning:
        return [(tuple(plan.strategies.values()), 1.0)]
    lies = [spec for name, spec in plan.strategies.items() if name not in (HONEST, MIX)]
    pairs = plan.populations(lies)
    if MIX in plan.strategies:
        share = min(round(sum(cell.scenario.settings.strategies.values()), 12), 1.0)
        pairs += [(MIX, share)] if (HONEST, share) in pairs else [(HONEST, share), (MIX, share)]
    if plan.strategic:
        pairs += [pair for pair in ((HONEST, 1.0), (BEST_RESPONSE, 1.0)) if pair not in pairs]
    return [((spec,), share) for spec, share in pairs or [(HONEST, 0.0)]]


def world_of(cell: ScenarioCell, seed: int) -> World:
    return _cached_world(cell, seed, *(plugin.package for plugin in cell.scenario.plugins if plugin.path))


@functools.lru_cache(maxsize=1)
def _cached_world(cell: ScenarioCell, seed: int, *packages: str) -> World:
    """The same source in another folder is an equal cell, and may yet read other data."""
    return build_world(cell.scenario.with_seed(seed))


def _mix(strategy: str | Plugin, liars: float, world: World) -> Mix:
    return choose_mix(world.settings, None, None) if strategy == MIX else choose_mix(world.settings, strategy, liars)
