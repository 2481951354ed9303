"""What the strategies of both markets share: how one is written, three ways to distort a number, and the guard."""

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping
from statistics import NormalDist
from typing import Any, Generic, NamedTuple, TypeVar

from copm_agents.errors import CopmError, suggestion
from copm_agents.plugins.plugin import Code, PluginError, guarded

Function = TypeVar("Function")

HONEST = "truthful"
BEST_RESPONSE = "best-response"


class Parameter(NamedTuple):
    """The number in a strategy's spelling, such as the 2 of scale:2."""

    name: str
    low: float = -1e9
    high: float = 1e9
    is_whole: bool = False


FACTOR = Parameter("FACTOR", low=0)
SIGMA = Parameter("SIGMA", low=0, high=10)


class BuiltIn(NamedTuple, Generic[Function]):
    function: Function
    parameter: Parameter | None = None

    def spelling(self, name: str) -> str:
        return f"{name}:{self.parameter.name}" if self.parameter else name


class Chosen(NamedTuple, Generic[Function]):
    """A built-in strategy with its number, and the `name` that tables show."""

    name: str
    function: Function
    amount: float


def choose(
    spec: str, built_in: Mapping[str, BuiltIn[Function]], purpose: str = "", others: Iterable[str] = ()
) -> Chosen[Function]:
    """The strategy that a spelling stands for. `purpose`, as in " for bids", and `others` are for the message."""
    name, colon, text = (part.strip() for part in spec.lower().partition(":"))
    if name not in built_in:
        remedy = suggestion(name, [*built_in, *others])
        raise CopmError(f"unknown strategy {spec!r}{purpose}; {remedy} (your own: FILE.py:name)")
    function, parameter = built_in[name]
    if colon and not parameter:
        raise CopmError(f"strategy {spec!r}: {name} takes no number; write just {name}")
    return Chosen(name + colon + text, function, _amount(spec, name, text, parameter) if parameter else 0.0)


def _amount(spec: str, name: str, text: str, parameter: Parameter) -> float:
    with contextlib.suppress(ValueError):
        amount = int(text) if parameter.is_whole else float(text)
        if parameter.low <= amount <= parameter.high:
            return amount
    bounds = f"a {'whole number' if parameter.is_whole else 'number'} from {parameter.low:g} to {parameter.high:g}"
    raise CopmError(f"strategy {spec!r}: write {name}:{parameter.name}, where {parameter.name} is {bounds}")


def with_noise(true: float, chance: float, sigma: float) -> float:
    """The number times exp(sigma·z), where z is the standard normal's quantile at `chance`."""
    return true * math.exp(sigma * NormalDist().inv_cdf(max(chance, 1e-16)))


Said = TypeVar("Said")


def ask_own(name: str, function: Code, told: Any, given: str, checked: Callable[[object], Said]) -> Said:
    """What a user's own strategy says when it is `told` this, which `given` puts in words.

    `checked` raises ValueError, with the remedy, for an answer that will not do.
    """

    def asked() -> str:
        return f"strategy {name!r}, given {given},"

    def advice(error: BaseException) -> str:
        return f"; its members are {', '.join(told._asdict())}" if isinstance(error, AttributeError) else ""

    answers = [guarded(asked, advice, function, told) for _ in range(2)]
    try:
        first, second = map(checked, answers)
    except ValueError as error:
        raise PluginError(f"{asked()} {error}") from None
    if first != second:
        chance = f"{type(told).__name__.lower()}.chance"
        raise PluginError(f"strategy {name!r} is not a pure function; take randomness from {chance}")
    return first
