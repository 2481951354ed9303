"""One run of a study, complete in itself, so that any process on any machine can do it."""

import functools
import hashlib
import itertools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from copm_agents.auditing.audit import Questions, audit_world
from copm_agents.auditing.measures import measure_audit
from copm_agents.errors import CopmError
from copm_agents.mechanisms.registry import find_mechanism
from copm_agents.plugins.plugin import Plugin
from copm_agents.scenario.users import TYPED_REPORTS
from copm_agents.scenario.world import World, build_world
from copm_agents.simulation.population import Mix, choose_mix, populate
from copm_agents.simulation.results.metrics import after_warm_up, measure
from copm_agents.simulation.results.runs import simulate
from copm_agents.strategies import find_strategy
from copm_agents.studies.learning import play_rounds
from copm_agents.studies.plans import MIX, Cell, Learning, Plan

Result: TypeAlias = list[dict[str, float]]  # the run's measures; for learners, those of each round

HONEST = "truthful"
LEARNING = "learning"
NOT_THE_ENGINE = {
    "classroom",
    "cli",
    "proof",
    "report",
    "rl",
    "storage",
    "api",
    "__init__.py",
    "__main__.py",
}


@functools.cache
def engine_fingerprint() -> str:
    """A hash of the source that results depend on. A version number would miss edits to a checkout."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for parts in sorted(path.relative_to(package).parts for path in package.rglob("*.py")):
        if parts[0] not in NOT_THE_ENGINE:
            digest.update(package.joinpath(*parts).read_text(encoding="utf-8").encode())
    return digest.hexdigest()


@dataclass(frozen=True)
class Job:
    """An honest run has a share of `liars` too: those who would lie, so that it pairs with the runs where they do."""

    cell: Cell
    seed: int
    mechanism: str | Plugin
    strategies: tuple[str | Plugin, ...]
    liars: float
    warm_up_s: float
    questions: Questions | None
    learning: Learning | None
    engine: str

    @property
    def labels(self) -> dict[str, Any]:
        mechanism, strategy = (getattr(spec, "name", spec) for spec in (self.mechanism, self.strategies[0]))
        strategy = LEARNING if self.learning else strategy
        return {
            **self.cell.labels,
            "mechanism": mechanism,
            "strategy": strategy,
            "liars": self.liars,
            "seed": self.seed,
        }

    @functools.cached_property
    def key(self) -> str:
        """Covers all that the result depends on, so a stored result under this key is never stale."""
        code = [getattr(spec, "fingerprint", spec) for spec in (self.mechanism, *self.strategies)]
        learning = self.learning and self.learning.model_dump()
        options = [self.seed, self.liars, self.warm_up_s, self.questions, learning]
        return hashlib.sha256(
            json.dumps([self.engine, np.__version__, self.cell.fingerprint, code, options]).encode()
        ).hexdigest()

    def perform(self) -> Result:
        if self.engine != engine_fingerprint():
            raise CopmError("a worker has another version of copm-agents than this machine; install the same on all")
        mechanism = find_mechanism(self.mechanism)
        if self.learning:
            arms = [find_strategy(spec) for spec in self.strategies]
            return play_rounds(self.cell.scenario.with_seed(self.seed), mechanism, arms, self.learning, self.warm_up_s)

        world = world_of(self.cell, self.seed)
        population = populate(world, _mix(self, world))
        counted = after_warm_up(world, self.warm_up_s)
        audit = audit_world(world, mechanism, population, self.questions) if self.questions else None
        users = (audit.run if audit else simulate(world, mechanism, population)).users
        typed = world.users.filter(TYPED_REPORTS).notna().to_numpy().any(axis=1)
        measures = measure(
            users if counted.all() else users[counted], world, ((population.follows > 0) & ~typed)[counted]
        )
        return [measures | (measure_audit(audit, counted) if audit else {})]


def jobs_of(plan: Plan) -> list[Job]:
    """In the order of the tables. Runs on the same world are neighbours, so a worker seldom builds one twice."""
    return [
        Job(
            cell,
            seed,
            mechanism,
            strategies,
            liars,
            plan.warm_up_s,
            plan.questions,
            plan.learning,
            engine_fingerprint(),
        )
        for cell in plan.cells
        for seed, mechanism, (strategies, liars) in itertools.product(
            plan.seeds, plan.mechanisms.values(), _populations(plan, cell)
        )
    ]


def _populations(plan: Plan, cell: Cell) -> list[tuple[tuple[str | Plugin, ...], float]]:
    if plan.learning:
        return [(tuple(plan.strategies.values()), 1.0)]
    lies = [spec for name, spec in plan.strategies.items() if name not in (HONEST, MIX)]
    pairs = [(spec, share) for share in plan.liars for spec in (HONEST, *lies) if lies]
    if MIX in plan.strategies:
        share = min(round(sum(cell.scenario.settings.strategies.values()), 12), 1.0)
        pairs += [(MIX, share)] if (HONEST, share) in pairs else [(HONEST, share), (MIX, share)]
    return [((spec,), share) for spec, share in pairs or [(HONEST, 0.0)]]


@functools.lru_cache(maxsize=1)
def world_of(cell: Cell, seed: int) -> World:
    return build_world(cell.scenario.with_seed(seed))


def _mix(job: Job, world: World) -> Mix:
    if job.strategies == (MIX,):
        return choose_mix(world.settings, None, None)
    return choose_mix(world.settings, job.strategies[0], job.liars)
