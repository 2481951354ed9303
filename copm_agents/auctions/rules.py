"""An auction's rule: found by its name, and called without being trusted."""

import functools
import inspect
import math
import numbers
from collections.abc import Callable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from copm_agents import limits
from copm_agents.auctions.bidders import Bidders
from copm_agents.auctions.shelf import DOUBLE, SHELF, SIZED
from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.plugins import parameters
from copm_agents.plugins.plugin import Plugin, PluginError, load, names_a_file
from copm_agents.runtime.time_limit import OutOfTime, limited
from copm_agents.runtime.user_code import describe
from copm_agents.tracing.program import Program


class Outcome(NamedTuple):
    """What one bidder gets and pays for a bid."""

    bid: float
    allocation: float
    payment: float

    def utility(self, value: Any) -> Any:
        return value * self.allocation - self.payment


class Rule:
    """One that is `repaired` keeps only its allocation, and charges Myerson's payments for that."""

    def __init__(self, spec: str | Plugin, function: Callable[..., Any], repaired: bool = False) -> None:
        self.spec, self.function, self.repaired = spec, function, repaired
        self.name = spec if isinstance(spec, str) else spec.name
        self.definition = function.func if isinstance(function, functools.partial) else function

    @functools.cached_property
    def program(self) -> Program:
        return Program(self.function, watch=True)  # through the table, it could pass a bid to pandas

    def outcomes(self, bids: list[float], bidders: Bidders) -> list[Outcome]:
        try:
            answer = limited(self.function, list(bids), bidders.shown())
        except OutOfTime as late:
            raise late.in_call(self.asked(bids)) from None
        except (Exception, SystemExit) as error:
            columns = f"; the bidders' public columns are {list(bidders.public)}" * isinstance(error, KeyError)
            raise self.fault(bids, f"raised {describe(error)}{columns}; mend that") from error
        try:
            allocation, payments = map(_numbers, ("allocation", "payment"), self.sequences(answer, bidders))
        except ValueError as error:
            raise self.fault(bids, str(error)) from None
        return list(map(Outcome, bids, allocation, payments))

    def confirm(self, bidders: Bidders, outcomes: list[Outcome]) -> None:
        """Ask again, and insist on the same answer. Every "what if" rests on that."""
        bids = [outcome.bid for outcome in outcomes]
        if self.outcomes(bids, bidders) != outcomes:
            raise self.fault(
                bids, "answered in two ways; keep nothing from call to call, and return odds instead of drawing"
            )

    def sequences(self, answer: Any, bidders: Bidders) -> tuple[Any, Any]:
        """The allocation and the payments, in the table's order. Their numbers may be traced ones."""
        is_pair = _is_sequence(answer) and len(answer) == 2 and all(map(_is_sized, answer))
        if self.repaired:
            answer = next(iter(answer)) if is_pair else answer, [0.0] * len(bidders)
        elif not is_pair:
            raise ValueError(f"returned {_brief(answer)}; return two sequences, the allocation and the payments")
        allocation, payments = answer
        return _in_order("allocation", allocation, bidders), _in_order("payments", payments, bidders)

    def fault(self, bids: list[float], problem: str) -> PluginError:
        return PluginError(f"{self.asked(bids)} {problem}")

    def asked(self, bids: list[float]) -> str:
        """A call in words, as the subject of a sentence."""
        return f"auction {self.name!r}, given the bids {excerpt(bids, 80)},"

    def check(self, bidders: Bidders) -> None:
        """Whether the table has what a built-in auction needs."""
        if self.definition not in SHELF.values():
            return
        label = bidders.file.label if bidders.file else bidders.name
        if self.definition in DOUBLE and "side" not in bidders.public:
            raise CopmError(f"{label}: {self.name} needs a column side; add one, with buy or sell in each row")
        if self.definition not in DOUBLE and any(bidders.sells):
            raise CopmError(
                f"{bidders.places[bidders.sells.index(True)]}: this is a seller, and {self.name} takes only buyers; "
                "remove the sellers, or use mcafee or midpoint"
            )
        if self.definition not in SIZED:
            return
        if "demand" not in bidders.public:
            raise CopmError(f"{label}: {self.name} needs a column demand; add one, with how much each bidder needs")
        cells = bidders.public["demand"]
        amounts = pd.to_numeric(cells, errors="coerce").astype(float)
        wrong = ~amounts.between(1e-9, limits.LARGEST)
        if wrong.any() or not pd.api.types.is_numeric_dtype(cells):
            row = int(wrong.argmax())
            found = "empty" if pd.isna(cells[row]) else excerpt(cells.tolist()[row])
            raise CopmError(f"{bidders.places[row]}: demand is {found}; write a plain number above 0")


def find_rule(spec: str | Callable[..., Any] | Plugin) -> Rule:
    if isinstance(spec, Plugin) or not isinstance(spec, str) or names_a_file(spec):
        plugin = spec if isinstance(spec, Plugin) else load(spec)
        return Rule(plugin, plugin.build(2))
    name, colon, arguments = spec.lower().replace(" ", "").partition(":")
    if name not in SHELF:
        raise CopmError(f"unknown auction {spec!r}; {suggestion(name, SHELF)} (your own: FILE.py:name)")
    function = parameters.bind(SHELF[name], arguments, 2, f"auction {spec!r}")
    for parameter, value in getattr(function, "keywords", {}).items():
        kinds = (int,) if parameter == "units" else (int, float)
        if type(value) not in kinds or not 0 < value <= limits.LARGEST:
            raise CopmError(f"auction {spec!r}: {parameter} takes a {'whole ' * (float not in kinds)}number above 0")
    return Rule(name + colon * bool(arguments) + arguments, function)


def shelf_in_words() -> dict[str, str]:
    """By each one's spelling: its rule, and then its source."""
    found = {}
    for name, function in SHELF.items():
        rule, source = (" ".join(part.split()) for part in inspect.cleandoc(function.__doc__ or "").split("\n\n"))
        found[name + "".join(f":{own.upper()}" for own in parameters.names(function, 2))] = f"{rule} ({source[:-1]})"
    return found


def _is_sized(value: Any) -> bool:
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def _is_sequence(value: Any) -> bool:
    return (
        _is_sized(value) and not isinstance(value, Mapping | Set | str | pd.DataFrame) and hasattr(value, "__getitem__")
    )


def _brief(value: Any) -> str:
    return (
        "None" if value is None else f"a {value.__class__.__name__}" + (f" of {len(value)}" if _is_sized(value) else "")
    )


def _in_order(what: str, entries: Any, bidders: Bidders) -> Any:
    if not _is_sequence(entries) or len(entries) != len(bidders):
        raise ValueError(
            f"returned {_brief(entries)} as its {what}; return a list with an entry for each of the "
            f"{len(bidders)} bidders, in the table's order"
        )
    if not isinstance(entries, pd.Series):
        return entries
    for labels in (range(len(bidders)), bidders.public.get("id", ())):  # a sorted table keeps its labels
        if set(entries.index) == set(labels):
            return entries.loc[list(labels)].tolist()
    return entries.tolist()


def _numbers(what: str, entries: Any) -> list[float]:
    entries = entries.tolist() if isinstance(entries, np.ndarray) else entries
    for entry in entries:
        is_number = type(entry) in (int, float) or isinstance(entry, numbers.Real | np.bool_)
        if not is_number or not abs(entry) < math.inf:
            raise ValueError(f"returned the {what} {excerpt(entry)}; each must be one finite number, and not NaN")
    return [float(entry) + 0.0 for entry in entries]
