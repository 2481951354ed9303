"""Which reports to try for each lie, so as to meet every decision that a user can bring about."""

import contextlib
import itertools
import math
from typing import NamedTuple

import numpy as np

from copm_agents.lies import search
from copm_agents.lies.pieces import DISAGREES, walk
from copm_agents.lies.prospect import Prospect, Trial, same_choice
from copm_agents.lies.split import PARTS, attempt_split
from copm_agents.market.menu import Report
from copm_agents.mechanisms.guard import confirm
from copm_agents.plugins.plugin import PluginError
from copm_agents.tracing.linear import FAR

LEAST_WORK = 1e-9  # gigacycles; stands for "as little as you like"


class Sweep(NamedTuple):
    """The reports tried, in order.

    `lost` is why the mechanism could not be traced. `undeclared` is two values of a field between which its decision
    changed, though it declared no change there.
    """

    trials: list[Trial]
    exact: bool = True
    lost: str = ""
    undeclared: tuple[str, float, float] | None = None


def sweep_deadline(prospect: Prospect, psi_per_h: float | None = None, briefly: bool = False) -> Sweep:
    """Deadlines from t_k upward, with the true value of time unless another is given.

    `briefly` may leave out decisions that are neither the best of their kind nor the worst.
    """
    mechanism, menu, truth, _ = prospect
    if not len(menu):
        return Sweep([])
    base = truth if psi_per_h is None else truth._replace(psi_per_h=psi_per_h)
    rest, least_s = base[1:], menu.least_latency_s
    if mechanism.trusted:
        telling = mechanism.telling_deadlines if briefly else None
        changes = telling(menu, base) if telling else mechanism.changes("deadline_s", menu, base)
        if changes is not None:
            return Sweep([prospect.attempt(Report(value, *rest)) for value in sorted({least_s, *changes})])
    latencies = menu.latency_s.tolist()
    return _sweep(
        prospect, base, "deadline_s", [*latencies, truth.deadline_s], least_s, 2 * max(truth.deadline_s, *latencies)
    )


def sweep_psi(prospect: Prospect) -> Sweep:
    """Values of time from 0 upward, with the true deadline."""
    mechanism, menu, truth, _ = prospect
    if not len(menu):
        return Sweep([])
    if mechanism.trusted and (changes := mechanism.changes("psi_per_h", menu, truth)) is not None:
        edges = sorted({0.0, *(value for value in changes if 0 < value < math.inf)})
        values = sorted({*edges, *((a + b) / 2 for a, b in itertools.pairwise(edges)), 2 * edges[-1] + 1})
        return Sweep([prospect.attempt(truth._replace(psi_per_h=value)) for value in values])
    scale = truth.psi_per_h or 1.0
    return _sweep(prospect, truth, "psi_per_h", [scale * 4.0**power for power in range(-5, 8)], 0.0, 4 * scale)


def sweep_both(prospect: Prospect) -> Sweep:
    """Every deadline, for each value of time that brings another choice."""
    psis = sweep_psi(prospect)
    starts = psis.trials
    if not prospect.mechanism.trusted and starts:
        starts = starts[:1] + [b for a, b in itertools.pairwise(starts) if not same_choice(a.decision, b.decision)]
    values = sorted({trial.report.psi_per_h for trial in starts} - {prospect.truth.psi_per_h, math.inf})
    # Single lies come first, so that the double one is named only where it gains more.
    deadlines = [sweep_deadline(prospect, value, briefly=True) for value in (None, *values)]
    sweeps = [deadlines[0], psis, *deadlines[1:]]
    undeclared = next((sweep.undeclared for sweep in sweeps if sweep.undeclared), None)
    trials = [trial for sweep in sweeps for trial in sweep.trials]
    return Sweep(trials, prospect.mechanism.jointly_exact, undeclared=undeclared)


def sweep_work(prospect: Prospect) -> Sweep:
    """Any work above 0, with the true deadline and value of time."""
    if not len(prospect.menu):
        return Sweep([])
    scale = prospect.truth.gigacycles or 1.0
    landmarks = [scale * 2.0**power for power in range(-10, 10)]
    return _sweep(prospect, prospect.truth, "gigacycles", landmarks, LEAST_WORK, 4 * scale)


def sweep_split(prospect: Prospect) -> Sweep:
    """Parts may fit where the whole does not. An estimate could make a lie of luck, so it is left out."""
    found = [attempt_split(prospect, prospect.truth, parts, exactly=True) for parts in PARTS]
    lost = "" if all(found) else "its draws for the parts can fall in too many ways"
    return Sweep([trial for trial in found if trial], not lost, lost)


SWEEPS = {
    "deadline": lambda prospect: sweep_deadline(prospect, briefly=True),
    "psi": sweep_psi,
    "both": sweep_both,
    "work": sweep_work,
    "split": sweep_split,
}


def _sweep(prospect: Prospect, base: Report, field: str, landmarks: list[float], low: float, top: float) -> Sweep:
    """By tracing; failing that by the declaration, while it stands up to probing; failing that by search."""
    tried: dict[float, Trial] = {}
    place, mechanism = Report._fields.index(field), prospect.mechanism

    def attempt(value: float) -> Trial:
        if value not in tried:
            tried[value] = prospect.attempt(Report(*(*base[:place], value, *base[place + 1 :])))
        return tried[value]

    first, clash = attempt(low), None
    changes = mechanism.changes(field, prospect.menu, base)
    lost = walk(prospect, base, field, low, attempt)
    if lost or changes is not None:
        landmarks = [value for value in (*landmarks, 10 * top, 1000 * top, FAR) if value >= low]
    if changes is not None:
        edges = sorted({low, *(value for value in changes if low < value < math.inf)})
        clash = search.probe(attempt, edges, [*landmarks, *search.grid(low, top, search.PROBE_GRID)])
        clash = clash or search.undeclared_change(tried, edges)
    if lost and (changes is None or clash or lost == DISAGREES):
        search.search(attempt, tried, landmarks, low, top)
    if field == "deadline_s":  # a user can report none at all, though a mechanism need not cope with that
        with contextlib.suppress(PluginError), np.errstate(all="ignore"):
            attempt(math.inf)
    if not mechanism.trusted:
        confirm(mechanism, prospect.menu_for(first.report), first.report, first.decision)
    exact = not clash and (not lost or (changes is not None and lost != DISAGREES))
    return Sweep([tried[value] for value in sorted(tried)], exact, lost, (field, *clash) if clash else None)
