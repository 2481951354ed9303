"""Every decision that one field of the report can bring about, found by tracing the mechanism from each to the next.

On a piece the choice stays the same and the payment is linear in the report, so the best report is at an end.
"""

import contextlib
import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from copm_agents.lies.linear_menu import LinearMenu
from copm_agents.lies.prospect import ROUNDING, Prospect, Trial, same_choice, same_outcome
from copm_agents.market.decisions import Decision, Lottery, Offer
from copm_agents.market.menu import Report
from copm_agents.mechanisms.guard import asked, checked
from copm_agents.plugins.plugin import PluginError
from copm_agents.runtime.time_limit import OutOfTime
from copm_agents.tracing.linear import Piece, pieces
from copm_agents.tracing.path import DISAGREES, Lost
from copm_agents.tracing.values import is_traced

Attempt: TypeAlias = Callable[[float], Trial]

MOST_PIECES = 2000  # and ten more for each pair


class Line(NamedTuple):
    """The decision at a piece's start. If its payment or odds slide with the report, `later` gives it further on."""

    decision: Decision
    later: Callable[[float], Decision] | None = None


def walk(prospect: Prospect, base: Report, field: str, low: float, attempt: Attempt) -> str:
    """Attempt, by plain calls, each report from `low` upward that could be the best. Returns why not, if it cannot."""
    if field == "gigacycles" and "table" in prospect.mechanism.program.source.names:
        return "it may read the menu's private table; use the menu's public members"
    found = pieces(functools.partial(_trace, prospect, base, field), low, "the report", casts=False)
    last = None
    for piece, line in itertools.islice(found, MOST_PIECES + 10 * len(prospect.menu)):
        if line is None:
            return piece.lost
        if not _agrees(piece, line, line.decision != last, getattr(base, field), attempt):
            return DISAGREES
        for spot in {spot for spot in piece.spots if low <= spot < math.inf}:
            with contextlib.suppress(PluginError):  # it may divide by 0 at just this report
                attempt(spot)
        if piece.endless:
            grows = line.later and attempt(piece.inside or low).utility > attempt(piece.start).utility + ROUNDING
            return "the gain grows with the report, without end" if grows else ""
        if line.later:
            _attempt_end(piece, line.decision, attempt)
        last = line.decision
    return "its decision changes at too many reports"


def _agrees(piece: Piece, line: Line, is_new: bool, true: float, attempt: Attempt) -> bool:
    """Whether plain calls give what the traced one did: at the start, in the middle, and at the truth."""
    if (is_new or line.later) and not same_outcome(attempt(piece.start).decision, line.decision):
        return False
    values = [] if piece.inside is None else [piece.inside]
    values += [true] * (piece.start * (1 + 1e-9) < true < piece.until * (1 - 1e-9))
    if line.later:
        return all(same_outcome(attempt(value).decision, line.later(value), share=1e-6) for value in values)
    return all(same_outcome(attempt(value).decision, line.decision) for value in values)


def _attempt_end(piece: Piece, decision: Decision, attempt: Attempt) -> None:
    end, step = math.nextafter(piece.until, 0), math.ulp(piece.until)
    while end > piece.start:
        found = attempt(end).decision
        # Just past a breakpoint that rounding has moved, the choice may be the same and only the payment another.
        if piece.sharp or (same_choice(found, decision) and step > 1e-13 * end):
            return
        end, step = end - step, 64 * step


def _trace(prospect: Prospect, base: Report, field: str, piece: Piece) -> Line | None:
    traced: dict[str, Any] = {field: piece.variable}
    report = base._replace(**traced)
    mechanism = prospect.mechanism
    try:
        answer = mechanism.program.call(
            piece, LinearMenu.of(prospect.menu, report, piece), report, on=mechanism.function
        )
    except OutOfTime as late:
        raise late.in_call(asked(mechanism.name, base._replace(**{field: piece.start}))) from None
    try:
        return None if piece.lost else _line(answer, piece, len(prospect.menu))
    except (Lost, ValueError):
        piece.lost = piece.lost or "it returned no valid decision"
        return None


def _line(answer: Any, piece: Piece, pairs: int) -> Line:
    if isinstance(answer, Offer) and is_traced(answer.payment):
        payment, slope = piece.parts(answer.payment)

        def at(value: float) -> Decision:
            return Offer(int(answer.pair), payment + slope * (value - piece.start))

        return Line(checked(Offer(answer.pair, payment), pairs), at)
    if not isinstance(answer, Lottery):
        return Line(checked(answer, pairs))
    (odds, odds_slope), (payments, slope) = piece.parts(answer.odds), piece.parts(answer.payments)
    if np.any(odds_slope * slope):
        piece.lose("lets both the odds and the payments of a lottery slide with {}, which is not linear")
    piece.parts(piece.compare(operator.gt, answer.odds, 0.0))

    def lottery_at(value: float) -> Decision:
        step = value - piece.start
        return checked(Lottery(answer.pairs, odds + odds_slope * step, payments + slope * step), pairs)

    return Line(lottery_at(piece.start), lottery_at if np.any(odds_slope) or np.any(slope) else None)
