"""Which reports to try, so as to meet every decision that a user can bring about."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from copm_agents.lies.prospect import ROUNDING, Prospect, Trial
from copm_agents.market.decisions import Cloud, Decision, Lottery, Offer
from copm_agents.market.menu import Report
from copm_agents.mechanisms.guard import confirm

Attempt: TypeAlias = Callable[[float], Trial]

FAR = 1e9  # stands for "as large as you like": users' code need not cope with infinity in an audit
MARGIN = 1e-9  # a declared change may be off by this share, from rounding
SEARCH_GRID = 24
PROBE_GRID = 8
BISECTIONS = 200


class Sweep(NamedTuple):
    """The reports tried. `undeclared` is two values of a field between which the decision changed unannounced."""

    trials: list[Trial]
    exact: bool
    undeclared: tuple[str, float, float] | None = None


def sweep_deadline(prospect: Prospect, psi_per_h: float | None = None) -> Sweep:
    """Deadlines from t_k upward, in order, with the true value of time unless another is given."""
    mechanism, menu, truth, _ = prospect
    if not len(menu):
        return Sweep([], exact=True)
    base = truth if psi_per_h is None else truth._replace(psi_per_h=psi_per_h)
    rest, least_s = base[1:], menu.least_latency_s
    changes = mechanism.deadline_changes(menu, base) if mechanism.deadline_changes else None
    if changes is not None and mechanism.plugin is None:
        return Sweep([prospect.attempt(Report(value, *rest)) for value in sorted({least_s, *changes})], exact=True)
    latencies = menu.latency_s.tolist()
    top_s = 2 * max(truth.deadline_s, *latencies)
    landmarks = [*latencies, truth.deadline_s]
    return _sweep(prospect, base, "deadline_s", changes, landmarks, least_s, top_s)


def sweep_psi(prospect: Prospect) -> Sweep:
    """Values of time from 0 upward, with the true deadline."""
    mechanism, menu, truth, _ = prospect
    if not len(menu):
        return Sweep([], exact=True)
    changes = mechanism.psi_changes(menu, truth) if mechanism.psi_changes else None
    if changes is not None and mechanism.plugin is None:
        edges = sorted({0.0, *(value for value in changes if 0 < value < math.inf)})
        values = sorted({*edges, *((a + b) / 2 for a, b in itertools.pairwise(edges)), 2 * edges[-1] + 1})
        return Sweep([prospect.attempt(truth._replace(psi_per_h=value)) for value in values], exact=True)
    scale = truth.psi_per_h or 1.0
    landmarks = [scale * 4.0**power for power in range(-5, 8)]
    return _sweep(prospect, truth, "psi_per_h", changes, landmarks, 0.0, 4 * scale)


def sweep_both(prospect: Prospect) -> Sweep:
    """Every deadline, for each value of time that `sweep_psi` tries (for a plug-in: for each new decision there)."""
    psis = sweep_psi(prospect)
    starts = psis.trials
    if prospect.mechanism.plugin and starts:
        starts = starts[:1] + [b for a, b in itertools.pairwise(starts) if not _same_choice(a.decision, b.decision)]
    values = sorted({trial.report.psi_per_h for trial in starts} - {prospect.truth.psi_per_h})
    # Single lies come first, so that the double one is named only where it gains more.
    sweeps = [sweep_deadline(prospect), psis, *(sweep_deadline(prospect, value) for value in values)]
    undeclared = next((sweep.undeclared for sweep in sweeps if sweep.undeclared), None)
    return Sweep([trial for sweep in sweeps for trial in sweep.trials], prospect.mechanism.jointly_exact, undeclared)


def same_outcome(a: Decision, b: Decision) -> bool:
    """The same pairs, odds and payments. Why a user goes to the cloud makes no difference to it."""
    if not _same_choice(a, b):
        return False
    if isinstance(a, Offer) and isinstance(b, Offer):
        return abs(a.payment - b.payment) <= ROUNDING
    if isinstance(a, Lottery) and isinstance(b, Lottery):
        return bool(max(np.abs(a.odds - b.odds).max(), np.abs(a.payments - b.payments).max()) <= ROUNDING)
    return True


def _same_choice(a: Decision, b: Decision) -> bool:
    if isinstance(a, Offer):
        return isinstance(b, Offer) and a.pair == b.pair
    if isinstance(a, Lottery):
        return isinstance(b, Lottery) and np.array_equal(a.pairs, b.pairs)
    return isinstance(b, Cloud)


def _sweep(
    prospect: Prospect,
    base: Report,
    field: str,
    changes: Iterable[float] | None,
    landmarks: list[float],
    low: float,
    top: float,
) -> Sweep:
    """Sweep one field of a plug-in's report: by its declaration while that stands up to probing, else by search."""
    tried: dict[float, Trial] = {}

    def attempt(value: float) -> Trial:
        if value not in tried:
            psi_per_h, deadline_s = (value, base.deadline_s) if field == "psi_per_h" else (base.psi_per_h, value)
            tried[value] = prospect.attempt(Report(deadline_s, psi_per_h, base.data_mb, base.gigacycles))
        return tried[value]

    landmarks = [value for value in (*landmarks, 10 * top, 1000 * top, FAR) if value >= low]
    first = attempt(low)
    clash = None
    if changes is not None:
        edges = sorted({low, *(value for value in changes if low < value < math.inf)})
        clash = _probe(attempt, edges, [*landmarks, *_grid(low, top, PROBE_GRID)])
    if changes is None or clash:
        just_below = [math.nextafter(value, 0) for value in landmarks if value > low]
        for value in (*landmarks, *just_below, *_grid(low, top, SEARCH_GRID)):
            attempt(value)
        _bisect(attempt, sorted(tried))
    confirm(prospect.mechanism, prospect.menu, first.report, first.decision)
    trials = [tried[value] for value in sorted(tried)]
    return Sweep(trials, changes is not None and not clash, (field, *clash) if clash else None)


def _grid(low: float, top: float, points: int) -> list[float]:
    return [low + (top - low) * step / points for step in range(1, points + 1)]


def _probe(attempt: Attempt, edges: list[float], extra: list[float]) -> tuple[float, float] | None:
    """Try each declared change, and the middle and both ends of each stretch between two. Return any clash."""
    extra = sorted(extra)
    for start, end in itertools.pairwise([*edges, max(2 * edges[-1], extra[-1]) + 1]):
        attempt(start)
        middle = (start + end) / 2
        reference = attempt(middle).decision
        after, before = start + MARGIN * max(start, 1), end - MARGIN * max(end, 1)
        if after < before:
            for value in (after, before, *extra[bisect.bisect(extra, after) : bisect.bisect(extra, before)]):
                if not same_outcome(reference, attempt(value).decision):
                    return min(value, middle), max(value, middle)
    return None


def _bisect(attempt: Attempt, values: list[float]) -> None:
    """Close in on each change of pair, then on the best report's two neighbours, where a payment may still fall."""
    gaps = list(itertools.pairwise(values))
    for _ in range(BISECTIONS):
        while gaps and not _hides_a_change(attempt, *gaps[-1]):
            gaps.pop()
        if not gaps:
            break
        low, high = gaps.pop()
        middle = (low + high) / 2
        gaps[:0] = (low, middle), (middle, high)
        bisect.insort(values, middle)
    place = max(range(len(values)), key=lambda index: attempt(values[index]).utility)
    for other in values[max(place - 1, 0) : place + 2]:
        best = values[place]
        for _ in range(12):
            if same_outcome(attempt(best).decision, attempt(other).decision):
                break
            middle = (best + other) / 2
            best, other = (middle, other) if attempt(middle).utility >= attempt(best).utility else (best, middle)


def _hides_a_change(attempt: Attempt, low: float, high: float) -> bool:
    return high - low > 1e-6 * high and not _same_choice(attempt(low).decision, attempt(high).decision)
