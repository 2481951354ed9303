"""A user's own valuation, which takes one latency, made to serve wherever a built-in one does."""

import contextlib
import math
from typing import TypeAlias

import numpy as np

from copm_agents import limits
from copm_agents.arrays import Floats
from copm_agents.errors import CopmError, suggestion
from copm_agents.offloading.market.formulas import Number
from copm_agents.offloading.market.valuations import VALUATIONS, Report, Valuation
from copm_agents.plugins.plugin import Code, Plugin, PluginError, as_plugin
from copm_agents.plugins.wrapper import as_dollars
from copm_agents.verifier.code import TraceableCode
from copm_agents.verifier.tracing.linear import Memo, Piece
from copm_agents.verifier.tracing.path import Path
from copm_agents.verifier.tracing.values import is_traced, operand
from copm_agents.verifier.view import CLOSE

ValuationSpec: TypeAlias = str | Plugin


def valuation_spec(given: str | Code | Plugin) -> ValuationSpec:
    """A built-in valuation's name, or a plug-in. No code runs yet."""
    if plugin := as_plugin(given):
        return plugin
    name = str(given).strip().lower()
    if name not in VALUATIONS:
        raise CopmError(f"unknown valuation {given!r}; {suggestion(name, VALUATIONS)} (your own: FILE.py:name)")
    return name


def find_valuation(spec: ValuationSpec) -> Valuation:
    return VALUATIONS[spec] if isinstance(spec, str) else CustomValuation(spec, spec.build(2))


class CustomValuation(TraceableCode):
    """Calls the function for each latency. It is traced where it is handed a traced number, and else checked."""

    role = "valuation"
    _traced: tuple[object, Memo] | None = None  # for the latest menu and report

    def __call__(self, latency_s: Number, report: Report) -> Number:
        traced = next(filter(is_traced, (latency_s, *report._asdict().values())), None)
        if traced is not None:
            return self._trace(traced.path, latency_s, report)
        if np.ndim(report.deadline_s):  # a table of users, with NaN for those who were not served
            columns = report._asdict()
            rows = zip(*(cells.tolist() for cells in columns.values()), strict=True)
            reports = (Report(**dict(zip(columns, row, strict=True))) for row in rows)
            return np.array(list(map(self._of_one, latency_s.tolist(), reports)))
        if not np.ndim(latency_s):
            return self._of_one(float(latency_s), report)
        rising_s, places = np.unique(latency_s, return_inverse=True)
        return self._of_rising(rising_s, report)[places].reshape(np.shape(latency_s))

    def _trace(self, path: Path, latency_s: Number, report: Report) -> Number:
        def of_one(seconds: Number) -> Number:
            return self.program.call(path, self.function, seconds, report)

        if not np.ndim(latency_s):
            return operand(path, of_one(latency_s))
        fields = report._asdict()
        varying = [name for name, number in fields.items() if is_traced(number)]
        if not isinstance(path, Piece) or is_traced(latency_s) or any(fields[n] is not path.variable for n in varying):
            return operand(path, [of_one(seconds.item()) for seconds in latency_s])
        # A menu has about as many pieces as pairs, and from one piece to the next only a few pairs change.
        key = latency_s.tobytes(), fields | dict.fromkeys(varying)
        last = self._traced
        memo = last[1] if last and last[0] == key else Memo(len(latency_s))
        self._traced = key, memo
        slopes = path.slopes_of(lambda pair: of_one(latency_s.item(pair)), memo)
        return path.wrap(self(latency_s, report._replace(**dict.fromkeys(varying, path.start))), slopes)

    def require_sound(self, report: Report) -> None:
        """Try it on latencies around this user's deadline, twice."""
        latency_s = (report.deadline_s + 1e-3) * np.geomspace(0.01, 10, 25)
        first, second = (self._of_rising(latency_s, report).tolist() for _ in range(2))
        self.require_same((latency_s[0], report), first, second, "let it go by its arguments alone")

    def size(self, report: Report, latency_s: float) -> float:
        """About the most dollars that it makes of this report."""
        with contextlib.suppress(PluginError):
            return abs(self._of_one(latency_s, report))
        return 0.0

    def _of_rising(self, latency_s: Floats, report: Report) -> Floats:
        latencies = latency_s.tolist()
        worths = None
        with contextlib.suppress(PluginError):  # all in one call, and one at a time only to name a fault
            answers = self.call(
                (min(latencies, default=0), report), lambda: [self.function(s, report) for s in latencies]
            )
            worths = np.array(answers, float) if set(map(type, answers)) <= {float, int, np.float64} else None
        if worths is None or not (np.abs(worths) <= limits.LARGEST).all():
            worths = np.array([self._of_one(seconds, report) for seconds in latencies])
        for place in np.flatnonzero(np.diff(worths) > CLOSE * np.abs(worths).max(initial=0))[:1]:
            rise = f"is ${worths[place]:g}, and rises to ${worths[place + 1]:g} at {latencies[place + 1]:g} s"
            raise self.fault((latencies[place], report), f"{rise}; a slower service must never be worth more")
        return worths

    def _of_one(self, latency_s: float, report: Report) -> float:
        if math.isnan(latency_s):
            return latency_s
        subject = latency_s, report
        return self.check(subject, as_dollars, self.call(subject, self.function, latency_s, report))

    def describe_subject(self, subject: tuple[float, Report] | None) -> str:
        if subject is None:
            return "given an unknown report"
        latency_s, report = subject
        return f"for {latency_s:g} s, a deadline of {report.deadline_s:g} s and a value of ${report.value:g}"
