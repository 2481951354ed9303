"""An auction's rule: found by its name, and called without being trusted."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from copm_agents import limits
from copm_agents.auctions.answers import Answer, as_floats, in_order
from copm_agents.auctions.bidders import Bidders
from copm_agents.auctions.shelf import DOUBLE, SHELF, SIZED
from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.plugins import parameters
from copm_agents.plugins.plugin import Plugin, PluginError, load, names_a_file
from copm_agents.runtime.time_limit import OutOfTime, limited
from copm_agents.runtime.user_code import describe
from copm_agents.tracing.path import Numeric, Path
from copm_agents.tracing.program import Program
from copm_agents.tracing.values import Scalar


class Deal(NamedTuple):
    """What one bidder gets and pays for a bid."""

    bid: float
    allocation: float
    payment: float

    def utility(self, value: float) -> float:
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

    def answer(self, bids: list[float], bidders: Bidders) -> Answer[float]:
        """By a plain call. Raises PluginError if the auction fails, or returns what is not valid."""
        returned = self._call(bids, bidders, self.function, list(bids), bidders.shown())
        try:
            return as_floats(in_order(returned, bidders, self.repaired))
        except ValueError as error:
            raise self.fault(bids, str(error)) from None

    def traced(self, path: Path, bids: list[Scalar], bidders: Bidders, plainly: list[float] | None) -> Answer[Numeric]:
        """By a traced call. `plainly` are the bids for a message, and None if they are unknown."""
        returned = self._call(plainly, bidders, self.program.call, path, self.function, bids, bidders.shown())
        try:
            return in_order(returned, bidders, self.repaired)
        except ValueError as error:
            raise self.fault(plainly, str(error)) from None

    def deals(self, bids: list[float], bidders: Bidders) -> list[Deal]:
        return list(map(Deal, bids, *self.answer(bids, bidders)))

    def confirm(self, bids: list[float], bidders: Bidders, answer: Answer[float]) -> None:
        """Ask again, and insist on the same answer. Every "what if" rests on that."""
        if self.answer(bids, bidders) != answer:
            raise self.fault(
                bids, "answered in two ways; keep nothing from call to call, and return odds instead of drawing"
            )

    def _call(
        self, bids: list[float] | None, bidders: Bidders, target: Callable[..., object], *arguments: object
    ) -> object:
        try:
            return limited(target, *arguments)
        except OutOfTime as late:
            raise late.in_call(self._asked(bids)) from None
        except (Exception, SystemExit) as error:
            columns = f"; the bidders' public columns are {list(bidders.public)}" if isinstance(error, KeyError) else ""
            raise self.fault(bids, f"raised {describe(error)}{columns}") from error

    def fault(self, bids: list[float] | None, problem: str) -> PluginError:
        return PluginError(f"{self._asked(bids)} {problem}")

    def _asked(self, bids: list[float] | None) -> str:
        """A call in words, as the subject of a sentence."""
        given = "unknown bids" if bids is None else f"the bids {excerpt(bids, 80)}"
        return f"auction {self.name!r}, given {given},"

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
