"""When admitted tasks end: as quoted, or by really sharing the access points and servers."""

import math
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from typing import TypeAlias

from copm_agents.offloading.market import formulas
from copm_agents.offloading.simulation.active import ActiveTask
from copm_agents.offloading.simulation.agents import CloudletAgent

# The heaps hold plain tuples, which are quicker to make than named ones. The second entry of each breaks ties.
Times: TypeAlias = tuple[float, float, float, float]  # the upload, the transfer, the computing and the latency
Stage: TypeAlias = Callable[[float, ActiveTask], None]  # what happens to a user's task at some time


class FixedExecution:
    """A task ends at its arrival plus its quoted latency (the paper's Algorithm 1)."""

    def __init__(self) -> None:
        self._ends: list[tuple[float, int, ActiveTask, Times]] = []

    def start(self, active: ActiveTask) -> None:
        """Plan the task's end, after the latency that its true work would have been quoted."""
        task = active.task
        ap = active.ap
        server = active.server
        upload_s = formulas.upload_s(task.request.data_mb, ap.load.ap_users, ap.bandwidth_mbps)
        compute_s = formulas.compute_s(task.request.gigacycles, server.load.server_users, server.speed_ghz)
        latency_s = formulas.latency_s(upload_s, active.hop_s, compute_s) + active.queued_s
        times_s = upload_s, formulas.transfer_s(active.hop_s), compute_s, latency_s
        heappush(self._ends, (task.arrival_s + latency_s, active.ticket, active, times_s))

    def hand_over(self, now_s: float, active: ActiveTask, left: CloudletAgent) -> None:
        """Do nothing, since the task's end does not change."""

    def change_rates(self, now_s: float, cloudlet: CloudletAgent, old_mbps: float, old_ghz: float) -> None:
        """Do nothing, since tasks in progress keep their latency."""

    def drop(self, now_s: float, active: ActiveTask) -> None:
        active.dropped = True

    def next_event_s(self) -> float:
        return self._ends[0][0] if self._ends else math.inf

    def advance(self, until_s: float) -> None:
        """Carry out what happens strictly before `until_s`: a user that ends at an arrival's instant is still there."""
        ends = self._ends
        while ends and ends[0][0] < until_s:
            _, _, active, times_s = heappop(ends)
            if not active.dropped:
                active.finish(*times_s)


class Station:
    """One resource under processor sharing.

    All jobs present advance equally, so a single counter of the service that each has had stands for them all, and
    a job ends when the counter reaches its mark. An arrival or a departure then costs O(log jobs).
    """

    __slots__ = ("due", "jobs", "served_s", "since_s", "then")

    def __init__(self, then: Stage) -> None:
        self.then = then
        self.jobs: list[tuple[float, int, ActiveTask]] = []
        self.served_s = self.since_s = 0.0
        self.due = -1  # the ticket of the event that now stands for its next departure

    def add(self, now_s: float, alone_s: float, active: ActiveTask) -> None:
        if self.jobs:
            self.served_s += (now_s - self.since_s) / len(self.jobs)
        else:
            self.served_s = 0.0
        self.since_s = now_s
        heappush(self.jobs, (self.served_s + alone_s, active.ticket, active))

    def remove(self, now_s: float, active: ActiveTask) -> float:
        """Take a job away unfinished, and return the time that the rest of it would take alone."""
        self.served_s += (now_s - self.since_s) / len(self.jobs)
        self.since_s = now_s
        self.due = -1
        place = [owner for _, _, owner in self.jobs].index(active)
        mark_s, _, _ = self.jobs.pop(place)
        heapify(self.jobs)
        return max(mark_s - self.served_s, 0.0)

    def slow_down(self, now_s: float, factor: float) -> None:
        """Let what is left of each job take so many times as long."""
        served_s = self.served_s + (now_s - self.since_s) / len(self.jobs)
        self.jobs = sorted((max(mark_s - served_s, 0.0) * factor, ticket, job) for mark_s, ticket, job in self.jobs)
        self.served_s = 0.0
        self.since_s = now_s

    def next_end_s(self) -> float:
        mark_s, _, _ = self.jobs[0]
        return self.since_s + max(mark_s - self.served_s, 0.0) * len(self.jobs)

    def take(self, now_s: float) -> ActiveTask:
        self.served_s, _, active = heappop(self.jobs)
        self.since_s = now_s
        return active


class SharedExecution:
    """A task uploads, travels, computes and travels back, sharing each resource with those who use it just then."""

    def __init__(self, cloudlets: int) -> None:
        self._uplinks = [Station(self._uploaded) for _ in range(cloudlets)]
        self._processors = [Station(self._computed) for _ in range(cloudlets)]
        self._events: list[tuple[float, int, Station | tuple[Stage, ActiveTask]]] = []  # a departure, or a trip's end
        self._tickets = 0

    def start(self, active: ActiveTask) -> None:
        station = self._uplinks[active.ap.node]
        station.add(
            active.task.arrival_s + active.queued_s,
            formulas.upload_s(active.task.request.data_mb, 1, active.ap.bandwidth_mbps),
            active,
        )
        self._plan(station)

    def hand_over(self, now_s: float, active: ActiveTask, left: CloudletAgent) -> None:
        """Go on with an upload at the new access point. A trip that has begun keeps its delay."""
        if active.uploaded_s == math.inf:
            old, new = self._uplinks[left.node], self._uplinks[active.ap.node]
            new.add(now_s, old.remove(now_s, active) * left.bandwidth_mbps / active.ap.bandwidth_mbps, active)
            self._plan(old)
            self._plan(new)

    def change_rates(self, now_s: float, cloudlet: CloudletAgent, old_mbps: float, old_ghz: float) -> None:
        """Let the tasks in progress go on at the cloudlet's new bandwidth and speed."""
        for station, factor in (
            (self._uplinks[cloudlet.node], old_mbps / cloudlet.bandwidth_mbps),
            (self._processors[cloudlet.node], old_ghz / cloudlet.speed_ghz),
        ):
            if factor != 1 and station.jobs:
                station.slow_down(now_s, factor)
                self._plan(station)

    def drop(self, now_s: float, active: ActiveTask) -> None:
        active.dropped = True
        uploading = active.uploaded_s == math.inf
        computing = active.reached_server_s < math.inf and active.computed_s == math.inf
        if uploading or computing:
            station = self._uplinks[active.ap.node] if uploading else self._processors[active.server.node]
            station.remove(now_s, active)
            self._plan(station)

    def next_event_s(self) -> float:
        return self._events[0][0] if self._events else math.inf

    def advance(self, until_s: float) -> None:
        """Carry out what happens strictly before `until_s`."""
        events = self._events
        while events and events[0][0] < until_s:
            now_s, ticket, event = heappop(events)
            if isinstance(event, tuple):
                stage, active = event
                if not active.dropped:
                    stage(now_s, active)
            elif ticket == event.due:  # otherwise a newcomer has moved this station's next departure
                event.then(now_s, event.take(now_s))
                self._plan(event)

    def _plan(self, station: Station) -> None:
        if station.jobs:
            self._at(station.next_end_s(), station)
            station.due = self._tickets

    def _at(self, time_s: float, event: Station | tuple[Stage, ActiveTask]) -> None:
        self._tickets += 1
        heappush(self._events, (time_s, self._tickets, event))

    def _uploaded(self, now_s: float, active: ActiveTask) -> None:
        active.uploaded_s = now_s
        active.transferred_s = active.hop_s
        self._at(now_s + active.hop_s, (self._reached_server, active))

    def _reached_server(self, now_s: float, active: ActiveTask) -> None:
        active.reached_server_s = now_s
        station = self._processors[active.server.node]
        station.add(now_s, formulas.compute_s(active.task.request.gigacycles, 1, active.server.speed_ghz), active)
        self._plan(station)

    def _computed(self, now_s: float, active: ActiveTask) -> None:
        active.computed_s = now_s
        active.transferred_s += active.hop_s
        self._at(now_s + active.hop_s, (self._returned, active))

    def _returned(self, now_s: float, active: ActiveTask) -> None:
        arrival_s = active.task.arrival_s
        compute_s = active.computed_s - active.reached_server_s
        upload_s = active.uploaded_s - arrival_s - active.queued_s
        active.finish(upload_s, active.transferred_s, compute_s, now_s - arrival_s)
