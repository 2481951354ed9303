"""When admitted tasks end: as quoted, or by really sharing the access points and servers."""

import math
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from typing import TypeAlias

from copm_agents.offloading.market import formulas
from copm_agents.offloading.simulation.agents import CloudletAgent, UserAgent

# The heaps hold plain tuples, which are quicker to make than named ones. The second entry of each breaks ties.
Times: TypeAlias = tuple[float, float, float, float]  # the latency, and its upload, transfer and computing
Stage: TypeAlias = Callable[[float, UserAgent], None]  # what happens to a user's task at some time


class FixedExecution:
    """A task ends at its arrival plus its quoted latency (the paper's Algorithm 1)."""

    def __init__(self) -> None:
        self._ends: list[tuple[float, int, UserAgent, Times]] = []

    def start(self, user: UserAgent) -> None:
        """Plan the task's end, after the latency that its true work would have been quoted."""
        task = user.task
        ap = user.ap
        server = user.server
        upload_s = formulas.upload_s(task.data_mb, ap.load.ap_users, ap.bandwidth_mbps)
        compute_s = formulas.compute_s(task.gigacycles, server.load.server_users, server.speed_ghz)
        latency_s = formulas.latency_s(upload_s, user.hop_s, compute_s) + user.queued_s
        times_s = latency_s, upload_s, formulas.transfer_s(user.hop_s), compute_s
        heappush(self._ends, (task.arrival_s + latency_s, user.ticket, user, times_s))

    def hand_over(self, now_s: float, user: UserAgent, left: CloudletAgent) -> None:
        """Do nothing, since the task's end does not change."""

    def drop(self, now_s: float, user: UserAgent) -> None:
        user.dropped = True

    def next_event_s(self) -> float:
        return self._ends[0][0] if self._ends else math.inf

    def advance(self, until_s: float) -> None:
        """Carry out what happens strictly before `until_s`: a user that ends at an arrival's instant is still there."""
        ends = self._ends
        while ends and ends[0][0] < until_s:
            _, _, user, times_s = heappop(ends)
            if not user.dropped:
                user.finish(*times_s)


class Station:
    """One resource under processor sharing.

    All jobs present advance equally, so a single counter of the service that each has had stands for them all, and
    a job ends when the counter reaches its mark. An arrival or a departure then costs O(log jobs).
    """

    __slots__ = ("due", "jobs", "served_s", "since_s", "then")

    def __init__(self, then: Stage) -> None:
        self.then = then
        self.jobs: list[tuple[float, int, UserAgent]] = []
        self.served_s = self.since_s = 0.0
        self.due = -1  # the ticket of the event that now stands for its next departure

    def add(self, now_s: float, alone_s: float, user: UserAgent) -> None:
        if self.jobs:
            self.served_s += (now_s - self.since_s) / len(self.jobs)
        else:
            self.served_s = 0.0
        self.since_s = now_s
        heappush(self.jobs, (self.served_s + alone_s, user.ticket, user))

    def remove(self, now_s: float, user: UserAgent) -> float:
        """Take a job away unfinished, and return the time that the rest of it would take alone."""
        self.served_s += (now_s - self.since_s) / len(self.jobs)
        self.since_s = now_s
        self.due = -1
        place = [owner for _, _, owner in self.jobs].index(user)
        mark_s, _, _ = self.jobs.pop(place)
        heapify(self.jobs)
        return max(mark_s - self.served_s, 0.0)

    def next_end_s(self) -> float:
        mark_s, _, _ = self.jobs[0]
        return self.since_s + max(mark_s - self.served_s, 0.0) * len(self.jobs)

    def take(self, now_s: float) -> UserAgent:
        self.served_s, _, user = heappop(self.jobs)
        self.since_s = now_s
        return user


class SharedExecution:
    """A task uploads, travels, computes and travels back, sharing each resource with those who use it just then."""

    def __init__(self, cloudlets: int) -> None:
        self._uplinks = [Station(self._uploaded) for _ in range(cloudlets)]
        self._processors = [Station(self._computed) for _ in range(cloudlets)]
        self._events: list[tuple[float, int, Station | tuple[Stage, UserAgent]]] = []  # a departure, or a trip's end
        self._tickets = 0

    def start(self, user: UserAgent) -> None:
        station = self._uplinks[user.ap.node]
        station.add(
            user.task.arrival_s + user.queued_s, formulas.upload_s(user.task.data_mb, 1, user.ap.bandwidth_mbps), user
        )
        self._plan(station)

    def hand_over(self, now_s: float, user: UserAgent, left: CloudletAgent) -> None:
        """Go on with an upload at the new access point. A trip that has begun keeps its delay."""
        if user.uploaded_s == math.inf:
            old, new = self._uplinks[left.node], self._uplinks[user.ap.node]
            new.add(now_s, old.remove(now_s, user) * left.bandwidth_mbps / user.ap.bandwidth_mbps, user)
            self._plan(old)
            self._plan(new)

    def drop(self, now_s: float, user: UserAgent) -> None:
        user.dropped = True
        uploading = user.uploaded_s == math.inf
        computing = user.reached_server_s < math.inf and user.computed_s == math.inf
        if uploading or computing:
            station = self._uplinks[user.ap.node] if uploading else self._processors[user.server.node]
            station.remove(now_s, user)
            self._plan(station)

    def next_event_s(self) -> float:
        return self._events[0][0] if self._events else math.inf

    def advance(self, until_s: float) -> None:
        """Carry out what happens strictly before `until_s`."""
        events = self._events
        while events and events[0][0] < until_s:
            now_s, ticket, event = heappop(events)
            if isinstance(event, tuple):
                stage, user = event
                if not user.dropped:
                    stage(now_s, user)
            elif ticket == event.due:  # otherwise a newcomer has moved this station's next departure
                event.then(now_s, event.take(now_s))
                self._plan(event)

    def _plan(self, station: Station) -> None:
        if station.jobs:
            self._at(station.next_end_s(), station)
            station.due = self._tickets

    def _at(self, time_s: float, event: Station | tuple[Stage, UserAgent]) -> None:
        self._tickets += 1
        heappush(self._events, (time_s, self._tickets, event))

    def _uploaded(self, now_s: float, user: UserAgent) -> None:
        user.uploaded_s = now_s
        user.transferred_s = user.hop_s
        self._at(now_s + user.hop_s, (self._reached_server, user))

    def _reached_server(self, now_s: float, user: UserAgent) -> None:
        user.reached_server_s = now_s
        station = self._processors[user.server.node]
        station.add(now_s, formulas.compute_s(user.task.gigacycles, 1, user.server.speed_ghz), user)
        self._plan(station)

    def _computed(self, now_s: float, user: UserAgent) -> None:
        user.computed_s = now_s
        user.transferred_s += user.hop_s
        self._at(now_s + user.hop_s, (self._returned, user))

    def _returned(self, now_s: float, user: UserAgent) -> None:
        arrival_s = user.task.arrival_s
        compute_s = user.computed_s - user.reached_server_s
        user.finish(now_s - arrival_s, user.uploaded_s - arrival_s - user.queued_s, user.transferred_s, compute_s)
