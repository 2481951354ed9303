"""The offline optimum: the whole command, its growth with the users, and a hard small world."""

import functools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import copm_agents as copm
from benchmarks.measuring import COPM, Row, command, interleaved


def optimum() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        seconds, _ = command(*COPM, "optimum", "paper", folder=Path(scratch))
    yield Row("`copm optimum paper`", f"{seconds:.0f} s", "< 30 s", seconds < 30)

    scenarios = {str(users): copm.load("paper", {"users.count": users}) for users in (3600, 14_400)}
    works = {users: functools.partial(copm.optimum, own, mechanisms=[]) for users, own in scenarios.items()}
    ratio = interleaved(works, 1).ratio("14400", "3600") / 4
    yield Row(
        "the optimum of 14,400 users against 3,600", f"{ratio:.2f} times the time per user", "≤ 1.3", ratio <= 1.3
    )

    # All ten are alike, overlap and are worth serving, so few plans can be dropped early.
    cloudlets = pd.DataFrame({"id": ["A", "B"], "x_m": [0, 10], "y_m": 0, "cpu_ghz": 8, "bandwidth_mbps": 100})
    users = pd.DataFrame({"arrival_s": np.arange(10) / 100, "x_m": 5, "y_m": 0, "data_mb": 30, "slack_s": 3000})
    small = functools.partial(copm.optimum, copm.load(cloudlets=cloudlets, users=users), mechanisms=[])
    assert set(small().table["method"]) == {"exact"}
    seconds = interleaved({"small": small}, 1).median("small")
    yield Row("the exact optimum of 10 users on two cloudlets", f"{seconds:.1f} s", "< 60 s", seconds < 60)
