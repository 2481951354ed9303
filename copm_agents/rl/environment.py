"""A learner that reports for each arriving user, and is rewarded with what its report gains over the truth."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from copm_agents import limits
from copm_agents.errors import CopmError
from copm_agents.offloading.audit.audit import chosen
from copm_agents.offloading.audit.replays import next_prospect
from copm_agents.offloading.lies.best import best_deadline
from copm_agents.offloading.lies.prospect import Prospect
from copm_agents.offloading.market.valuations import BASIC_FIELDS, Report
from copm_agents.offloading.mechanisms.registry import MechanismSpec, find_mechanism
from copm_agents.offloading.scenario.loading import Scenario, load_scenario
from copm_agents.offloading.scenario.world import build_world, emit_warnings
from copm_agents.offloading.simulation.model import Model, naming_user
from copm_agents.offloading.simulation.population import choose_mix, populate
from copm_agents.offloading.strategies import User, user_of

FIELDS = {"deadline": "deadline_s", "psi": "psi_per_h", "work": "gigacycles"}
MOST_FACTOR = 16  # an action of 1 multiplies the truth by this, and one of -1 divides it


def observe(user: User) -> NDArray[np.float32]:
    """log(1 + x) of the user's deadline, value of time, data, work and t_k."""
    known = user.deadline_s, user.psi_per_h, user.data_mb, user.gigacycles, user.least_latency_s
    return np.log1p(np.minimum(known, limits.LARGEST)).astype(np.float32)


def report_of(user: User, action: ArrayLike, lies: Sequence[str]) -> Report:
    levels = np.asarray(action, np.float64).ravel()
    if len(levels) != len(lies) or np.isnan(levels).any():
        raise CopmError(f"the action is {action!r}; give a number from -1 to 1 for each of {', '.join(lies)}")
    factors = {FIELDS[lie]: MOST_FACTOR**level for lie, level in zip(lies, levels.clip(-1, 1).tolist(), strict=True)}
    return Report(*(getattr(user, name) * factors.get(name, 1.0) for name in BASIC_FIELDS))


@dataclass(frozen=True)
class LearntStrategy:
    """A policy, from an observation to an action, as a strategy."""

    policy: Callable[[NDArray[np.float32]], ArrayLike]
    lies: Sequence[str]

    def __call__(self, user: User) -> Report:
        return report_of(user, self.policy(observe(user)), self.lies)


class LiarEnv(gymnasium.Env[NDArray[np.float32], NDArray[np.float32]]):
    """An episode is one run, and a step one arrival of the share of `liars`. An action of 0 is the truth.

    `info` has the user's exact `regret` about its deadline: what a liar who saw the menu would have gained.
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] = "paper",
        mechanism: MechanismSpec = "copm",
        settings: Mapping[str, object] | None = None,
        lies: Sequence[str] = ("deadline",),
        liars: float = 1.0,
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None:  # training libraries take a TypeError as the sign to go on without
            raise TypeError(f"render_mode is {render_mode!r}, but this environment draws nothing; give None")
        self._scenario = load_scenario(scenario, settings)
        self._mechanism = find_mechanism(mechanism)
        self._mechanism.require_arrivals("this environment", "a step is one user's report and its reward")
        self._lies = chosen(lies or "deadline", list(FIELDS), "lie")
        self._mix = choose_mix(self._scenario.settings, "truthful", liars)
        emit_warnings(build_world(self._scenario))
        self.observation_space = gymnasium.spaces.Box(0, math.ceil(math.log1p(limits.LARGEST)), (5,), np.float32)
        self.action_space = gymnasium.spaces.Box(-1, 1, (len(self._lies),), np.float32)
        self._model: Model | None = None

    def strategy(self, policy: Callable[[NDArray[np.float32]], ArrayLike]) -> LearntStrategy:
        return LearntStrategy(policy, tuple(self._lies))

    def reset(self, *, seed: int | None = None, options: object = None) -> tuple[NDArray[np.float32], dict[str, float]]:
        """Start an episode. With a seed, its run is the scenario's run with that seed."""
        super().reset(seed=seed)
        self.close()
        world = build_world(self._scenario.with_seed(int(self.np_random.integers(2**62)) if seed is None else seed))
        self._model = Model.of(world, self._mechanism, populate(world, self._mix))
        if not self._next_user(self._model):
            raise CopmError(f"{world.name}: no user has a report to make, since none is a liar that can be served")
        return observe(self._user), {}

    def step(self, action: ArrayLike) -> tuple[NDArray[np.float32], float, bool, bool, dict[str, float]]:
        model = self._model
        prospect = self._prospect
        if model is None or model.next_task is None:
            raise gymnasium.error.ResetNeeded("the run is over; call reset")
        reported = report_of(self._user, action, self._lies)
        report = prospect.allowed(prospect.truth._replace(**reported._asdict()))
        task = model.take_task()
        with naming_user(model.world, task.row):
            truth = prospect.attempt(prospect.truth).utility
            gain = prospect.attempt(report).utility - truth
            regret = best_deadline(prospect).utility - truth
        model.arrive(task.with_report(report))
        ended = not self._next_user(model)
        return observe(self._user), float(gain), ended, False, {"regret": float(regret)}

    def _next_user(self, model: Model) -> bool:
        """Go on to the next user who has a report to make, and say whether there is one."""
        while (task := model.next_task) and (not task.follows or math.isnan(task.request.least_latency_s or 0.0)):
            model.arrive(model.take_task())
        if task:
            self._prospect: Prospect = next_prospect(model)
            self._user = user_of(self._prospect, task.chance)
        return task is not None

    def close(self) -> None:
        if self._model:
            self._model.__exit__()
