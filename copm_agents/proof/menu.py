"""Any menu of so many pairs. It allows all that a world can give and more, so what holds for it holds for them all."""

import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import z3

from copm_agents.market import formulas
from copm_agents.market.menu import Market, Menu
from copm_agents.proof.solver import real
from copm_agents.proof.symbols import Branch, Symbol

WHOLE = ("ap", "server", "ap_users", "server_users", "max_users")
COLUMNS = (
    *WHOLE,
    *("latency_s", "upload_s", "transfer_s", "compute_s", "empty_latency_s", "price", "ap_price", "server_price"),
    *("distance_m", "bandwidth_mbps", "cpu_ghz", "memory_gb", "free_memory_gb"),
)
LEAST_S, NOW_S, DATA_MB, GIGACYCLES = z3.Reals("least_latency_s now_s data_mb gigacycles")
COVERED_S, UNCOVERED = z3.Real("covered_s"), z3.Bool("it leaves all coverage")

# What holds of each pair in every world, by the columns that it takes. Each is used once all of those have been read.
RELATIONS: dict[str, Callable[..., Any]] = {
    "latency_s": lambda latency: latency >= LEAST_S,
    "ap_users": lambda users: z3.Or(users == 0, users >= 1),
    "server_users": lambda users: z3.Or(users == 0, users >= 1),
    "bandwidth_mbps": lambda speed: speed > 0,
    "cpu_ghz": lambda speed: speed > 0,
    "max_users": lambda slots: slots >= 1,
    "memory_gb": lambda memory: 1000 * memory >= DATA_MB,
    "free_memory_gb": lambda free: 1000 * free >= DATA_MB,
    "latency_s empty_latency_s": lambda latency, empty: z3.And(empty >= LEAST_S, empty <= latency),
    "latency_s upload_s transfer_s compute_s": lambda latency, up, there, compute: latency == up + there + compute,
    "price ap_price server_price": lambda price, ap, server: price == ap + server,
    "ap_users ap_price": lambda users, price: z3.Implies(price > 0, users >= 1),
    "server_users server_price": lambda users, price: z3.Implies(price > 0, users >= 1),
    "ap_users max_users": lambda users, slots: users + 1 <= slots,
    "memory_gb free_memory_gb": lambda memory, free: free <= memory,
    "memory_gb free_memory_gb server_users": lambda memory, free, users: z3.Implies(users == 0, free == memory),
    "upload_s ap_users bandwidth_mbps": lambda up, users, speed: up * speed == formulas.upload_s(DATA_MB, users + 1, 1),
    "compute_s server_users cpu_ghz": lambda run, users, speed: (
        run * speed == formulas.compute_s(GIGACYCLES, users + 1, 1)
    ),
    "empty_latency_s upload_s transfer_s compute_s ap_users server_users": lambda empty, up, there, compute, u, v: (
        (empty - there) * (u + 1) * (v + 1) == up * (v + 1) + compute * (u + 1)
    ),
}
WITH_PARTS = {"upload_s": "transfer_s", "transfer_s": "compute_s", "compute_s": "upload_s"}
WITH_PARTS |= {"ap_price": "server_price", "server_price": "ap_price"}


def leaves(pair: int) -> Any:
    """Whether the pair's `dwell_s` is finite."""
    return z3.Bool(f"it leaves access point {pair}")


class AnyMenu:
    """The unknowns of a menu, and the facts about those that have been read."""

    def __init__(self, pairs: int, cloud_utility: float | None, linear: bool) -> None:
        self.pairs, self.linear = pairs, linear
        self.cloud = z3.Real("cloud_utility") if cloud_utility is None else real(cloud_utility)
        self.facts: list[Any] = [LEAST_S >= 0, DATA_MB >= 0, GIGACYCLES >= 0]
        self.read: dict[str, list[Any]] = {}
        self.column("latency_s")
        self.column("price")

    def column(self, name: str) -> list[Any]:
        if name not in self.read:
            terms = self.read[name] = [z3.Real(f"{name}[{pair}]") for pair in range(self.pairs)]
            self.facts += [term >= 0 for term in terms]
            for names, relation in RELATIONS.items():
                if name in names.split() and self.read.keys() >= set(names.split()):
                    self.facts += map(relation, *(self.read[other] for other in names.split()))
            if name in WITH_PARTS:
                self.column(WITH_PARTS[name])
            if name == "dwell_s":
                self.facts += [z3.Implies(UNCOVERED, z3.And(leaves(k), s <= COVERED_S)) for k, s in enumerate(terms)]
            if name == "ap":
                self.facts += [z3.Or(a == b, a + 1 <= b) for a, b in itertools.pairwise(terms)]
        return self.read[name]

    def copy(self) -> "AnyMenu":
        twin = object.__new__(AnyMenu)
        twin.__dict__.update(vars(self), facts=list(self.facts), read=dict(self.read))
        return twin


class SymbolicMenu(Menu):
    """What a mechanism is handed on one path."""

    __slots__ = ("_arrays", "_unknown", "path")

    def __init__(self, unknown: AnyMenu, path: Branch) -> None:
        self._unknown, self.path = unknown, path
        self._arrays: dict[str, Any] = {}
        self.now_s, self._least_s = (Symbol(path, term, float) for term in (NOW_S, LEAST_S))  # type: ignore[assignment]
        cloud: Any = Symbol(path, unknown.cloud, float)
        if z3.is_rational_value(unknown.cloud):
            cloud = float(unknown.cloud.as_fraction())
        self._market = Market(np.empty(0), np.empty(0), 0.0, cloud, unknown.linear)

    def __len__(self) -> int:
        return self._unknown.pairs

    def __getattr__(self, name: str) -> Any:
        if name in Menu.__slots__:
            self.path.lose(f"it reads the menu's private {name}")
        raise AttributeError(f"the menu has no {name!r}")

    def _column(self, name: str) -> Any:
        array = np.empty(len(self), object)
        for pair, term in enumerate(self._unknown.column(name)):
            array[pair] = Symbol(self.path, term, np.int64 if name in WHOLE else np.float64)
        # A real menu stores these two, so what is written into them stays.
        return self._arrays.setdefault(name, array) if name in ("latency_s", "price") else array

    @property
    def dwell_s(self) -> Any:
        array = self._column("dwell_s")
        array[[not self.path.decide(leaves(pair)) for pair in range(len(self))]] = math.inf
        return array

    @property
    def covered_s(self) -> Any:
        self._unknown.column("dwell_s")
        return Symbol(self.path, COVERED_S, float) if self.path.decide(UNCOVERED) else math.inf

    def cheapest(self, psi_per_h: Any, within_s: Any = math.inf) -> int | None:
        return self.best(formulas.cost(self.price, psi_per_h, self.latency_s), within_s)

    def best(self, score: Any, within_s: Any = math.inf) -> int | None:
        """One fork for each possible winner, where comparing them in turn would take one for each order."""
        scores, latency_s, holds = (
            np.broadcast_to(np.asarray(score, object), len(self)),
            self.latency_s,
            self.path.relation,
        )
        if any(type(value) is not Symbol and math.isnan(value) for value in scores):
            raise ValueError("a score is NaN")
        in_time = [holds(operator.le, seconds, within_s) for seconds in latency_s]

        def beats(a: int, b: int) -> Any:
            faster = holds(operator.le if a < b else operator.lt, latency_s[a], latency_s[b])
            return z3.Or(
                holds(operator.lt, scores[a], scores[b]), z3.And(holds(operator.eq, scores[a], scores[b]), faster)
            )

        for pair in range(len(self)):
            rivals = [z3.Implies(in_time[other], beats(pair, other)) for other in range(len(self)) if other != pair]
            if self.path.decide(z3.And(in_time[pair], *rivals)):
                return pair
        return None


for _name in COLUMNS:
    setattr(SymbolicMenu, _name, property(lambda self, name=_name: self._column(name)))  # type: ignore[misc]
