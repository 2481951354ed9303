"""A study runs every setting that it is given, and stores only finished work."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import copm_agents as copm

SMALL = {"mechanisms": ["ue"], "seeds": 1, "set": {"users.count": 5}}


@pytest.mark.parametrize(
    ("key", "values", "labels"),
    [
        ("topology.file", [nx.path_graph(8), nx.star_graph(7)], ["graph 1", "graph 2"]),
        ("users.file", [pd.DataFrame({"data_mb": [1] * 50 + [n] + [1] * 50}) for n in (2, 3)], ["table 1", "table 2"]),
        ("valuation", [lambda latency_s, report: 1, lambda latency_s, report: 2], ["<lambda>", "<lambda> #2"]),
        ("cloudlets.cores", np.array([1, 2, 2]), [1, 2]),
        ("cloudlets.grid", np.array([[1, 2], [2, 2]]), ["[1, 2]", "[2, 2]"]),
    ],
)
def test_each_value_of_a_grid_is_run_under_a_label_of_its_own(key, values, labels):
    assert copm.study({**SMALL, "grid": {key: values}}, jobs=1).runs[key].tolist() == labels


def test_two_scenarios_of_one_name_are_two_settings():
    scenarios = [copm.load("paper", {"users.count": count}) for count in (3, 4)]
    runs = copm.study({"mechanisms": "ue", "seeds": 1, "grid": {"scenario": scenarios}}, jobs=1).runs
    assert runs[["scenario", "users"]].to_numpy().tolist() == [["paper", 3], ["paper #2", 4]]


def test_numpy_serves_wherever_numbers_and_lists_do():
    shares = np.linspace(0.25, 0.75, 2)
    runs = copm.compare(
        "worked", mechanisms=np.array(["ue"]), strategies=["least"], liars=shares, seeds=np.int64(1)
    ).runs
    assert sorted(set(runs["liars"])) == [0.25, 0.75]
    copm.audit(copm.load("worked", seed=np.int32(3)), "vcg", sample=np.int64(2), futures=np.int64(2), out="audit")
    copm.auction("tasks", bids=np.array([0, 50]), seed=np.int64(2), draws=np.int64(1), out="auction")
    assert len(copm.read("audit")["futures"]) == 2 and len(copm.read("auction")["draws"]) == 2


@pytest.mark.slow
def test_an_audit_that_ran_out_of_time_is_not_reused(stuck_clock):
    Path("mine.py").write_text(
        "import os, time\n"
        "def sell(bids, bidders):\n"
        "    while bids[0] > 5 and os.path.exists('stuck'):\n        time.sleep(0.01)\n"
        "    return [0] * len(bids), [0] * len(bids)"
    )
    values = {"auctions": "mine.py:sell", "bidders": {"count": 2, "value": 1}, "audit": True, "time_limit_s": 0.3}

    def study():
        done = copm.study(values, seeds=1, jobs=1, out="out")
        return done.reused, done.runs["audit_is_exact"][0]

    Path("stuck").touch()
    assert study() == (0, 0)
    Path("stuck").unlink()
    assert [study(), study()] == [(0, 1), (1, 1)]


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="only POSIX suspends a process")
def test_time_spent_suspended_does_not_count():
    code = (
        "import os, signal\n"
        "from copm_agents.runtime.time_limit import check_time, limited, time_limit\n"
        "with time_limit(2):\n    limited(os.kill, os.getpid(), signal.SIGSTOP)\n    check_time()"
    )
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        os.waitpid(process.pid, os.WUNTRACED)
        time.sleep(2.5)
        process.send_signal(signal.SIGCONT)
    assert process.returncode == 0
