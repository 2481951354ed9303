"""Auctions at a paper's size: their audits, their proofs, their studies and their equilibria."""

import functools
import itertools
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import copm_agents as copm
from benchmarks.measuring import COPM, Row, command, interleaved
from tests.auctions.theory import KNOWN, error_of, uniform


def tasks(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    return pd.DataFrame({"value": rng.uniform(1, 20, count).round(3), "demand": rng.integers(1, 9, count)})


def audits() -> Iterator[Row]:
    copm.auction("tasks")
    for auction, count, most_s in (
        ("greedy-critical:100", 100, 6.7),
        ("second-price", 1000, 9.6),
        ("knapsack-vcg:40", 20, 15),
    ):
        started_s = time.perf_counter()
        found = copm.auction(tasks(count), auction, time_limit_s=900).bidders
        seconds = time.perf_counter() - started_s
        assert set(found["method"]) == {"exact"} and not found["regret"].any()
        yield Row(
            f"exact audit of `{auction}` with {count:,} bidders", f"{seconds:.1f} s", f"≤ {most_s} s", seconds <= most_s
        )


def large() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    choices = pd.DataFrame(itertools.product(range(20), repeat=2), columns=["owner", "item"])
    tables = {
        "`assignment-vcg` with 20 owners and 20 items, the outcome": (
            choices.assign(value=rng.uniform(1, 20, 400)), "assignment-vcg", "--owner=owner", "--no-audit"
        ),
        "`knapsack-vcg:1e12` with 30 fractional demands, audited": (
            tasks(30).assign(demand=rng.uniform(1, 9, 30)), "knapsack-vcg:1e12"
        ),
        "`second-price` with 20 bidders, and all 190 pairs audited": (tasks(20), "second-price", "--coalitions=2"),
    }  # fmt: skip
    for work, (table, auction, *options) in tables.items():
        with tempfile.TemporaryDirectory() as scratch:
            table.to_csv(Path(scratch, "bidders.csv"), index=False)
            arguments = ("auction", "bidders.csv", "--mechanism", auction, "--jobs=1", *options)
            seconds, peak_mb = command(*COPM, *arguments, folder=Path(scratch))
        yield Row(work, f"{peak_mb:,.0f} MB at the peak, {seconds:.0f} s", "< 500 MB", peak_mb < 500)


def grids() -> Iterator[Row]:
    for count, most_s in ((3, 5), (4, 60)):
        started_s = time.perf_counter()
        proof = copm.auction(pd.DataFrame({"value": range(count)}), bids=(0, 20, 1), prove=True).proof
        seconds = time.perf_counter() - started_s
        assert proof.verdict == "proved"
        work = f"proof of `second-price` for {count} bidders on a grid of 21 bids"
        yield Row(work, f"{seconds:.1f} s", f"≤ {most_s} s", seconds <= most_s)


def equilibria() -> Iterator[Row]:
    for name, (auction, count, theory, most) in KNOWN.items():
        started_s = time.perf_counter()
        study = copm.study({"auctions": auction, "strategies": "equilibrium", "bidders": uniform(count), "seeds": 1})
        seconds = time.perf_counter() - started_s
        error = error_of(study.equilibrium, theory)
        measured = f"an error of {error:.4f}, an epsilon of {study.equilibria['epsilon'][0]:.5f}, {seconds:.0f} s"
        yield Row(f"{name} bidders", measured, f"≤ {most}, ≤ 20 s", error <= most and seconds <= 20)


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
