"""Following a mechanism: calling it with numbers that record how they are compared.

The audit hands it one such number in a real menu (`sloped`), and a proof a whole menu of them (`proof.symbols`). Both
rest on one rule: whatever is done with such a number is either recorded, or else loses the path. None is a `float`,
since C code would read that unseen.
"""

import inspect
import numbers
import operator
import sys
import traceback
import types
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

import numpy as np

from copm_agents.market.decisions import Cloud, Lottery, Offer
from copm_agents.market.menu import Report
from copm_agents.plugins.plugin import describe, place
from copm_agents.tracing.source import is_users, read_source

Operator: TypeAlias = Callable[..., Any]

ARITHMETIC = {np.add: "add", np.subtract: "sub", np.multiply: "mul", np.divide: "truediv", np.power: "pow"}
ARITHMETIC |= {np.floor_divide: "floordiv", np.remainder: "mod"}
COMPARISONS = {np.less: "lt", np.less_equal: "le", np.greater: "gt", np.greater_equal: "ge"}
COMPARISONS |= {np.equal: "eq", np.not_equal: "ne"}
OPERATORS = {ufunc: getattr(operator, name) for ufunc, name in (ARITHMETIC | COMPARISONS).items()}
UFUNCS = {op: ufunc for ufunc, op in OPERATORS.items()}
ESCAPES = {
    "float": "it takes a plain float, as math's functions and C code do",
    "complex": "it takes a plain number",
    "int": "it rounds",
    "index": "it rounds",
    "round": "it rounds",
    "trunc": "it rounds",
    "floor": "it rounds",
    "ceil": "it rounds",
    "divmod": "it rounds",
    "rdivmod": "it rounds",
    "hash": "it uses a number as a key",
    "repr": "it turns a number into text",
    "format": "it turns a number into text",
    "reduce_ex": "it pickles a number",
}


class Lost(BaseException):
    """Ends a call that cannot be followed further. Catching it changes nothing, since the path has noted it."""


class Path:
    """One call of a mechanism. `lost` is why it could not be followed, with the line.

    An `ordinary` exception is one that a plain call would raise too.
    """

    lost = ""
    ordinary: tuple[type, ...] = (ArithmeticError, LookupError, ValueError, StopIteration, GeneratorExit, Lost)

    def lose(self, why: str) -> NoReturn:
        if not self.lost:
            frames = traceback.StackSummary.extract(traceback.walk_stack(inspect.currentframe()), lookup_lines=False)
            where = place(traceback.StackSummary.from_list(frames[::-1]))
            self.lost = f"{why} ({where})" if where else why
        raise Lost


class Followed:
    """A number on a path. A subclass gives it `combine` and `compare`, and says which plain type it stands for."""

    __slots__ = ("path",)
    path: Any

    def combine(self, op: Operator, a: Any, b: Any) -> Any:
        raise NotImplementedError

    def compare(self, op: Operator, a: Any, b: Any) -> Any:
        raise NotImplementedError

    def __neg__(self) -> Any:
        return self.combine(operator.mul, -1, self)

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return self * (1 - 2 * self.compare(operator.lt, self, 0))

    def __bool__(self) -> bool:
        return bool(self.compare(operator.ne, self, 0))

    def __copy__(self, memo: object = None) -> Any:
        return self.combine(operator.mul, self, 1)

    __deepcopy__ = __copy__

    def item(self, *index: int) -> Any:
        return self

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # numpy asks after its protocols
            raise AttributeError(name)
        self.path.lose(f"it takes the {name} of a number")

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """numpy works on an array of objects through their own operators, so that is followed too."""
        if dtype not in (None, object):
            self.path.lose(ESCAPES["float"])
        return self.as_objects()

    def as_objects(self) -> Any:
        holder = np.empty(1, object)
        holder[0:1] = np.frompyfunc(lambda _: self, 1, 1)([0])
        return holder.reshape(())

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and not options:
            if op := OPERATORS.get(ufunc):
                return (self.compare if ufunc in COMPARISONS else self.combine)(op, *inputs)
            if ufunc in (np.negative, np.absolute):
                return -self if ufunc is np.negative else abs(self)
        return self.on_objects(getattr(ufunc, method), ufunc.__name__, inputs, options)

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, options: Any) -> Any:
        return self.on_objects(function, function.__name__, arguments, options)

    def on_objects(self, function: Operator, name: str, arguments: Any, options: Any) -> Any:
        if options.get("out") is not None or name in ("copyto", "put", "putmask", "place", "at"):
            self.path.lose("it writes a number that depends on the report into a plain array")
        try:
            result = function(*_as_objects(arguments), **{key: _as_objects(value) for key, value in options.items()})
        except Exception:
            self.path.lose(f"it calls numpy's {name}")
        return result[()] if type(result) is np.ndarray and not result.ndim else result


def is_followed(value: Any) -> bool:
    return issubclass(type(value), Followed)  # `isinstance` sees the type that it stands for as well


def _as_objects(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_as_objects, value))
    return value.as_objects() if is_followed(value) else value


def _operator(name: str, method: str, reflected: bool) -> Operator:
    op = getattr(operator, name)

    def apply(self: Followed, other: Any) -> Any:
        if type(other) not in (float, int) and not isinstance(other, Followed | numbers.Real | np.bool_ | np.ndarray):
            if isinstance(other, list | tuple) and isinstance(self, np.ndarray | np.generic):
                other = np.array(other)
            else:
                return NotImplemented
        return getattr(self, method)(op, other, self) if reflected else getattr(self, method)(op, self, other)

    return apply


for _name in ARITHMETIC.values():
    setattr(Followed, f"__{_name}__", _operator(_name, "combine", reflected=False))
    setattr(Followed, f"__r{_name}__", _operator(_name, "combine", reflected=True))
for _name in COMPARISONS.values():
    setattr(Followed, f"__{_name}__", _operator(_name, "compare", reflected=False))
for _name, _why in ESCAPES.items():
    setattr(Followed, f"__{_name}__", lambda self, *arguments, why=_why: self.path.lose(why))


def follow(function: Callable[..., Any], menu: Any, report: Report, path: Path) -> Offer | Cloud | Lottery | None:
    """The mechanism's answer along this path, with its numbers still followed; or None, and `path.lost` says why."""
    answer = call_along(path, function, menu, report)
    if not isinstance(answer, Offer | Cloud | Lottery | None):
        path.lost = path.lost or "it returned no decision"
    return None if path.lost else answer or Cloud()


def call_along(path: Path, function: Callable[..., Any], *arguments: Any) -> Any:
    source = read_source(function)
    if source.tests_types:
        path.lost = f"it can ask for a value's exact type ({source.tests_types})"
        return None
    earlier = sys.gettrace()
    try:
        if source.catches:
            sys.settrace(_watch_for_type_errors(path))
        return function(*arguments)
    except Lost:
        return None
    except (Exception, SystemExit) as error:
        path.lost = path.lost or f"it can raise {describe(error)}"
        return None
    finally:
        if source.catches:
            sys.settrace(earlier)


def _watch_for_type_errors(path: Path) -> Any:
    """C code may refuse a followed number without touching it, and the mechanism may catch that and go on."""

    def watch(frame: types.FrameType, event: str, argument: Any) -> Any:
        if event == "exception" and not issubclass(argument[0], path.ordinary) and not path.lost:
            path.lost = f"it catches a {argument[0].__name__} ({place(traceback.extract_stack(frame, 1))})"
        frame.f_trace_lines = False
        return watch if is_users(frame.f_code.co_filename) else None

    return watch
