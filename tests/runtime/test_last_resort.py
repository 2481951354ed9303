"""Code that cannot be stopped from within its process."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import copm_agents as copm
from copm_agents.runtime import last_resort
from copm_agents.runtime.time_limit import OutOfTime, limited, time_limit

pytestmark = pytest.mark.skipif(not last_resort.IS_POSSIBLE, reason="it needs the kernel's timer")

STUCK = """import itertools, pathlib, threading
from copm_agents.runtime import time_limit
time_limit.LIBRARY_GRACE_S = {grace_s}
def keeps_the_lock(bids, bidders):
    pathlib.Path("started").touch()
    return max(itertools.permutations(range(16)), key=sum)
def waits_in_a_library(bids, bidders):
    import numpy
    numpy.vectorize(threading.Event().wait)([None])
def fine(bids, bidders):
    return [0] * len(bids), [0] * len(bids)
"""


def command(*arguments, grace_s=0.5):
    Path("mine.py").write_text(STUCK.format(grace_s=grace_s))
    options = {"stderr": subprocess.PIPE, "stdout": subprocess.DEVNULL, "text": True, "start_new_session": True}
    options["preexec_fn"] = lambda: signal.signal(
        signal.SIGINT, signal.default_int_handler
    )  # a background job ignores it
    return subprocess.Popen([sys.executable, "-m", "copm_agents", *arguments], **options)


@pytest.mark.slow
def test_a_call_that_keeps_the_lock_ends_its_command():
    process = command("auction", "tasks", "--mechanism", "mine.py:keeps_the_lock", "--time-limit", "2")
    _, said = process.communicate(timeout=120)
    assert process.returncode == 2 and "called from mine.py, line 6" in said


@pytest.mark.slow
def test_ctrl_c_ends_it_too():
    process = command("auction", "tasks", "--mechanism", "mine.py:keeps_the_lock", grace_s=20)
    while not Path("started").exists() and process.poll() is None:
        time.sleep(0.1)
    time.sleep(0.3)
    os.killpg(process.pid, signal.SIGINT)
    process.communicate(timeout=60)
    assert process.returncode == 130


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "line", "jobs"), [("keeps_the_lock", 6, ["--jobs", "2"]), ("waits_in_a_library", 9, [])]
)
def test_a_study_records_a_stuck_run_and_goes_on(name, line, jobs, monkeypatch):
    monkeypatch.setenv("COPM_CALL_LIMIT_S", "1")
    Path("study.toml").write_text(f'auctions = ["mine.py:{name}", "mine.py:fine"]\nseeds = 1\nbidders.value = 1')
    process = command("study", "study.toml", *jobs, "--out", "out")
    process.communicate(timeout=120)
    tables = copm.read("out")
    assert process.returncode == 2 and tables["runs"]["mechanism"].tolist() == ["fine"]
    assert f"called from mine.py, line {line}" in tables["failures"]["error"][0]


def test_the_tightest_loop_is_stopped_off_the_main_thread():
    Path("mine.py").write_text("def spins():\n    while True: pass")
    namespace = {}
    exec(compile(Path("mine.py").read_text(), str(Path("mine.py").absolute()), "exec"), namespace)
    endings = []

    def work():
        try:
            with time_limit(0.2):
                limited(namespace["spins"])
        except OutOfTime as late:
            endings.append(late.place)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(60)
    assert endings == ["mine.py, line 2"]
