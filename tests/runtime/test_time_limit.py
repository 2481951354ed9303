"""Work that is cut off ends as out of time, whatever it does then. No test here depends on how quick the machine is."""

import contextlib
import gc
import random
import runpy
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import copm_agents as copm
from copm_agents.plugins import plugin
from copm_agents.runtime import time_limit as module
from copm_agents.runtime.time_limit import OutOfTime, limited, time_limit
from copm_agents.verifier.tracing.solver import Solver
from copm_agents.verifier.tracing.terms import unknown
from tests.sizes import cases
from tests.worlds import ROOT

HALVES = """import copm_agents as copm
def halves(menu, report):
    d = report.deadline_s
    while d > 60: d /= 2
    return copm.Offer(0)
def spins(menu, report):
    while True: pass
"""
IMPATIENT = f"""import sys
sys.path.append({str(ROOT)!r})
from copm_agents.cli.main import program
from copm_agents.runtime import time_limit
from tests.stuck_clock import StuckClock
time_limit.LIBRARY_GRACE_S = 0.2
time_limit.time = StuckClock()
program()
"""


def within(limit_s, work):
    with time_limit(limit_s):
        return limited(work)


def in_a_thread(limit_s, work):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(within, limit_s, work).result()


def spin():
    while True:
        pass


def swallows():
    with contextlib.suppress(BaseException):  # as a bare `except:` does
        spin()
    return "proved"


def fails_in_turn():
    try:
        spin()
    finally:
        raise RuntimeError("canceled")


def recurses(depth):
    return recurses(depth - 1) + recurses(depth - 1) if depth else 1


def swallows_for_ever():
    while True:
        try:  # noqa: SIM105
            spin()
        except:  # noqa: E722
            pass


def library(text):
    path = Path("site-packages/slow/work.py").absolute()
    path.parent.mkdir(parents=True)
    path.write_text(text)
    return runpy.run_path(str(path))["work"]


@pytest.mark.parametrize("run", [within, in_a_thread])
def test_work_within_the_limit_gives_its_result_or_its_error(run):
    assert run(60, lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        run(60, lambda: 1 / 0)


@pytest.mark.parametrize("run", [within, in_a_thread])
@pytest.mark.parametrize("work", [spin, swallows, fails_in_turn, lambda: recurses(200)])
@pytest.mark.usefixtures("stuck_clock")
def test_work_past_the_limit_has_no_result(run, work):
    tracing = sys.gettrace()
    with pytest.raises(OutOfTime) as late:
        run(0.05, work)
    assert late.value.place.startswith("test_time_limit.py, line") and sys.gettrace() is tracing


@pytest.mark.skipif(not hasattr(signal, "SIGURG"), reason="it takes a signal to end a wait")
@pytest.mark.parametrize("work", [swallows_for_ever, lambda: time.sleep(1e6), lambda: threading.Event().wait()])
@pytest.mark.usefixtures("stuck_clock")
def test_stubborn_and_waiting_work_ends_too(work, monkeypatch):
    monkeypatch.setattr(module, "STANDARD_GRACE_S", 0.1)
    with pytest.raises(OutOfTime):
        within(0.05, work)


@pytest.mark.parametrize("run", [within, in_a_thread])
@pytest.mark.usefixtures("stuck_clock")
def test_a_library_is_never_broken_into(run):
    work, steps = library("import time\ndef work(steps):\n for k in range(8): time.sleep(0.05); steps.append(k)"), []

    def calls_it():
        while True:
            work(steps)

    with pytest.raises(OutOfTime):
        run(0.1, calls_it)
    assert steps and len(steps) % 8 == 0


@pytest.mark.parametrize("run", [within, in_a_thread])
def test_no_lock_is_left_held(run):
    lock = threading.Lock()

    def locks():
        while True:
            with lock:
                sum(range(50))

    for _ in range(cases(20)):
        with pytest.raises(OutOfTime):
            run(0.01, locks)
        assert not lock.locked()


@pytest.mark.slow
def test_the_command_gives_up_on_a_library_that_never_returns():
    library("def work():\n while True: pass")
    Path("mine.py").write_text(
        "import runpy\nwork = runpy.run_path('site-packages/slow/work.py')['work']\ndef f(bids, bidders):\n    work()"
    )
    command = [sys.executable, "-c", IMPATIENT, "auction", "tasks", "--mechanism", "mine.py:f", "--time-limit", "0.5"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and "called from mine.py, line 4" in done.stderr


def test_an_auction_runs_in_its_callers_thread():
    with contextlib.closing(sqlite3.connect(":memory:")) as database:

        def at_the_stored_price(bids, bidders):
            signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGTERM))
            [price] = database.execute("SELECT 10").fetchone()
            return [bid >= price for bid in bids], [price * (bid >= price) for bid in bids]

        assert copm.auction("tasks", at_the_stored_price).summary["revenue"][0] == 40


@pytest.mark.usefixtures("stuck_clock")
def test_an_audit_names_the_line_and_the_report_that_get_no_answer(cli, monkeypatch):
    monkeypatch.setenv("COPM_CALL_LIMIT_S", "1")
    copm.run("worked"), Path("mine.py").write_text(HALVES)
    done = cli("audit", "worked", "--mechanism", "mine.py:halves")
    assert done.status == 2 and "a deadline of inf s" in done.err and "mine.py, line 4" in done.err
    with pytest.raises(copm.CopmError, match=r"strategy '<lambda>'.*test_time_limit.py, line"):
        copm.run("worked", strategy=lambda user: spin())


@pytest.mark.usefixtures("stuck_clock")
@pytest.mark.slow
def test_a_proof_of_a_loop_is_unknown_and_names_its_line(cli):
    Path("mine.py").write_text(HALVES)
    done = cli("prove", "--mechanism", "mine.py:spins", "--time-limit", 1)
    assert done.status == 3 and "mine.py, line 7" in done.out


@pytest.mark.parametrize("command", [["prove", "--time-limit", 0.2], ["auction", "tasks", "--time-limit", 0.2]])
@pytest.mark.usefixtures("stuck_clock")
def test_a_loop_at_import(cli, command, monkeypatch):
    monkeypatch.setattr(plugin, "LEAST_LOADING_S", 0.2)
    Path("mine.py").write_text("x = 1\nwhile True: pass")
    done = cli(*command, "--mechanism", "mine.py:f")
    assert done.status == 2 and "being loaded, was still at mine.py, line 2" in done.err


def test_the_solver_can_be_cut_off_at_any_moment():
    facts = [unknown(f"x{index}") >= index + 0.5 for index in range(8)]
    rng = random.Random(0)
    for _ in range(cases(100)):
        solver = Solver()
        with pytest.raises(OutOfTime), time_limit(rng.uniform(0, 0.02)):
            while True:
                solver.model(facts)
    gc.collect()  # a miscounted object of z3's would crash here
    assert Solver().model([unknown("x").equals(2)]) == {unknown("x"): 2}
