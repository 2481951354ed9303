"""A world as a series of choices, one for each user, and what each choice is worth after any plan so far."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from copm_agents.arrays import Floats, Indices, Mask
from copm_agents.offloading.market import formulas as f
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.tasks import Arrivals, Task, TaskTable

WELFARE, LESS_HARM = "welfare", "welfare_less_harm"
OBJECTIVES = (WELFARE, LESS_HARM)
CLOUD = -1  # in the place of an access point or a server
SUM_ERROR = 1e-12  # as a share: a server is never found full through rounding alone, so no plan is overlooked


class Plans(NamedTuple):
    """Several plans for the users so far, with a row for each.

    The other arrays have a column for each of the `users` whose task some plan still has running. Where a plan sent
    that user to the cloud, it ends at minus infinity.
    """

    value: Floats
    users: Indices
    ap: Indices
    server: Indices
    end_s: Floats


class Options(NamedTuple):
    """What can be done with one user: each of its pairs, and last the cloud.

    `gain` and `end_s` have a row for each plan. The gain is minus infinity where an option is not open.
    """

    user: int
    ap: Indices
    server: Indices
    gain: Floats
    end_s: Floats


class Problem:
    """A world and an objective to plan for. Only the values of the users who are `counted` add to the objective."""

    def __init__(self, world: World, objective: str, counted: Mask) -> None:
        self.world = world
        self.market = world.market
        self.counts_harm = objective == LESS_HARM
        self.counted = counted
        self.arrival_s = world.users["arrival_s"].to_numpy()
        self._demands = [world.users[name].to_numpy() for name in ("data_mb", *world.network.resources)]
        self._gigacycles = world.users["gigacycles"].to_numpy()
        self.last_pinned = int(np.flatnonzero(world.pinned).max(initial=-1))
        self._tasks = TaskTable(world, np.zeros(len(world.users), np.int64))

    def __len__(self) -> int:
        return len(self.arrival_s)

    def tasks(self) -> Iterator[Task]:
        return iter(Arrivals(self._tasks).take, None)

    def next_arrival_s(self, user: int) -> float:
        return self.arrival_s[user + 1] if user + 1 < len(self) else math.inf

    def start(self) -> Plans:
        """The empty plan."""
        nobody = np.empty((1, 0), np.int64)
        return Plans(np.zeros(1), np.empty(0, np.int64), nobody, nobody, np.empty((1, 0)))

    def options(self, plans: Plans, task: Task) -> Options:
        ap, server = self._pairs(task)
        sites = self.market.sites
        load = self._load(plans, task.arrival_s)
        bandwidth_mbps = sites[f.BANDWIDTH]
        speed_ghz = sites[f.SPEED]

        upload_s = f.upload_s(task.truth.data_mb, load[f.AP_USERS] + 1, bandwidth_mbps)
        compute_s = f.compute_s(task.truth.gigacycles, load[f.SERVER_USERS] + 1, speed_ghz)
        latency_s = f.latency_s(upload_s[:, ap], self.market.hop_s[ap, server], compute_s[:, server])
        worth = self.market.valuation(latency_s, task.truth)
        if self.counts_harm:
            worth -= f.ap_price(sites[f.ALPHA], load[f.AP_DATA], bandwidth_mbps)[:, ap]
            worth -= f.server_price(sites[f.GAMMA], load[f.SERVER_WORK], speed_ghz)[:, server]
            worth -= f.running_cost(sites[f.COST, server], task.truth.gigacycles)

        is_open = f.has_slot(load[f.AP_USERS], sites[f.SLOTS])[:, ap]
        for resource, demand in enumerate(task.request.demands):
            capacity = sites[f.CAPACITY + resource] * (1 + SUM_ERROR)
            is_open &= f.has_room(load[f.HELD + resource], demand, capacity)[:, server]

        gain = np.full((len(plans.value), len(ap) + 1), task.request.cloud_utility)
        gain[:, :-1] = worth
        if not self.counted[task.row]:
            gain[:] = 0.0
        if task.row > self.last_pinned:
            # Leaving a user out slows nobody, so to serve one who gains nothing by it is never needed. Only a pinned
            # user could make it pay, by being crowded out.
            is_open &= gain[:, :-1] > gain[:, -1:]
        gain[:, :-1][~is_open] = -math.inf
        if task.pinned:
            gain[is_open.any(axis=1), -1] = -math.inf

        end_s = np.full_like(gain, -math.inf)
        end_s[:, :-1] = task.arrival_s + latency_s
        return Options(task.row, np.append(ap, CLOUD), np.append(server, CLOUD), gain, end_s)

    def extended(self, plans: Plans, options: Options, parents: Indices, chosen: Indices) -> Plans:
        """Each of the `parents` with the option that was chosen for it, as they are when the next user arrives."""
        end_s = np.column_stack([plans.end_s[parents], options.end_s[parents, chosen]])
        running = (end_s >= self.next_arrival_s(options.user)).any(axis=0)
        return Plans(
            plans.value[parents] + options.gain[parents, chosen],
            np.append(plans.users, options.user)[running],
            np.column_stack([plans.ap[parents], options.ap[chosen]])[:, running],
            np.column_stack([plans.server[parents], options.server[chosen]])[:, running],
            end_s[:, running],
        )

    def gain_upper_bound(self, task: Task) -> float:
        """An upper bound on this user's value in any plan: its best option in the empty system."""
        alone = float(self.options(self.start(), task).gain.max())
        return max(alone, task.request.cloud_utility if self.counted[task.row] else 0.0)

    def _pairs(self, task: Task) -> tuple[Indices, Indices]:
        """The access points and servers of the pairs on this task's menu when nobody else is there."""
        menu = Menu(self.market, self.market.empty_load(), task.arrival_s, task.request)
        ap = menu.ap
        server = menu.server
        if task.pinned is None:
            return ap, server
        pinned_ap, pinned_server = task.pinned
        is_pinned = (ap == pinned_ap) & (server == pinned_server)
        return ap[is_pinned], server[is_pinned]

    def _load(self, plans: Plans, now_s: float) -> dict[int, Floats]:
        """Each column of the load table, with a row for each plan and a column for each cloudlet."""
        shape = len(plans.value), self.market.sites.shape[1]
        plan, column = np.nonzero(plans.end_s >= now_s)
        users = plans.users[column]
        on_ap = plan * shape[1] + plans.ap[plan, column]
        on_server = plan * shape[1] + plans.server[plan, column]

        def total(places: Indices, amounts: Floats | None = None) -> Floats:
            return np.bincount(places, amounts, math.prod(shape)).reshape(shape).astype(float)

        return {
            f.AP_USERS: total(on_ap),
            f.AP_DATA: total(on_ap, self._demands[0][users]),
            f.SERVER_USERS: total(on_server),
            f.SERVER_WORK: total(on_server, self._gigacycles[users]),
            **{f.HELD + resource: total(on_server, held[users]) for resource, held in enumerate(self._demands)},
        }
