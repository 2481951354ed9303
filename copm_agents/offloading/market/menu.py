"""All that a mechanism is handed: a menu of feasible pairs and a user's report."""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from copm_agents.arrays import Floats, Indices
from copm_agents.offloading.market import formulas as f
from copm_agents.offloading.market import motion
from copm_agents.offloading.market.motion import Course
from copm_agents.offloading.market.valuations import Report, Valuation, linear, zero_if_late

KindOfMenu = TypeVar("KindOfMenu", bound="Menu")

ENDLESS_S = 1e9  # what an infinite deadline counts as in a valuation, which has to stay a number


class Market(NamedTuple):
    """What menus are quoted from, beside the load. An edit to a cloudlet makes a new one.

    `sites` are as the cloudlets report them now, and `first_sites` as they were at the start, which t_k goes by.
    `resources` name the capacities after memory.
    """

    sites: Floats
    first_sites: Floats
    hop_s: Floats
    globe_m: float
    valuation: Valuation
    resources: tuple[str, ...] = ()

    @classmethod
    def of_no_world(cls, valuation: Valuation | None = None, resources: tuple[str, ...] = ()) -> "Market":
        """A market with no cloudlets, for the menus of a proof."""
        return cls(np.empty(0), np.empty(0), np.empty(0), 0.0, valuation or linear, resources)

    def empty_load(self) -> Floats:
        return np.zeros((self.sites.shape[1], f.HELD + 1 + len(self.resources)))

    def covers(self, place: tuple[float, float, float], site: int | None) -> bool:
        """Whether this access point does, or with None any."""
        sites = self.sites if site is None else self.sites[:, [site]].copy()
        return bool(f.covering_sites(sites, np.array([place]))[0])

    def __deepcopy__(self, memo: object) -> "Market":
        return self


class Request(NamedTuple):
    """What the operator knows of a task. Its place and its course are those of this instant.

    `least_latency_s` is None until it has been worked out.
    """

    place: tuple[float, float, float]
    course: Course | None
    gigacycles: float
    demands: f.Demands
    cloud_utility: float
    least_latency_s: float | None = None
    queued_s: float = 0.0

    @property
    def data_mb(self) -> float:
        return self.demands[0]

    def with_work(self, gigacycles: float) -> "Request":
        return self if gigacycles == self.gigacycles else self._replace(gigacycles=gigacycles, least_latency_s=None)

    def part(self, parts: int) -> "Request":
        """One of so many equal parts of it."""
        demands = tuple(demand / parts for demand in self.demands)
        return self._replace(gigacycles=self.gigacycles / parts, demands=demands, least_latency_s=None)


class Menu:
    """The feasible (access point, server) pairs for one task. The model makes it, and a mechanism reads it.

    It is a snapshot and refers to nothing in the simulation, so it cannot lead a mechanism to a user's true values.

    Attributes
    ----------
    latency_s, price : array
        Each pair's quoted latency and VCG price. docs/mechanism-reference.md lists the other columns.
    cloud_utility : float
        The user's outside option.

    Examples
    --------
    >>> def fastest(menu, report):
    ...     return copm.Offer(menu.best(menu.latency_s))
    """

    __slots__ = ("_load", "_market", "_request", "now_s", "table")

    def __init__(self, market: Market, load: Floats, now_s: float, request: Request) -> None:
        self._market = market
        self._load = load
        self.now_s = now_s
        self._request = request
        (x, y, z), _, gigacycles, demands, _, _, queued_s = request
        self.table = f.quote(market.sites, load, market.hop_s, x, y, z, gigacycles, demands)
        if queued_s:
            self.table[f.LATENCY] += queued_s

    def __len__(self) -> int:
        return self.table.shape[1]

    @property
    def latency_s(self) -> Floats:
        """The latency that the user would be quoted."""
        return self.table[f.LATENCY]

    @property
    def upload_s(self) -> Floats:
        return f.upload_s(self._request.data_mb, self.ap_users + 1, self.bandwidth_mbps)

    @property
    def transfer_s(self) -> Floats:
        """The delay to the server and back."""
        return f.transfer_s(self._hop_s)

    @property
    def compute_s(self) -> Floats:
        return f.compute_s(self._request.gigacycles, self.server_users + 1, self.cpu_ghz)

    @property
    def empty_latency_s(self) -> Floats:
        """The latency if nobody else were there."""
        upload_s = f.upload_s(self._request.data_mb, 1.0, self.bandwidth_mbps)
        return (
            f.latency_s(upload_s, self._hop_s, f.compute_s(self._request.gigacycles, 1.0, self.cpu_ghz)) + self.queued_s
        )

    @property
    def price(self) -> Floats:
        """The VCG price: the value of the delay caused to the users present, and any cost of the work itself."""
        return self.table[f.PRICE]

    @property
    def ap_price(self) -> Floats:
        ap = self.ap
        return f.ap_price(self._market.sites[f.ALPHA, ap], self._load[ap, f.AP_DATA], self.bandwidth_mbps)

    @property
    def server_price(self) -> Floats:
        server = self.server
        sites = self._market.sites
        delay = f.server_price(sites[f.GAMMA, server], self._load[server, f.SERVER_WORK], self.cpu_ghz)
        return delay + f.running_cost(sites[f.COST, server], self._request.gigacycles)

    @property
    def ap(self) -> Indices:
        """The access point's row in the cloudlet table."""
        return self.table[f.AP].astype(np.int64)

    @property
    def server(self) -> Indices:
        """The server's row in the cloudlet table."""
        return self.table[f.SERVER].astype(np.int64)

    @property
    def ap_users(self) -> Indices:
        """The users already on the access point."""
        return self._load[self.ap, f.AP_USERS].astype(np.int64)

    @property
    def server_users(self) -> Indices:
        """The users already on the server."""
        return self._load[self.server, f.SERVER_USERS].astype(np.int64)

    @property
    def distance_m(self) -> Floats:
        """The distance from the user to the access point."""
        chords_m = np.linalg.norm(self._market.sites[: f.Z + 1, self.ap].T - self._request.place, axis=1)
        return f.over_ground_m(chords_m, self._market.globe_m)

    @property
    def bandwidth_mbps(self) -> Floats:
        return self._market.sites[f.BANDWIDTH, self.ap]

    @property
    def max_users(self) -> Indices:
        return self._market.sites[f.SLOTS, self.ap].astype(np.int64)

    @property
    def cpu_ghz(self) -> Floats:
        """The server's whole speed, over all its cores."""
        return self._market.sites[f.SPEED, self.server]

    @property
    def memory_gb(self) -> Floats:
        return self._capacity(0) / 1000

    @property
    def free_memory_gb(self) -> Floats:
        """The memory that the server has free before this task."""
        return self._free(0) / 1000

    @property
    def capacity(self) -> dict[str, Floats]:
        """The server's capacity for each of the scenario's demands."""
        return {name: self._capacity(resource) for resource, name in enumerate(self._market.resources, start=1)}

    @property
    def free(self) -> dict[str, Floats]:
        """How much of each capacity is free before this task."""
        return {name: self._free(resource) for resource, name in enumerate(self._market.resources, start=1)}

    @property
    def demand(self) -> dict[str, float]:
        """What this task would hold of each capacity."""
        return dict(zip(self._market.resources, self._request.demands[1:], strict=True))

    @property
    def data_mb(self) -> float:
        return self._request.data_mb

    @property
    def queued_s(self) -> float:
        return self._request.queued_s

    def _capacity(self, resource: int) -> Floats:
        return self._market.sites[f.CAPACITY + resource, self.server]

    def _free(self, resource: int) -> Floats:
        return self._capacity(resource) - self._load[self.server, f.HELD + resource]

    @property
    def dwell_s(self) -> Floats:
        """The time until the user leaves the access point's disc; infinite if it never does."""
        if not (course := self._request.course):
            return np.full(len(self), math.inf)
        sites = self._market.sites
        globe_m = self._market.globe_m
        aps, places = np.unique(self.ap, return_inverse=True)
        return np.array([motion.leaves_s(sites, ap, *course, globe_m) - course.clock_s for ap in aps.tolist()])[places]

    @property
    def covered_s(self) -> float:
        """The time until no access point covers the user, whether or not those that do have room."""
        if not (course := self._request.course):
            return math.inf
        return motion.uncovered_s(self._market.sites, *course, self._market.globe_m) - course.clock_s

    @property
    def cloud_utility(self) -> float:
        return self._request.cloud_utility

    @property
    def least_latency_s(self) -> float:
        """The paper's t_k."""
        request = self._request
        if request.least_latency_s is not None:
            return request.least_latency_s
        task = np.array([request.place]), np.array([request.gigacycles]), np.array([request.demands])
        least_s: float = f.least_latencies(self._market.first_sites, self._market.hop_s, *task).item()
        self._request = request._replace(least_latency_s=least_s)
        return least_s

    @property
    def _hop_s(self) -> Floats:
        return self._market.hop_s[self.ap, self.server]

    def valuation(self, report: Report, pair: int | None = None) -> Any:
        """What each pair, or one, is worth to a user of whom `report` is true, by the scenario's valuation."""
        latency_s = self.latency_s if pair is None else self.latency_s.item(pair)
        finite = report if report.deadline_s < math.inf else report._replace(deadline_s=ENDLESS_S)
        return self._market.valuation(latency_s, finite)

    def cheapest(self, psi_per_h: float, within_s: float = math.inf) -> int | None:
        """The pair with the least price + ψ·latency among those that take at most `within_s`."""
        pair = f.least(self.table, float(psi_per_h), float(within_s))
        return pair if pair >= 0 else None

    def best(self, score: ArrayLike, within_s: float = math.inf) -> int | None:
        """The pair with the least `score` among those that take at most `within_s`. Ties: faster, then earlier."""
        scored = self.table[: f.PRICE + 1].copy()
        scored[f.PRICE] = score
        pair = f.least(scored, 0.0, float(within_s))
        if pair == f.NOT_A_NUMBER:
            raise ValueError("a score is NaN")
        return pair if pair >= 0 else None

    # The rest is the engine's, and no part of what a mechanism may rely on.

    def about(self, pair: int) -> tuple[int, int, float, float]:
        """A pair's access point, its server, its latency, and the delay between the two."""
        item = self.table.item
        ap = int(item(f.AP, pair))
        server = int(item(f.SERVER, pair))
        return ap, server, item(f.LATENCY, pair), self._market.hop_s.item(ap, server)

    def copy(self) -> "Menu":
        """A menu with a table of its own, so that what is done to its arrays stays with it."""
        return self.copy_as(Menu)

    def copy_as(self, kind: type[KindOfMenu]) -> KindOfMenu:
        twin = object.__new__(kind)
        twin._market = self._market
        twin._load = self._load
        twin.now_s = self.now_s
        twin._request = self._request
        twin.table = self.table.copy()
        return twin

    def with_cloud_utility(self, dollars: float) -> "Menu":
        twin = self.copy()
        twin._request = self._request._replace(cloud_utility=dollars)
        return twin

    @property
    def values_time_alone(self) -> bool:
        """Whether the valuation is of the paper's kind."""
        return self._market.valuation is linear or self._market.valuation is zero_if_late

    def with_work(self, gigacycles: float) -> "Menu":
        """The menu of the same task, if it declares this much work. Its pairs are the same, in the same order."""
        request = self._request.with_work(gigacycles)
        return self if request is self._request else Menu(self._market, self._load, self.now_s, request)

    def for_part(self, report: Report, parts: int) -> tuple["Menu", Report]:
        """The menu and the report of one of so many equal parts of the task."""
        request = self._request.with_work(report.gigacycles).part(parts)
        sizes = dict(zip(("data_mb", *self._market.resources), request.demands, strict=True))
        return Menu(self._market, self._load, self.now_s, request), report._replace(
            gigacycles=request.gigacycles, **sizes
        )

    def load_after(self, pair: int) -> Floats:
        """The load table once this task has taken `pair`."""
        load = self._load.copy()
        ap = int(self.table.item(f.AP, pair))
        server = int(self.table.item(f.SERVER, pair))
        load[ap, f.AP_USERS] += 1
        load[ap, f.AP_DATA] += self._request.data_mb
        load[server, f.SERVER_USERS] += 1
        load[server, f.SERVER_WORK] += self._request.gigacycles
        load[server, f.HELD :] += self._request.demands
        return load

    def after_taking(self, pair: int) -> "Menu":
        """The menu of a like task that follows at once, when this one has taken `pair`."""
        return Menu(self._market, self.load_after(pair), self.now_s, self._request)

    def latency_with(self, ap: int, server: int, more_on_ap: int, more_on_server: int, gigacycles: float) -> float:
        """The latency of this task's data and that much work, with more users on two cloudlets, itself among them."""
        sites = self._market.sites.item
        load = self._load.item
        upload_s = f.upload_s(self._request.data_mb, load(ap, f.AP_USERS) + more_on_ap, sites(f.BANDWIDTH, ap))
        compute_s = f.compute_s(gigacycles, load(server, f.SERVER_USERS) + more_on_server, sites(f.SPEED, server))
        return f.latency_s(upload_s, self._market.hop_s.item(ap, server), compute_s)
