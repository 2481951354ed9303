"""Auctions at a paper's size: their audits against those of version 1.2.0, and their proofs."""

import functools
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import copm_agents as copm
from benchmarks.measuring import Row, interleaved

ROOT = Path(__file__).parents[1]
RELEASE_1_2_0 = "3de5524"
TIMED_AUDIT = """
import sys, time
import copm_agents as copm
copm.auction("tasks")
started_s = time.perf_counter()
found = copm.auction(sys.argv[1], sys.argv[2], time_limit_s=900).bidders
assert set(found["method"]) == {"exact"} and not found["regret"].any()
print(time.perf_counter() - started_s)
"""


def tasks(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    return pd.DataFrame({"value": rng.uniform(1, 20, count).round(3), "demand": rng.integers(1, 9, count)})


def _audit_s(source: Path, table: Path, auction: str) -> float:
    """The seconds that the package in the folder `source` takes for an audit, in a new process."""
    timed = (sys.executable, "-c", TIMED_AUDIT, table, auction)
    return float(subprocess.run(timed, cwd=source, capture_output=True, check=True).stdout)


def audits() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        earlier = Path(scratch)
        table = Path(scratch, "bidders.csv")
        archive = subprocess.check_output(("git", "archive", RELEASE_1_2_0, "copm_agents"), cwd=ROOT)
        subprocess.run(("tar", "x"), cwd=earlier, input=archive, check=True)
        for auction, count in (("greedy-critical:100", 100), ("second-price", 1000)):
            tasks(count).to_csv(table, index=False)
            before_s = _audit_s(earlier, table, auction)
            now_s = _audit_s(ROOT, table, auction)
            measured = f"{now_s:.1f} s, or {before_s / now_s:.1f} times as fast as version 1.2.0"
            yield Row(f"exact audit of `{auction}` with {count:,} bidders", measured, "≥ 4", before_s / now_s >= 4)
        tasks(20).to_csv(table, index=False)
        seconds = _audit_s(ROOT, table, "knapsack-vcg:40")
        yield Row("exact audit of `knapsack-vcg:40` with 20 bidders", f"{seconds:.1f} s", "< 20 s", seconds < 20)


def proofs() -> Iterator[Row]:
    four = tasks(4)
    names = ("second-price", "first-price", "knapsack-vcg:6", "greedy-critical:6", "greedy-vcg:6")
    tables = dict.fromkeys(names, four.assign(demand=[1, 3, 2, 4]))
    tables |= dict.fromkeys(("midpoint", "mcafee"), four.assign(side=["buy", "sell"] * 2))
    works = {name: functools.partial(copm.auction, table, name, prove=True) for name, table in tables.items()}
    assert "unknown" not in {work().proof.verdict for work in works.values()}
    slowest_s = max(map(interleaved(works, 1).median, works))
    yield Row("the slowest proof of seven auctions, with 4 bidders", f"{slowest_s:.1f} s", "< 60 s", slowest_s < 60)


def study() -> Iterator[Row]:
    bidders = {"count": 20, "value": {"uniform": [1, 20]}, "demand": {"integers": [1, 8]}}
    with tempfile.TemporaryDirectory() as scratch:
        started_s = time.perf_counter()
        copm.study({"auctions": "greedy-critical:20", "bidders": bidders, "seeds": 10_000}, out=scratch)
        seconds = time.perf_counter() - started_s
    yield Row("a study of 10,000 auctions with 20 bidders, with its report", f"{seconds:.0f} s", "< 60 s", seconds < 60)
