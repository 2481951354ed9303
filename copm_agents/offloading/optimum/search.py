"""Two ways to find a plan: a beam search, which is quick, and branch and bound, which leaves out no better plan."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from copm_agents.arrays import Floats, Indices, Mask
from copm_agents.offloading.optimum.problem import Options, Plans, Problem

WIDTH = 100  # plans that a beam keeps
OPTIONS_A_STEP = 40_000  # over all of a beam's plans: where menus are long, it keeps fewer
CHARGES = (0, 1, 2, 3, 5, 8)  # for each second that a task still has to run, in the users' mean value of time
TRIAL_USERS = 500  # on which the charges are tried
SETTLED_AFTER = 200  # users, after whom a beam's choice for an earlier one is final

MOST_USERS = 100  # for which all plans are tried
MOST_OPTIONS = 20_000_000  # that are tried. Ten users on two cloudlets need at most 15.3 million.
PLANS_AT_A_TIME = 4096
TIE = 1e-12  # as a share of a value


class Schedule(NamedTuple):
    """A row for each user, with its access point and its server; and the sum of the users' values."""

    pairs: Indices
    value: float


def _with_choices(earlier: Indices, options: Options, parents: Indices, chosen: Indices) -> Indices:
    """Each plan's pairs so far, by plan, user and role."""
    latest = np.column_stack([options.ap[chosen], options.server[chosen]])
    return np.concatenate([earlier[parents], latest[:, np.newaxis]], axis=1)


def beam_search(problem: Problem) -> Schedule:
    """The plan that a beam search finds, with the charge that does best on the first users."""
    psi_per_s = problem.world.users["psi_per_h"].mean() / 3600
    trials = {charge: _beam(problem, charge * psi_per_s, TRIAL_USERS) for charge in CHARGES}
    best = max(trials, key=lambda charge: trials[charge].value)
    return trials[best] if len(problem) <= TRIAL_USERS else _beam(problem, best * psi_per_s, len(problem))


def _beam(problem: Problem, charge_per_s: float, users: int) -> Schedule:
    """A plan for the first `users`. Plans rank by their value, less a charge for the seconds left of their tasks."""
    plans = problem.start()
    settled = []
    recent = np.empty((1, 0, 2), np.int64)
    for task in itertools.islice(problem.tasks(), users):
        options = problem.options(plans, task)
        next_s = problem.next_arrival_s(task.row)
        left_s = np.maximum(plans.end_s - next_s, 0).sum(axis=1, keepdims=True) + np.maximum(options.end_s - next_s, 0)
        merit = plans.value[:, np.newaxis] + options.gain - charge_per_s * left_s
        parents, chosen = np.unravel_index(_best_of(merit.ravel(), left_s.ravel(), len(options.ap)), merit.shape)
        if recent.shape[1] == 2 * SETTLED_AFTER:
            settled.append(recent[parents[0], :SETTLED_AFTER].copy())
            agrees = (recent[parents, :SETTLED_AFTER] == settled[-1]).all(axis=(1, 2))
            parents = parents[agrees]
            chosen = chosen[agrees]
            recent = recent[:, SETTLED_AFTER:]
        recent = _with_choices(recent, options, parents, chosen)
        plans = problem.extended(plans, options, parents, chosen)
    best = plans.value.argmax()
    return Schedule(np.concatenate([*settled, recent[best]]), float(plans.value[best]))


def _best_of(merit: Floats, left_s: Floats, options: int) -> Indices:
    """The places of the greatest merits, in falling order. Of plans with the same seconds left, one is enough."""
    width = min(WIDTH, max(OPTIONS_A_STEP // options, 1))
    places = np.flatnonzero(merit > -math.inf)
    if len(places) > 2 * width:
        places = places[np.argpartition(-merit[places], 2 * width)[: 2 * width]]
    places = places[np.argsort(-merit[places], kind="stable")]
    _, first = np.unique(left_s[places], return_index=True)
    return places[np.sort(first)[:width]]


class BranchAndBound:
    """The exact search. It drops each plan that could not beat the best, even if the later users were alone.

    That bound is itself an optimum, so the last user is solved alone, then the last two, and so on: a Russian doll
    search. The bound does not hold before a pinned user, whom others may crowd out.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._tasks = list(problem.tasks())
        self._most_from = [0.0] * (len(problem) + 1)  # the most that the users from each one on can add
        self._options_left = MOST_OPTIONS
        self._best = Schedule(np.empty((0, 2), np.int64), -math.inf)

    def improve(self, known: Schedule) -> tuple[Schedule, bool]:
        """The best plan that it finds, and whether it came to the end."""
        for first in range(len(self._tasks) - 1, 0, -1):
            if first > self.problem.last_pinned:
                self._most_from[first] = self._solve_from(first, known._replace(value=-math.inf)).value
            else:
                self._most_from[first] = self.problem.gain_upper_bound(self._tasks[first]) + self._most_from[first + 1]
            if self._options_left < 0:
                return known, False
        return self._solve_from(0, known), self._options_left >= 0

    def _solve_from(self, first: int, known: Schedule) -> Schedule:
        self._best = known
        self._extend(self.problem.start(), first, np.empty((1, 0, 2), np.int64))
        return self._best

    def _extend(self, plans: Plans, user: int, choices: Indices) -> None:
        if user == len(self._tasks):
            best = plans.value.argmax()
            self._best = Schedule(choices[best], float(plans.value[best]))
            return
        options = self.problem.options(plans, self._tasks[user])
        self._options_left -= options.gain.size
        hope = (plans.value[:, np.newaxis] + options.gain).ravel() + self._most_from[user + 1]
        waiting = np.flatnonzero(self._may_win(hope))
        waiting = waiting[np.argsort(-hope[waiting], kind="stable")]
        while self._options_left >= 0:
            size = PLANS_AT_A_TIME if self._best.value > -math.inf else WIDTH  # a first plan is wanted soon
            batch = waiting[:size]
            waiting = waiting[size:]
            batch = batch[self._may_win(hope[batch])]
            if not len(batch):
                return
            parents, chosen = np.unravel_index(batch, options.gain.shape)
            extended = self.problem.extended(plans, options, parents, chosen)
            self._extend(extended, user + 1, _with_choices(choices, options, parents, chosen))

    def _may_win(self, hope: Floats) -> Mask:
        best = self._best.value
        return hope > (best + TIE * abs(best) if best > -math.inf else best)


def best_plan(problem: Problem) -> tuple[Schedule, bool]:
    """The best plan that is found, and whether it is the best of all."""
    plan = beam_search(problem)
    if len(problem) > MOST_USERS:
        return plan, False
    return BranchAndBound(problem).improve(plan)
