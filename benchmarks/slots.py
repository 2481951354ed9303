"""Slot mechanisms: their runs, and an audit."""

import functools
from collections.abc import Iterator

import copm_agents as copm
from benchmarks.measuring import Row, interleaved


def slots() -> Iterator[Row]:
    names = ("vcg", "slot-vcg:10", "slot-greedy:10")
    runs = {name: functools.partial(copm.run, "paper", name) for name in names}
    runs["long"] = functools.partial(copm.run, copm.load("paper", {"users.duration_h": 30}), "slot-greedy:10")
    timings = interleaved(runs, 3)
    seconds = timings.median("slot-vcg:10")
    yield Row("`slot-vcg:10` on `paper`", f"{seconds:.1f} s", "≤ 5 s", seconds <= 5)
    ratio = timings.ratio("slot-greedy:10", "vcg")
    yield Row("`slot-greedy:10` on `paper`", f"{ratio:.1f} times a `vcg` run", "≤ 5", ratio <= 5)
    ratio = timings.ratio("long", "slot-greedy:10") / 10
    yield Row("the same for 30 hours against 3", f"{ratio:.2f} times the time per user", "≤ 1.2", ratio <= 1.2)
    seconds = interleaved({"audit": lambda: copm.audit("paper", "slot-vcg:10", sample=100)}, 1).median("audit")
    yield Row("exact audit of 100 users under `slot-vcg:10`", f"{seconds:.0f} s", "≤ 60 s", seconds <= 60)
