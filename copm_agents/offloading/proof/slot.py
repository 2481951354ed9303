"""A symbolic slot. Like the symbolic menu, it over-approximates the real ones.

Each request has a menu of unknowns for each list of admissions. All that ties them together is that an admission
makes nothing better: each pair of a later menu is no faster and no cheaper than some pair of the one before.
"""

from collections.abc import Callable
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from copm_agents.offloading.market import formulas
from copm_agents.offloading.market.menu import Market, Menu
from copm_agents.offloading.market.slot import Slot
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.proof import facts
from copm_agents.offloading.proof.claims import Claim
from copm_agents.offloading.proof.menu import WHOLE, ColumnMenu, least_of
from copm_agents.offloading.proof.worth import SymbolicValuation
from copm_agents.verifier.tracing.path import Numeric
from copm_agents.verifier.tracing.solver import Model
from copm_agents.verifier.tracing.symbolic import Branch
from copm_agents.verifier.tracing.terms import Term, evaluate, make, term, unknown

History: TypeAlias = tuple[tuple[int, int], ...]  # the admissions so far, each a request and its pair

NOW_S = unknown("now_s")


class Pair(NamedTuple):
    """A pair on the menu that request `k` has after some admissions."""

    k: int
    history: History
    number: int

    def entry(self, column: str) -> Term:
        return unknown(f"{column} of {self}")

    @property
    def quote(self) -> tuple[Term, Term]:
        return self.entry("latency_s"), self.entry("price")


def of_request(name: str, k: int) -> Term:
    return unknown(f"{name} of request {k}")


class AnySlot:
    """The unknowns of a slot whose requests have so many pairs at first, and the `facts` about those that were read.

    Without a `worth`, the valuation is any that never rises with the latency. That keeps all arithmetic linear, and
    will do for code that reads the private numbers through `menu.valuation` alone.
    """

    def __init__(self, sizes: tuple[int, ...], claim: Claim, worth: SymbolicValuation | None) -> None:
        self.sizes = sizes
        self.claim = claim
        self.worth = worth
        self.reports = [{field: of_request(field, k) for field in claim.fields} for k in range(len(sizes))]
        times = [of_request(name, k) for k in range(len(sizes)) for name in ("queued_s", "least_latency_s")]
        numbers = [*(number for report in self.reports for number in report.values()), *times]
        self.facts = list(map(facts.number_facts, numbers))
        self.pairs: dict[Pair, None] = {}  # that were read

    def cloud(self, k: int) -> Term:
        return of_request("cloud_utility", k) if self.claim.cloud_utility is None else term(self.claim.cloud_utility)

    def stays(self, pair: Pair) -> Term:
        """The condition that a later menu is long enough to have this pair."""
        return pair.entry("presence") > 0

    def value(self, pair: Pair) -> Term:
        """What the pair is worth by its request's report."""
        return self.worth.of(pair.entry("latency_s"), self.reports[pair.k]) if self.worth else pair.entry("worth")

    def use(self, pair: Pair) -> None:
        if pair in self.pairs:
            return
        self.pairs[pair] = None
        self.facts.append(facts.slot_pair_facts(*pair.quote, of_request("queued_s", pair.k)))
        if not pair.history:
            return
        earlier = [Pair(pair.k, pair.history[:-1], number) for number in range(self.sizes[pair.k])]
        for other in earlier:
            self.use(other)
        self.facts.append(make("or", *(self._is_no_better(pair, other) for other in earlier)) | ~self.stays(pair))

    def _is_no_better(self, pair: Pair, other: Pair) -> Term:
        worse = [facts.is_no_better(pair.quote, other.quote)]
        if not self.worth:
            worse.append(self.value(pair) <= self.value(other))
        return make("and", *worse, *([self.stays(other)] if other.history else []))


class Numbers(NamedTuple):
    """How the unknowns are shown to a mechanism: traced on a path, or as the plain numbers that a solver found."""

    path: Branch | None
    values: Model

    def one(self, number: Term) -> Numeric:
        return self.path.symbol(number) if self.path else float(evaluate(number, self.values))

    def many(self, terms: list[Term], kind: type = np.float64) -> Numeric:
        if self.path and terms:
            return self.path.wrap(np.ones(len(terms), kind), np.array(terms))
        return np.array([evaluate(term, self.values) for term in terms], kind)

    def holds(self, condition: Term) -> bool:
        return self.path.decide(condition) if self.path else bool(evaluate(condition, self.values))


class UnknownSlot(Slot):
    """What a slot mechanism is handed in a proof. `reports` go with it."""

    __slots__ = ("_any", "_numbers", "reports")

    def __init__(self, any_slot: AnySlot, numbers: Numbers) -> None:
        super().__init__(Market.of_no_world(), np.empty(0), numbers.one(NOW_S), [None] * len(any_slot.sizes))  # type: ignore[list-item]
        self._any = any_slot
        self._numbers = numbers
        self.reports = [Report(**{f: numbers.one(term) for f, term in report.items()}) for report in any_slot.reports]
        if numbers.path and not any_slot.worth:
            sealed = numbers.path.opaque(1.0, numbers.path.doubt("looks into a report"))
            self.reports = [
                report._replace(**dict.fromkeys(any_slot.claim.private_fields, sealed)) for report in self.reports
            ]

    @property
    def history(self) -> History:
        return tuple((k, pair) for k, _, pair in self.admissions)

    @property
    def queued_s(self) -> Numeric:
        return self._numbers.many([of_request("queued_s", k) for k in range(len(self))])

    def menu(self, k: int) -> Menu:
        return self._quote(self._number(k))

    def _quote(self, k: int) -> Menu:
        pairs = [Pair(k, self.history, number) for number in range(self._any.sizes[k])]
        for number, pair in enumerate(pairs):
            self._any.use(pair)
            if pair.history and not self._numbers.holds(self._any.stays(pair)):
                return UnknownMenu(self._any, self._numbers, k, self.reports[k], pairs[:number])
        return UnknownMenu(self._any, self._numbers, k, self.reports[k], pairs)

    def _twin(self) -> Self:
        twin = super()._twin()
        twin._any = self._any
        twin._numbers = self._numbers
        twin.reports = self.reports
        return twin


class UnknownMenu(ColumnMenu):
    """One request's menu in such a slot."""

    __slots__ = ("_any", "_numbers", "_pairs", "_report")

    def __init__(self, any_slot: AnySlot, numbers: Numbers, k: int, report: Report, pairs: list[Pair]) -> None:
        self._any = any_slot
        self._numbers = numbers
        self._pairs = pairs
        self._report = report
        stored = {name: self._read(name) for name in ("latency_s", "price")}  # as a real menu stores these
        self._column: Callable[[str], Numeric] = lambda name: stored[name] if name in stored else self._read(name)
        self.now_s = numbers.one(NOW_S)
        resources = any_slot.claim.resources
        demands = (numbers.one(any_slot.reports[k][name]) for name in ("data_mb", *resources))
        times_s = (numbers.one(of_request(name, k)) for name in ("least_latency_s", "queued_s"))
        self._ask_for(demands, numbers.one(any_slot.cloud(k)), *times_s)
        self._market = Market.of_no_world(any_slot.worth.valuation if any_slot.worth else None, resources)

    def __len__(self) -> int:
        return len(self._pairs)

    def __getattr__(self, name: str) -> Numeric:
        if name.startswith("_") or name in Menu.__slots__:
            self._lose(f"reads the menu's {name.strip('_')}, which a proof for slots does not cover")
        raise AttributeError(f"the menu has no {name!r}")

    def _lose(self, why: str) -> None:
        if self._numbers.path:
            self._numbers.path.abandon(why)

    def _read(self, name: str) -> Numeric:
        if name == "dwell_s":
            self._lose("reads the menu's dwell_s, which a proof for slots does not cover")
        return self._numbers.many([pair.entry(name) for pair in self._pairs], np.int64 if name in WHOLE else np.float64)

    def valuation(self, report: Report, pair: int | None = None) -> Numeric:
        if self._any.worth:
            return super().valuation(report, pair)
        if report is not self._report:
            self._lose("values a menu by another report than its request's")
        worths = self._numbers.many(list(map(self._any.value, self._pairs)))
        return worths if pair is None else worths[pair]

    def cheapest(self, psi_per_h: Numeric, within_s: Numeric = np.inf) -> Numeric:
        return self.best(formulas.cost(self.price, psi_per_h, self.latency_s), within_s)

    def best(self, score: Numeric, within_s: Numeric = np.inf) -> Numeric:
        if not self._pairs:
            return None
        if self._numbers.path:
            return least_of(self._numbers.path, self.latency_s, score, within_s)
        self.table = np.array([self.latency_s, self.price])
        return super().best(score, within_s)
