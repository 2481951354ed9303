"""Work that is cut off ends as out of time, whatever it does then. No test here depends on how quick the machine is."""

import contextlib
import gc
import random
import runpy
import signal
import sqlite3
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.auctions.mechanisms.rule import Rule
from copm_agents.plugins import plugin
from copm_agents.runtime import time_limit as module
from copm_agents.runtime.time_limit import OutOfTime, call_with_time_limit, time_limit
from copm_agents.verifier.tracing.solver import Solver
from copm_agents.verifier.tracing.terms import unknown
from tests.sizes import cases

HALVES = """import copm_agents as copm
def halves(menu, report):
    d = report.deadline_s
    while d > 60: d /= 2
    return copm.Offer(0)
def spins(menu, report):
    while True: pass
"""


def within(limit_s, work):
    with time_limit(limit_s):
        return call_with_time_limit(work)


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


@pytest.mark.parametrize("work", [spin, swallows, fails_in_turn, lambda: recurses(200)])
@pytest.mark.usefixtures("stuck_clock")
def test_work_past_the_limit_has_no_result(work):
    with pytest.raises(OutOfTime) as late:
        within(0.05, work)
    assert late.value.place.startswith("test_time_limit.py, line")


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it takes a signal to end a wait")
@pytest.mark.parametrize("work", [lambda: time.sleep(1e6), lambda: threading.Event().wait()])
@pytest.mark.usefixtures("stuck_clock")
def test_waiting_work_ends_too(work, monkeypatch):
    monkeypatch.setattr(module, "LIBRARY_GRACE_S", 0.1)
    with pytest.raises(OutOfTime):
        within(0.05, work)


@pytest.mark.usefixtures("stuck_clock")
def test_a_library_gets_time_to_return():
    work, steps = library("import time\ndef work(steps):\n for k in range(8): time.sleep(0.05); steps.append(k)"), []
    with pytest.raises(OutOfTime):
        within(0.1, lambda: work(steps))
    assert len(steps) == 8


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="CPython may handle a signal between __enter__ and its block")
def test_no_lock_is_left_held():
    lock = threading.Lock()

    def locks():
        while True:
            with lock:
                sum(range(50))

    for _ in range(cases(20)):
        with pytest.raises(OutOfTime):
            within(0.01, locks)
        assert not lock.locked()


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


def test_a_programs_own_alarm_is_put_back():
    def theirs(number, frame):
        pass

    before = signal.signal(signal.SIGALRM, theirs)
    try:
        signal.setitimer(signal.ITIMER_REAL, 500)
        within(60, lambda: None)
        assert signal.getsignal(signal.SIGALRM) is theirs and signal.getitimer(signal.ITIMER_REAL)[0] > 400
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def test_bidders_are_finished_one_at_a_time_and_winners_first(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(module, "now_s", lambda: now_s[0])
    answer = Rule.answer

    def slowly(rule, bids, bidders):
        now_s[0] += 0.05
        return answer(rule, bids, bidders)

    monkeypatch.setattr(Rule, "answer", slowly)
    found = copm.auction(pd.DataFrame({"value": range(1, 201)}), "first-price", time_limit_s=15, jobs=1).bidders
    assert found.regret.iloc[-1] == pytest.approx(1) and (found.method == "not audited").any()


def test_a_slot_that_is_too_large_is_named_as_that(monkeypatch):
    monkeypatch.setenv("COPM_CALL_LIMIT_S", "0.01")
    scenario = copm.load("paper", {"users.count": 12, "users.rate_per_h": 1e6, "users.psi_per_h": 1e4})
    with pytest.raises(copm.CopmError, match="the slot is too large"):
        copm.run(scenario, "slot-vcg:most=8")
