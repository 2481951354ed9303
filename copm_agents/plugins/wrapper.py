"""The one wrapper around a mechanism, an auction, a valuation, a utility, a strategy or an agent's class."""

import functools
import numbers
import pickle
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np

from copm_agents import limits
from copm_agents.errors import excerpt
from copm_agents.plugins.copies import PristineCopy
from copm_agents.plugins.plugin import Code, Plugin, PluginError, pack
from copm_agents.plugins.reach import Reach
from copm_agents.runtime.time_limit import OutOfTime, call_with_time_limit
from copm_agents.runtime.user_code import describe

Result = TypeVar("Result")


class UserCode:
    """A callable with its `spec`, which is a plug-in or the name of a built-in.

    Each call is about some `subject`, such as a report. A subclass says how to put that in words for a message.
    """

    role: ClassVar[str]
    error: ClassVar[type[PluginError]] = PluginError

    def __init__(self, spec: str | Plugin, function: Code) -> None:
        self.spec = spec
        self.function = function
        self.name = spec if isinstance(spec, str) else spec.name
        self.plugin = None if isinstance(spec, str) else spec

    @property
    def definition(self) -> Code:
        return self.function.func if isinstance(self.function, functools.partial) else self.function

    @functools.cached_property
    def reach(self) -> Reach:
        return Reach(self.function)

    @functools.cached_property
    def pristine(self) -> PristineCopy:
        """The code as it is now. An audit or a proof asks for this before its first call."""
        return PristineCopy(self.function)

    def describe_subject(self, subject: Any) -> str:
        return str(subject)

    def advise_on(self, error: BaseException, subject: Any) -> str:
        """What follows the exception in a message."""
        return ""

    def advise_on_time(self, subject: Any) -> str:
        return "end that loop"

    def call(self, subject: object, target: Callable[..., Result], *arguments: object) -> Result:
        """Call the code, or something that calls it, within the time limit. Whatever it raises becomes our `error`."""
        try:
            return call_with_time_limit(target, *arguments)
        except OutOfTime as late:
            raise late.in_call(self._describe_call(subject), self.advise_on_time(subject)) from None
        except (Exception, SystemExit) as error:
            raise self.fault(subject, f"raised {describe(error)}{self.advise_on(error, subject)}") from error

    def check(self, subject: object, convert: Callable[..., Result], *arguments: Any) -> Result:
        """Convert an answer to the form that we need. `convert` raises ValueError, with the remedy, if it cannot."""
        try:
            return convert(*arguments)
        except ValueError as error:
            raise self.fault(subject, str(error)) from None

    def require_same(self, subject: object, first: object, second: object, remedy: str) -> None:
        """Require equal answers to equal inputs, on which every counterfactual depends."""
        if first != second:
            raise PluginError(
                f"{self._describe_call(subject)} is not a pure function: it answered one question in two ways; {remedy}"
            )

    def fault(self, subject: object, problem: str) -> PluginError:
        return self.error(f"{self._describe_call(subject)} {problem}")

    def _describe_call(self, subject: object) -> str:
        return f"{self.role} {self.name!r}, {self.describe_subject(subject)},"

    def __deepcopy__(self, memo: object) -> "UserCode":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (type(self), self.spec, pack(self.function), self.options)

    @property
    def options(self) -> tuple[object, ...]:
        """The further arguments of a subclass's `__init__`."""
        return ()


def restore(kind: Callable[..., Result], spec: str | Plugin, function: bytes, options: tuple[object, ...]) -> Result:
    if isinstance(spec, Plugin) and spec.path:
        spec.unbound()  # which loads the file that the function and its state refer to
    return kind(spec, pickle.loads(function), *options)


def as_dollars(answer: object, remedy: str = "return a number of dollars") -> float:
    answer = answer[()] if isinstance(answer, np.ndarray) else answer  # as np.where returns one number
    if isinstance(answer, bool) or not isinstance(answer, numbers.Real) or not abs(float(answer)) <= limits.LARGEST**2:
        raise ValueError(f"returned {excerpt(answer)}; {remedy}")
    return float(answer)
