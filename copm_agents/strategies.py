"""What the strategies of both markets share: how one is written, three ways to distort a number, and a user's own."""

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping
from statistics import NormalDist
from typing import Any, Generic, NamedTuple, TypeVar

from copm_agents.errors import CopmError, suggestion
from copm_agents.plugins.wrapper import UserCode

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


Converted = TypeVar("Converted")


class CustomStrategy(UserCode):
    """A user's strategy. A call's subject is its occasion in words, and what it was told."""

    role = "strategy"

    def ask(self, argument: Any, given: str, convert: Callable[[object], Converted]) -> Converted:
        """What the function returns for this `argument`, which `given` puts in words."""
        subject = f"given {given}", argument
        first, second = (self.check(subject, convert, self.call(subject, self.function, argument)) for _ in range(2))
        self.require_same(subject, first, second, f"take randomness from {type(argument).__name__.lower()}.chance")
        return first

    def describe_subject(self, subject: tuple[str, object]) -> str:
        return subject[0]

    def advise_on(self, error: BaseException, subject: tuple[str, Any]) -> str:
        is_about_it = isinstance(error, AttributeError) and hasattr(subject[1], "_asdict")
        return f"; its members are {', '.join(subject[1]._asdict())}" if is_about_it else ""
