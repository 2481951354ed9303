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
    """What stays the same all through a run."""

    sites: Floats
    hop_s: Floats
    globe_m: float
    cloud_utility: float
    valuation: Valuation

    def with_rates(self, rates: list[list[float]]) -> "Market":
        """The market in which each cloudlet has reported these rates."""
        sites = self.sites.copy()
        sites[f.RATES] = np.transpose(rates)
        return self._replace(sites=sites)

    @classmethod
    def of_no_world(cls, cloud_utility: float = 0.0, valuation: Valuation | None = None) -> "Market":
        """A market with no cloudlets, for the menus of a proof."""
        return cls(np.empty(0), np.empty(0), 0.0, cloud_utility, valuation or linear)

    def covers(self, place: tuple[float, float, float], site: int | None) -> bool:
        """Whether this access point does, or with None any."""
        sites = self.sites if site is None else self.sites[:, [site]].copy()
        return bool(f.covering_sites(sites, np.array([place]))[0])


class Menu:
    """The feasible (access point, server) pairs for one task, as arrays with an entry per pair.

    It is a snapshot and refers to nothing in the simulation, so it cannot lead a mechanism to a user's true values.
    `table` holds what every decision needs; the rest is worked out from the snapshot when it is asked for.
    """

    __slots__ = (
        "_course", "_data_mb", "_gigacycles", "_least_s", "_load", "_market", "_place", "now_s", "queued_s", "table",
    )  # fmt: skip

    def __init__(
        self,
        market: Market,
        load: Floats,
        now_s: float,
        place: tuple[float, float, float],
        course: Course | None,
        data_mb: float,
        gigacycles: float,
        least_s: float | None = None,
        queued_s: float = 0.0,
    ) -> None:
        self._market = market
        self._load = load
        self.now_s = now_s
        self._place = place
        self._course = course
        self._data_mb = data_mb
        self._gigacycles = gigacycles
        self._least_s = least_s
        x, y, z = place
        self.table = f.quote(market.sites, load, market.hop_s, x, y, z, data_mb, gigacycles)
        self.queued_s = queued_s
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
        return f.upload_s(self._data_mb, self.ap_users + 1, self.bandwidth_mbps)

    @property
    def transfer_s(self) -> Floats:
        """The delay to the server and back."""
        return f.transfer_s(self._hop_s)

    @property
    def compute_s(self) -> Floats:
        return f.compute_s(self._gigacycles, self.server_users + 1, self.cpu_ghz)

    @property
    def empty_latency_s(self) -> Floats:
        """The latency if nobody else were there."""
        upload_s = f.upload_s(self._data_mb, 1.0, self.bandwidth_mbps)
        return f.latency_s(upload_s, self._hop_s, f.compute_s(self._gigacycles, 1.0, self.cpu_ghz)) + self.queued_s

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
        return delay + f.running_cost(sites[f.COST, server], self._gigacycles)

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
        chords_m = np.linalg.norm(self._market.sites[: f.Z + 1, self.ap].T - self._place, axis=1)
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
        return self._market.sites[f.MEMORY, self.server] / 1000

    @property
    def free_memory_gb(self) -> Floats:
        """The memory that the server has free before this task."""
        server = self.server
        return (self._market.sites[f.MEMORY, server] - self._load[server, f.SERVER_DATA]) / 1000

    @property
    def dwell_s(self) -> Floats:
        """The time until the user leaves the access point's disc; infinite if it never does."""
        if not (course := self._course):
            return np.full(len(self), math.inf)
        sites = self._market.sites
        globe_m = self._market.globe_m
        aps, places = np.unique(self.ap, return_inverse=True)
        return np.array([motion.leaves_s(sites, ap, *course, globe_m) - course.clock_s for ap in aps.tolist()])[places]

    @property
    def covered_s(self) -> float:
        """The time until no access point covers the user, whether or not those that do have room."""
        if not (course := self._course):
            return math.inf
        return motion.uncovered_s(self._market.sites, *course, self._market.globe_m) - course.clock_s

    @property
    def cloud_utility(self) -> float:
        return self._market.cloud_utility

    @property
    def least_latency_s(self) -> float:
        """The paper's t_k."""
        if self._least_s is None:
            task = np.array([self._place]), np.array([self._data_mb]), np.array([self._gigacycles])
            self._least_s = f.least_latencies(self._market.sites, self._market.hop_s, *task).item()
        return self._least_s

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
        twin.queued_s = self.queued_s
        twin._place = self._place
        twin._data_mb = self._data_mb
        twin._gigacycles = self._gigacycles
        twin._least_s = self._least_s
        twin._course = self._course
        twin.table = self.table.copy()
        return twin

    def with_cloud_utility(self, dollars: float) -> "Menu":
        twin = self.copy()
        twin._market = self._market._replace(cloud_utility=dollars)
        return twin

    @property
    def values_time_alone(self) -> bool:
        """Whether the valuation is of the paper's kind."""
        return self._market.valuation is linear or self._market.valuation is zero_if_late

    def for_task(self, data_mb: float, gigacycles: float) -> "Menu":
        """The menu of another task, in the same place at the same moment."""
        return Menu(
            self._market, self._load, self.now_s, self._place, self._course, data_mb, gigacycles, None, self.queued_s
        )

    def load_after(self, pair: int) -> Floats:
        """The load table once this task has taken `pair`."""
        load = self._load.copy()
        ap = int(self.table.item(f.AP, pair))
        server = int(self.table.item(f.SERVER, pair))
        load[ap, f.AP_USERS] += 1
        load[ap, f.AP_DATA] += self._data_mb
        load[server, f.SERVER_USERS] += 1
        load[server, f.SERVER_WORK] += self._gigacycles
        load[server, f.SERVER_DATA] += self._data_mb
        return load

    def after_taking(self, pair: int) -> "Menu":
        """The menu of a like task that follows at once, when this one has taken `pair`."""
        task = self._place, self._course, self._data_mb, self._gigacycles, self._least_s
        return Menu(self._market, self.load_after(pair), self.now_s, *task)

    def latency_with(self, ap: int, server: int, more_on_ap: int, more_on_server: int, gigacycles: float) -> float:
        """The latency of this task's data and that much work, with more users on two cloudlets, itself among them."""
        sites = self._market.sites.item
        load = self._load.item
        upload_s = f.upload_s(self._data_mb, load(ap, f.AP_USERS) + more_on_ap, sites(f.BANDWIDTH, ap))
        compute_s = f.compute_s(gigacycles, load(server, f.SERVER_USERS) + more_on_server, sites(f.SPEED, server))
        return f.latency_s(upload_s, self._market.hop_s.item(ap, server), compute_s)
