"""A symbolic menu. It over-approximates the menus of real worlds, so a proof for it holds for them all.

A column is an unknown function of the pair, so that one menu can stand for those of every length.
"""

import functools
import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from copm_agents.offloading.market import formulas
from copm_agents.offloading.market.menu import Market, Menu, Request
from copm_agents.offloading.market.valuations import Valuation
from copm_agents.offloading.proof import facts
from copm_agents.offloading.proof.facts import (
    COVERED_S,
    DATA_MB,
    GIGACYCLES,
    LEAST_S,
    NOW_S,
    UNCOVERED,
    leaves,
    true_field,
)
from copm_agents.offloading.proof.worth import SymbolicValuation
from copm_agents.verifier.paths import evaluated
from copm_agents.verifier.tracing.columns import NEEDS_LENGTH, Column
from copm_agents.verifier.tracing.path import Numeric
from copm_agents.verifier.tracing.solver import Model
from copm_agents.verifier.tracing.symbolic import Branch
from copm_agents.verifier.tracing.terms import EACH, Term, evaluate, make, term, unknown
from copm_agents.verifier.tracing.values import operand

COUNTS = ("ap_users", "server_users", "max_users")
WHOLE = ("ap", "server", *COUNTS)
COLUMNS = (
    *WHOLE,
    *("latency_s", "upload_s", "transfer_s", "compute_s", "empty_latency_s", "price", "ap_price", "server_price"),
    *("distance_m", "bandwidth_mbps", "cpu_ghz", "memory_gb", "free_memory_gb", "dwell_s"),
)

WITH_PARTS = {"upload_s": "transfer_s", "transfer_s": "compute_s", "compute_s": "upload_s"}
WITH_PARTS |= {"ap_price": "server_price", "server_price": "ap_price"}


def entry(name: str, pair: Term | int) -> Term:
    return make("ite", leaves(pair), unknown(name, pair), math.inf) if name == "dwell_s" else unknown(name, pair)


class AnyMenu:
    """The facts about the columns that have been `read`. With None for `pairs` it has any length."""

    def __init__(
        self, pairs: int | None, cloud_utility: float | None, valuation: Valuation, resources: tuple[str, ...] = ()
    ) -> None:
        self.pairs = pairs
        self.resources = resources
        self.relations = facts.pair_facts(resources)
        self.demands = DATA_MB, *map(true_field, resources)
        self.valuation = valuation
        self.worth: SymbolicValuation | None = None  # the same as one formula
        self.cloud = unknown("cloud_utility") if cloud_utility is None else term(cloud_utility)
        self.covered_s = make("ite", UNCOVERED, COVERED_S, math.inf)
        self.facts = list(map(facts.number_facts, (LEAST_S, GIGACYCLES, COVERED_S, *self.demands)))
        self.facts += [entry("price", pair) >= 0 for pair in range(pairs or 0)]  # which names each pair
        self.read: list[str] = []
        self.use("latency_s", "price")

    def use(self, *names: str) -> None:
        """Add the facts about these columns, and about those that are parts of one sum with them."""
        for name in (name for name in names if name not in self.read):
            self.read.append(name)
            self.facts.append(facts.number_facts(unknown(name, EACH)))
            for taken, relation in self.relations.items():
                if name in taken and set(self.read) >= set(taken):
                    self.facts.append(relation(*(unknown(other, EACH) for other in taken)))
            self.use(WITH_PARTS.get(name, name))

    def copy(self) -> "AnyMenu":
        twin = object.__new__(AnyMenu)
        twin.__dict__.update(vars(self), facts=list(self.facts), read=list(self.read))
        return twin


class ColumnMenu(Menu):
    """A menu with no world behind it."""

    __slots__ = ("_column", "_covered_s")
    _column: Callable[[str], Numeric]
    _covered_s: Numeric

    @property
    def covered_s(self) -> Numeric:
        return self._covered_s

    def _capacity(self, resource: int) -> Numeric:
        return self._column(facts.resource_columns(self._market.resources[resource - 1])[0])

    def _free(self, resource: int) -> Numeric:
        return self._column(facts.resource_columns(self._market.resources[resource - 1])[1])

    def _ask_for(self, demands: Iterable[Numeric], cloud: Numeric, least_s: Numeric, queued_s: Numeric = 0.0) -> None:
        """Set the members that are of the task, and not of a pair."""
        self._request = Request((math.nan,) * 3, None, math.nan, tuple(demands), cloud, least_s, queued_s)


for _name in COLUMNS:
    setattr(ColumnMenu, _name, property(lambda self, name=_name: self._column(name)))  # type: ignore[misc]


class SymbolicMenu(ColumnMenu):
    """What a mechanism is handed on one path."""

    __slots__ = ("_path", "_stored", "_unknown")

    def __init__(self, unknown: AnyMenu, path: Branch) -> None:
        self._unknown = unknown
        self._path = path
        self._column = self._symbolic
        self.now_s = path.symbol(NOW_S)
        self._ask_for(map(path.symbol, unknown.demands), path.symbol(unknown.cloud), path.symbol(LEAST_S))
        self._covered_s = path.symbol(unknown.covered_s)
        valuation = functools.partial(unknown.worth.evaluate_on_path, path) if unknown.worth else unknown.valuation
        self._market = Market.of_no_world(valuation, unknown.resources)
        # A real menu stores its latencies and prices, so what is written there stays.
        self._stored: dict[str, Numeric] = {}
        self._stored = {name: self._symbolic(name) for name in ("latency_s", "price")}

    def __len__(self) -> int:
        return self._unknown.pairs or self._path.abandon(NEEDS_LENGTH)

    def __getattr__(self, name: str) -> Numeric:
        if name in Menu.__slots__:
            self._path.abandon(f"reads the menu's private {name}", "use its public members")
        raise AttributeError(f"the menu has no {name!r}")

    def _symbolic(self, name: str) -> Numeric:
        if name in self._stored:
            return self._stored[name]
        self._unknown.use(name)
        pairs = self._unknown.pairs
        kind = np.int64 if name in WHOLE else np.float64
        if pairs is None:
            return Column(self._path, np.ones(1, kind), entry(name, EACH))
        return self._path.wrap(np.ones(pairs, kind), np.array([entry(name, pair) for pair in range(pairs)]))

    def cheapest(self, psi_per_h: Numeric, within_s: Numeric = math.inf) -> Numeric:
        return self.best(formulas.cost(self.price, psi_per_h, self.latency_s), within_s)

    def best(self, score: Numeric, within_s: Numeric = math.inf) -> Numeric:
        return least_of(self._path, self.latency_s, score, within_s)


def least_of(path: Branch, latency_s: Numeric, score: Numeric, within_s: Numeric) -> Numeric:
    """What `Menu.best` picks, on one path."""
    scores = np.ones_like(latency_s) * operand(path, score)
    if np.isnan(scores).any():
        raise ValueError("a score is NaN")
    pair = path.least([scores, latency_s], latency_s <= within_s)
    return None if pair is None else pair.item()


class PlainMenu(ColumnMenu):
    """The menu that a solver's values describe, with a pair for each of these indices."""

    __slots__ = ()

    def __init__(self, unknown: AnyMenu, values: Model, indices: list[Term]) -> None:
        def given(name: str) -> NDArray[np.generic]:
            entries = [evaluate(entry(name, index), values) for index in indices]
            return np.array(entries, np.int64 if name in WHOLE else None)

        self.table = np.array([given(name) for name in ("latency_s", "price", "ap", "server")])
        stored = {"latency_s": self.table[formulas.LATENCY], "price": self.table[formulas.PRICE]}
        self._column = lambda name: stored[name] if name in stored else given(name)
        self.now_s = evaluate(NOW_S, values)
        self._ask_for(evaluated(unknown.demands, values), evaluate(unknown.cloud, values), evaluate(LEAST_S, values))
        self._covered_s = evaluate(unknown.covered_s, values)
        self._market = Market.of_no_world(unknown.valuation, unknown.resources)
