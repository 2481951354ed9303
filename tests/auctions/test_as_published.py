"""Code as its authors wrote it: with logs, classes, reciprocals and draws, and at a paper's size."""

import io
import logging
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from tests.auctions import as_published, authors

THREE = pd.DataFrame({"value": [7.0, 9.0, 4.0], "quality": [2, 1, 3], "type": ["small", "big", "small"]})
log = logging.getLogger(__name__)


@pytest.mark.parametrize(
    ("name", "bids"),
    [
        *((name, None) for name in ("logged", "along_an_axis", "partitioned", "weighted_by_column", "others_median")),
        *[("reserve_by_type", None), ("big_m", (0, 1e5)), ("quality_per_dollar", (0.5, 50))],
    ],
)
@pytest.mark.slow
def test_each_is_exact_and_proved(name, bids):
    table = THREE.assign(side="sell") if name == "quality_per_dollar" else THREE
    result = copm.auction(table, f"{as_published.__file__}:{name}", bids=bids, prove=True)
    assert (result.summary["method"][0], result.passes(), result.proof.verdict) == ("exact", True, "proved")


def test_an_error_at_a_bid_of_ours_is_skipped_and_reported(cli):
    THREE.assign(side="sell").to_csv("sellers.csv", index=False)
    done = cli("auction", "sellers.csv", "--mechanism", f"{as_published.__file__}:quality_per_dollar", "--check")
    assert done.status == 0 and "given the bids [0.0, 9.0, 4.0], raised ZeroDivisionError" in done.out
    assert "The audit is exact" in done.out


def say(message, verbose=True):
    if verbose:
        print("auction:", message)


def described(bid):
    return f"${bid:.2f}"


class Bid:
    def __init__(self, amount):
        self.amount, self.log = float(amount), log

    def __repr__(self):
        return f"Bid({self.amount!r})"

    def tell(self):
        self.log.info("a bid of " + str(self.amount))


def in_a_variable(bid, bids):
    message = f"bid {bid}"
    message += " of " + ", ".join(f"{own:.1f}" for own in bids)
    log.warning(message)
    print("=" * len(message))


def in_a_list(bid, bids):
    lines = []
    for own in bids:
        lines.append("{:>8.3f}".format(own))  # noqa: UP032
    print("\n".join(lines), file=sys.stderr)


def in_an_error(bid, bids):
    if bid > 1e6:
        raise ValueError(f"{bid} is too much")


def read_back(bid, bids):
    buffer = io.StringIO()
    print(bid, file=buffer)


def printed_and_used(bid, bids):
    message = f"bid {bid}"
    print(message)
    return message.endswith("7.5")


def kept(bid, bids, seen=None):
    alias = seen = []
    alias.append(str(bid))
    return seen == ["7.5"]


def method_with(action):
    def auction(bids, bidders):
        action(bids[0], bids)
        return authors.as_in_the_manual(bids, bidders)

    result = copm.auction(THREE[:2], auction, prove=True)
    return result.summary["method"][0], result.proof.verdict


@pytest.mark.parametrize(
    "action",
    [
        lambda bid, bids: print(bid, bids, np.array(bids), {"bid": bid}, repr(bid), Bid(bid)),
        lambda bid, bids: print("%.2f of %d, %s" % (bid, sum(bids), bids), " ".join(map(str, bids))),  # noqa: UP031
        lambda bid, bids: print(f"{round(bid, 2)}, {bid / (1 + sum(bids)):.0%}", described(bid)),
        lambda bid, bids: (logging.error("%s %.1f", bids, bid), logging.getLogger("a").info(f"{bid}"), Bid(bid).tell()),
        lambda bid, bids: (warnings.warn(f"{bid}", stacklevel=1), sys.stdout.write(f"{bid}\n"), say(f"{bid}")),
        in_a_variable,
        in_a_list,
        in_an_error,
    ],
)
@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_text_that_is_only_printed_keeps_the_trace(action, capsys):
    assert method_with(action) == ("exact", "proved")
    assert capsys.readouterr().out.count("\n") <= 3  # of the one call on the true bids


@pytest.mark.parametrize(
    "action",
    [
        lambda bid, bids: float(f"{bid:.0f}") > 3 and None,
        lambda bid, bids: {"7.5": 1}.get(str(bid)),
        lambda bid, bids: sorted(bids, key=str),
        lambda bid, bids: sorted(bids, key=described),
        lambda bid, bids: described(bid) == "$7.50",
        lambda bid, bids: print(1 if str(bid) == "7.5" else 0),
        lambda bid, bids: round(bid) > 3,
        read_back,
        printed_and_used,
        kept,
    ],
)
def test_text_that_could_steer_the_code_loses_it(action, monkeypatch):
    monkeypatch.setattr("copm_agents.auctions.proof.prover.TABLES_TRIED", 0)
    assert method_with(action) == ("lower bound", "unknown")


@pytest.mark.slow
def test_a_price_from_a_drawn_sample_is_proved_in_expectation():
    result = copm.auction(THREE, as_published.sampled_price, prove=True)
    assert result.passes() and (result.summary["method"][0], result.proof.verdict) == ("exact", "proved")


def stalls_on_the_third(bids, bidders):
    while bids[2] != 4:
        pass
    return authors.in_proportion(bids, bidders) if bidders["type"][0] == "lie" else ([0] * 3, [0] * 3)


@pytest.mark.parametrize(("kind", "status"), [("lie", 1), ("none", 3)])
@pytest.mark.usefixtures("stuck_clock")
@pytest.mark.slow
def test_an_audit_that_runs_out_of_time_keeps_its_lies_and_never_passes(kind, status, cli):
    THREE.assign(type=kind, id=list("abc")).to_csv("three.csv", index=False)
    stalling = f"{__file__}:stalls_on_the_third"
    done = cli(
        "auction", "three.csv", "--mechanism", stalling, "--time-limit", 1, "--check", "--jobs", 1, "--out", "out"
    )
    assert done.status == status and "Not reached: c." in done.out and "test_as_published.py, line" in done.out
    assert (copm.read("out")["auction"]["regret"][0] > 0) == (kind == "lie")


def test_a_sample_the_outcome_alone_and_two_jobs(cli):
    whole = copm.auction("tasks", "greedy-vcg:10", jobs=1).bidders
    assert copm.auction("tasks", "greedy-vcg:10", jobs=2).bidders.equals(whole)
    sampled = copm.auction("tasks", "greedy-vcg:10", sample=3).bidders.dropna(subset="regret")
    assert sampled["regret"].equals(whole["regret"][sampled.index]) and len(sampled) == 3
    outcome = copm.auction("tasks", "greedy-vcg:10", audit=False)
    assert outcome.bidders["payment"].equals(whole["payment"]) and outcome.bidders["regret"].isna().all()
    assert not outcome.passes() and "No lie was looked for" in cli("auction", "tasks", "--no-audit").out
    done = cli("auction", "tasks", "--sample", 2, "--check")
    assert done.status == 3 and "Check not passed" in done.out
