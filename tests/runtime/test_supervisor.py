"""Code that cannot be stopped from within its process, and commands that a signal ends."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import copm_agents as copm
from copm_agents.runtime import parallel
from copm_agents.runtime.time_limit import HAS_TIMER

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not HAS_TIMER, reason="it needs the kernel's timer")]
IMPATIENT = """from copm_agents.cli.main import program
from copm_agents.runtime import supervisor
supervisor.KILL_AFTER_S = supervisor.CLEAN_UP_S = 1
program()
"""
STUCK = """import itertools, os, pathlib, signal, time

def keeps_the_lock(bids, bidders):
    pathlib.Path("started").touch()
    return max(itertools.permutations(range(16)), key=sum)

def swallows(bids, bidders):
    while True:
        try: time.sleep(9)
        except BaseException: pass

def killed(bids, bidders):
    os.kill(os.getpid(), signal.SIGKILL)

def fine(bids, bidders):
    return [0] * len(bids), [0] * len(bids)
"""


def command(*arguments):
    Path("Łódź é.py").write_text(STUCK)
    options = {"stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL, "encoding": "utf-8", "start_new_session": True}
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    return subprocess.Popen([sys.executable, "-c", IMPATIENT, *arguments], **options)


@pytest.mark.parametrize(
    ("name", "message"), [("keeps_the_lock", "Łódź é.py, line 5"), ("swallows", "é.py, line 9"), ("killed", "SIGKILL")]
)
def test_a_command_says_why_it_ended(name, message):
    process = command("auction", "tasks", "--mechanism", f"Łódź é.py:{name}", "--time-limit", "2")
    _, said = process.communicate(timeout=120)
    assert process.returncode == 2 and message in said


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_command_that_is_stuck(number):
    process = command("auction", "tasks", "--mechanism", "Łódź é.py:keeps_the_lock")
    while not Path("started").exists() and process.poll() is None:
        time.sleep(0.1)
    os.killpg(process.pid, number)
    _, said = process.communicate(timeout=60)
    assert (process.returncode, said.strip()) == (128 + number, "")


def test_sigterm_leaves_a_study_that_can_be_resumed():
    process = command("compare", "paper", "--seeds", "500", "--jobs", "2", "--out", "out")
    while not Path("out/runs.sqlite").exists() and process.poll() is None:
        time.sleep(0.1)
    process.terminate()
    _, said = process.communicate(timeout=60)
    assert process.returncode == 128 + signal.SIGTERM and "Traceback" not in said
    assert [path.name for path in Path("out").iterdir()] == ["runs.sqlite"]


@pytest.mark.parametrize("jobs", [["--jobs", "2"], []])
def test_a_study_records_a_stuck_run_and_goes_on(jobs, monkeypatch):
    monkeypatch.setenv("COPM_CALL_LIMIT_S", "1")
    study = 'auctions = ["Łódź é.py:keeps_the_lock", "Łódź é.py:fine"]\nseeds = 1\nbidders.value = 1'
    Path("study.toml").write_text(study, encoding="utf-8")
    process = command("study", "study.toml", *jobs, "--out", "out", "--allow-code")
    process.communicate(timeout=120)
    tables = copm.read("out")
    assert process.returncode == 2 and tables["runs"]["mechanism"].tolist() == ["fine"]
    assert "Łódź é.py, line 5" in tables["failures"]["error"][0]


def test_workers_share_the_cores_among_their_threads(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", "3")
    monkeypatch.setattr(parallel, "cores", lambda jobs: jobs or 8)
    assert list(parallel.map_in_order(os.getenv, ["OMP_NUM_THREADS", "MKL_NUM_THREADS"], 2)) == ["4", "3"]
