"""A user's own valuation, which takes one latency, made to serve wherever a built-in one does."""

import contextlib
import functools
import numbers
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from copm_agents import limits
from copm_agents.arrays import Floats
from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.offloading.market.formulas import Number
from copm_agents.offloading.market.valuations import VALUATIONS, Report, Valuation
from copm_agents.plugins.plugin import Code, Plugin, PluginError, guarded, own_code
from copm_agents.verifier.tracing.program import Program
from copm_agents.verifier.tracing.values import is_traced, operand
from copm_agents.verifier.view import CLOSE

ValuationSpec: TypeAlias = str | Plugin


def valuation_spec(given: str | Code | Plugin) -> ValuationSpec:
    """A built-in valuation's name, or a plug-in. No code runs yet."""
    if plugin := own_code(given):
        return plugin
    name = str(given).strip().lower()
    if name not in VALUATIONS:
        raise CopmError(f"unknown valuation {given!r}; {suggestion(name, VALUATIONS)} (your own: FILE.py:name)")
    return name


def find_valuation(spec: ValuationSpec) -> Valuation:
    return VALUATIONS[spec] if isinstance(spec, str) else OwnValuation(spec)


class OwnValuation:
    """Calls the function for each latency. It is traced where it is handed a traced number, and else checked."""

    def __init__(self, plugin: Plugin) -> None:
        self.plugin = plugin
        self.function = plugin.build(2)

    def __call__(self, latency_s: Number, report: Report) -> Number:
        traced = next(filter(is_traced, (latency_s, *report._asdict().values())), None)
        if traced is not None:
            one = functools.partial(self._program.call, traced.path, self.function)
            if not np.ndim(latency_s):
                return operand(traced.path, one(latency_s, report))
            return operand(traced.path, [one(seconds.item(), report) for seconds in latency_s])
        if np.ndim(report.deadline_s):  # a table of users, with NaN for those who were not served
            columns = report._asdict()
            rows = zip(*(cells.tolist() for cells in columns.values()), strict=True)
            reports = (Report(**dict(zip(columns, row, strict=True))) for row in rows)
            return np.array(list(map(self._of_one, latency_s.tolist(), reports)))
        if not np.ndim(latency_s):
            return self._of_one(float(latency_s), report)
        rising_s, places = np.unique(latency_s, return_inverse=True)
        return self._of_rising(rising_s, report)[places].reshape(np.shape(latency_s))

    def traced_or_plain(self, latency_s: Number, report: Report) -> Number:
        """The function's own answer, or its own exception, so that a traced failure can be held to a plain one."""
        return self(latency_s, report) if is_traced(latency_s) else self.function(latency_s, report)

    def check(self, report: Report) -> None:
        """Try it on latencies around this user's deadline, twice."""
        latency_s = (report.deadline_s + 1e-3) * np.geomspace(0.01, 10, 25)
        if not np.array_equal(self._of_rising(latency_s, report), self._of_rising(latency_s, report)):
            raise PluginError(
                f"valuation {self.plugin.name!r} answered one question in two ways; make it a pure function"
            )

    def size(self, report: Report, latency_s: float) -> float:
        """About the most dollars that it makes of this report."""
        with contextlib.suppress(PluginError):
            return abs(self._of_one(latency_s, report))
        return 0.0

    @functools.cached_property
    def _program(self) -> Program:
        return Program(self.function)

    def _of_rising(self, latency_s: Floats, report: Report) -> Floats:
        worths = np.array([self._of_one(own, report) for own in latency_s.tolist()])
        for place in np.flatnonzero(np.diff(worths) > CLOSE * np.abs(worths).max(initial=0))[:1]:
            raise PluginError(
                f"{self._asked(latency_s[place], report)} is ${worths[place]:g}, and rises to ${worths[place + 1]:g} "
                f"at {latency_s[place + 1]:g} s; a slower service must never be worth more"
            )
        return worths

    def _of_one(self, latency_s: float, report: Report) -> float:
        if latency_s != latency_s:
            return latency_s
        worth = guarded(lambda: self._asked(latency_s, report), None, self.function, latency_s, report)
        worth = worth[()] if isinstance(worth, np.ndarray) else worth  # as np.where returns one number
        is_number = isinstance(worth, numbers.Real) and not isinstance(worth, bool)
        if not is_number or not abs(worth) <= limits.LARGEST**2:
            raise PluginError(f"{self._asked(latency_s, report)} returned {excerpt(worth)}; return a number of dollars")
        return float(worth)

    def _asked(self, latency_s: float, report: Report) -> str:
        return (
            f"valuation {self.plugin.name!r}, for {latency_s:g} s, a deadline of {report.deadline_s:g} s "
            f"and a value of ${report.value:g},"
        )

    def __reduce__(self) -> tuple[Callable[[Plugin], Valuation], tuple[Plugin]]:
        return find_valuation, (self.plugin,)
