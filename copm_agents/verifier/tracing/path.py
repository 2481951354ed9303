"""The interface that both tracers implement for one traced call, and how a trace is abandoned."""

from __future__ import annotations

import abc
import traceback
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, NoReturn, TypeAlias

import numpy as np

from copm_agents.plugins.reach import mentions
from copm_agents.runtime.user_code import is_readable, place
from copm_agents.verifier.doubts import Doubt, DoubtKind

if TYPE_CHECKING:
    from copm_agents.verifier.tracing.values import Array, Traced

# A number or an array: Python's, numpy's or a traced one. No type can say what their operators do with each other.
Numeric: TypeAlias = Any
# How a traced value varies: a slope or a term, or an array of them. It is 0 where the value does not vary.
Shadow: TypeAlias = Any
Operator: TypeAlias = Callable[..., Numeric]

CALL_BEGINS = "_call_with_stand_ins"  # the function of ours that calls the user's


class TraceLost(BaseException):
    """Ends a call that cannot be traced further. Catching it changes nothing, since the path has noted it."""


class StandIn:
    """A proxy that replaces a library or a built-in class in a user's code during a traced call."""

    __slots__ = ()
    stood_for: Any


def real_of(value: object) -> object:
    """The object behind a proxy, or else the value itself."""
    return value.stood_for if issubclass(type(value), StandIn) else value  # type: ignore[attr-defined]


class Subject(NamedTuple):
    """What is traced, in the user's `words`. With `follows_casts`, `float()` of it is traced too."""

    words: str
    follows_casts: bool


class Path(abc.ABC):
    """A call, and the set of inputs that would take the same way through the code.

    Each method keeps one promise: a traced value that it returns is right for every input of the set, and so is a plain
    one, since the method first narrows the set to the inputs for which it is. Otherwise it calls `abandon`.
    Operands may be plain or traced, and results have the types that numpy would give.
    """

    shadow_type: ClassVar[type]  # of the entries of an array's shadow

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self.lost: Doubt | None = None
        self.escaped: list[np.ndarray] = []  # arrays that untraced code has seen, and may still hold
        self.tables: list[weakref.ref[Traced]] = []  # the Series and DataFrames of the call
        self.traces_all_tables = False  # and not only those in which a cell varies
        self.was_hashed = False  # a traced number may have become a key in a cache
        self.is_over = False

    @abc.abstractmethod
    def wrap(self, plain: Numeric, shadow: Shadow) -> Numeric:
        """The value with this plain part and this shadow. It may be a plain one, if it does not vary."""

    @abc.abstractmethod
    def varies(self, shadow: Shadow) -> bool:
        """Whether any entry of a value with this shadow differs within the set."""

    @abc.abstractmethod
    def is_reported(self, value: Traced) -> bool:
        """Whether the value depends on what the agent reports, and not on its circumstances alone."""

    @abc.abstractmethod
    def resolve(self, value: Traced) -> None:
        """Narrow the set by each comparison that the value still carries, so that a mask no longer varies."""

    @abc.abstractmethod
    def combine(self, op: Operator, a: Numeric, b: Numeric) -> Numeric:
        """`op(a, b)` for an arithmetic operator."""

    @abc.abstractmethod
    def compare(self, op: Operator, a: Numeric, b: Numeric) -> Numeric:
        """`op(a, b)` for a comparison: a plain truth value, or a mask that may narrow the set only when it is used."""

    @abc.abstractmethod
    def logic(self, op: Operator, a: Numeric, b: Numeric) -> Numeric:
        """`a & b`, `a | b` or `a ^ b` for masks."""

    @abc.abstractmethod
    def where(self, mask: Numeric, a: Numeric, b: Numeric) -> Numeric:
        """`np.where(mask, a, b)`."""

    @abc.abstractmethod
    def classify(self, function: Operator, value: Numeric) -> Numeric:
        """`function(value)` for `isfinite`, `isinf` or `isnan`."""

    @abc.abstractmethod
    def unknown(self, function: Operator, *arguments: Numeric) -> Numeric:
        """`function(*arguments)` for a function that is not linear, such as `exp`. It may be `opaque`."""

    @abc.abstractmethod
    def opaque(self, plain: Numeric, why: Doubt) -> Numeric:
        """A value that varies in no known way. If it is compared or returned, the trace is abandoned."""

    @abc.abstractmethod
    def element(self, array: Array, index: Numeric) -> Numeric:
        """`array[index]`, for an array with one axis and an index of whole numbers."""

    @abc.abstractmethod
    def exists(self, mask: Array) -> bool:
        """`mask.any()`, for one axis."""

    @abc.abstractmethod
    def extreme(self, array: Array, pick: Operator) -> Numeric:
        """`pick(array)` for `np.argmax` or `np.argmin` and one axis."""

    @abc.abstractmethod
    def ranks(self, array: Array) -> np.ndarray:
        """Plain numbers that are in the same order as the entries, with the same ties and NaNs."""

    @abc.abstractmethod
    def linear_map(self, function: Operator, array: Array) -> Numeric:
        """`function(array)` for a function that only adds entries and multiplies them by constants."""

    @abc.abstractmethod
    def whole(self, value: Traced) -> int:
        """The value as a plain whole number, for an index or a key."""

    def doubt(self, why: str, remedy: str = "", kind: DoubtKind = DoubtKind.UNTRACED) -> Doubt:
        """A doubt about the user's present line. `why` says what that does, with {} for the subject."""
        stack = list(traceback.walk_stack(None))
        names = [frame.f_code.co_name for frame, _ in stack]
        line = place(stack[: names.index(CALL_BEGINS)]) if CALL_BEGINS in names else ""  # not the caller of the audit
        cause = why.replace("{}", self.subject.words)
        return Doubt(kind, cause if line else f"it {cause}", remedy, line)

    def record_abandoned(self, why: str, remedy: str) -> None:
        self.lost = self.lost or self.doubt(why, remedy)

    def abandon(self, why: str, remedy: str = "") -> NoReturn:
        self.abandon_for(self.lost or self.doubt(why, remedy))

    def abandon_unlisted(self, why: str) -> NoReturn:
        self.abandon(f"{why}, which cannot be traced", "use arithmetic, comparisons and numpy's basics there")

    def abandon_for(self, reason: Doubt) -> NoReturn:
        if self.is_over:
            raise RuntimeError("a number was kept from an earlier call; keep nothing from call to call")
        self.lost = self.lost or reason
        raise TraceLost


def errors_may_be_caught() -> bool:
    """Whether the running user code has an exception handler, which would be an unrecorded branch."""
    codes = (frame.f_code for frame, _ in traceback.walk_stack(None) if frame.f_code.co_exceptiontable)
    for code in codes:
        if code.co_name == CALL_BEGINS:
            return False
        if is_readable(code.co_filename) and mentions(code).catches:
            return True
    return False
