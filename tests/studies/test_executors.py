"""However a study is run, stopped or spread out, its tables are the same."""

import contextlib
import functools
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import copm_agents as copm
from copm_agents.plugins.plugin import Source
from copm_agents.report import rendering
from copm_agents.studies import study
from copm_agents.studies.offloading import plans
from copm_agents.studies.store import RunStore
from tests.offloading.audit import broken
from tests.offloading.mechanisms import wider_menu
from tests.worlds import CASES, ROOT

STUDY = """
scenario = "case/scenario.toml"
mechanisms = ["rs", "toll:1", "toll:2", "surge", "mine.py:flat_fee"]
strategies = ["noisy:0.5", "mine.py:halve_the_slack"]
seeds = 2
[grid]
execution = ["fixed", "shared"]
"""
RUNS = 5 * 3 * 2 * 2
TABLES = ["runs.csv", "estimates.csv", "effects.csv", "differences.csv", "failures.csv"]


def write_study(folder):
    shutil.copytree(CASES / "busy", folder / "case")
    shutil.copy(ROOT / "experiments/own_mechanism.py", folder / "mine.py")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def skip_figures(monkeypatch):
    """This study's figures take longer to build than its runs, and only its tables are compared."""
    monkeypatch.setattr(rendering, "render", lambda draw, formats: rendering.Rendering({}, [], [], {}))


@pytest.fixture
def study_file(tmp_path, monkeypatch):
    skip_figures(monkeypatch)
    return write_study(tmp_path)


@pytest.fixture(scope="module")
def one_process(tmp_path_factory):
    """Its tables."""
    folder = tmp_path_factory.mktemp("reference")
    with pytest.MonkeyPatch.context() as patch:
        skip_figures(patch)
        copm.study(write_study(folder), allow_code=True, jobs=1, out=folder / "out")
    return tables(folder / "out")


def tables(folder):
    return {name: (Path(folder) / name).read_bytes() for name in TABLES}


def wait_for(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("waited in vain")


def kill_with_children(process):
    parent = psutil.Process(process.pid)
    for member in [parent, *parent.children()]:
        with suppress(psutil.NoSuchProcess):  # a child may follow its parent unasked
            member.kill()


def stored(folder):
    try:
        with closing(sqlite3.connect(f"file:{folder}/runs.sqlite?mode=ro", uri=True)) as database:
            return database.execute("SELECT count(*) FROM runs").fetchone()[0]
    except sqlite3.Error:
        return 0


@pytest.mark.slow
def test_several_processes_of_which_one_is_killed(study_file, one_process):
    killed = []

    def kill_one(done, total):
        if done == 10:
            killed.append(
                next(child for child in psutil.Process().children() if "popen_loky" in " ".join(child.cmdline()))
            )
            killed[0].kill()

    copm.study(study_file, allow_code=True, jobs=2, out="out", progress=kill_one)
    assert killed and tables("out") == one_process


@pytest.mark.slow
def test_a_dask_cluster_with_no_shared_disk_and_a_worker_killed(study_file, one_process, tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    with (tmp_path / "dask.log").open("w") as log:

        def dask(*arguments):
            command = [
                sys.executable,
                "-c",
                "import dask.system; dask.system.CPU_COUNT = 2; import dask.__main__ as cli; cli.main()",
                *arguments,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            return subprocess.Popen(command, cwd="elsewhere", stdout=log, stderr=log)

        def found(pattern):
            return re.findall(pattern, (tmp_path / "dask.log").read_text())

        processes = [dask("scheduler", "--port", "0")]
        try:
            wait_for(lambda: found(r"Scheduler at:\s+(\S+)"))
            [address] = found(r"Scheduler at:\s+(\S+)")
            with monkeypatch.context() as patch, pytest.raises(copm.CopmError, match="has no workers") as refusal:
                patch.setattr("copm_agents.studies.executors.CLUSTER_WAIT_S", 1)
                copm.compare("worked", scheduler=address)
            # The remedy, as typed, on a machine of two cores.
            processes.append(dask(*re.findall("'dask (.*)'", str(refusal.value))[0].split()))
            wait_for(lambda: len(found("Registered to")) == 2)
            workers = [
                child for child in psutil.Process(processes[1].pid).children() if "spawn_main" in str(child.cmdline())
            ]
            assert len(workers) == 2

            def meddle(done, total):
                if done == 0:
                    shutil.rmtree("case")
                    Path("mine.py").unlink()
                if done == 20:
                    workers[0].kill()

            copm.study(study_file, allow_code=True, scheduler=address, out="out", progress=meddle)
            assert not workers[0].is_running()
            assert tables("out") == one_process

            class Hasty(copm.UserAgent):
                def report(self, truth):
                    return truth.deadline_s * self.random.random()

            callables = {
                "mechanisms": [broken.half_price, wider_menu.Adaptive(2)],
                "strategies": [lambda user: 9.0, Hasty],
                "seeds": 2,
            }
            there, here = (copm.compare("worked", **callables, scheduler=where).runs for where in (address, None))
            pd.testing.assert_frame_equal(there, here)

            with monkeypatch.context() as patch, pytest.raises(copm.CopmError, match=r"a worker has .* and numpy \d"):
                patch.setattr("copm_agents.studies.executors.engine_fingerprint", lambda: "another numpy")
                copm.compare("worked", mechanisms=["ue"], strategies=[], seeds=1, scheduler=address)

            def kill_all(done, total):
                if done == 1:
                    kill_with_children(processes[1])

            monkeypatch.setattr("copm_agents.studies.executors.CLUSTER_WAIT_S", 1)
            with pytest.raises(copm.CopmError, match="has had no workers"):
                copm.compare("worked", seeds=50, scheduler=address, progress=kill_all)
        finally:
            for process in processes:
                kill_with_children(process)
                process.wait()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
@pytest.mark.slow
def test_a_study_that_was_stopped_does_only_what_is_left(study_file, one_process, stop):
    command = [
        sys.executable,
        "-m",
        "copm_agents",
        "study",
        str(study_file),
        "--allow-code",
        "--jobs",
        "2",
        "--out",
        "out",
    ]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        wait_for(lambda: stored("out") >= 5)
        process.send_signal(getattr(signal, stop))
        errors = process.stderr.read()  # ends only when the workers are gone too
    if stop == "SIGINT":
        assert process.returncode == 130 and "same command" in errors and "Traceback" not in errors
    assert not Path("out/runs.csv").exists()
    assert 5 <= copm.study(study_file, allow_code=True, jobs=1, out="out").reused < RUNS
    assert tables("out") == one_process


def test_only_what_has_changed_is_run_again(worked):
    shutil.copy(ROOT / "experiments/own_mechanism.py", "mine.py")

    def reused(seeds=2, **settings):
        values = {"scenario": str(worked), "mechanisms": ["ue", "mine.py:flat_fee"], "seeds": seeds, "set": settings}
        return study.run_plan(plans.make_plan("study", values, Source("study")), Path("out"), 1, None, None).reused

    assert [reused(), reused(), reused(seeds=3), reused(cloud_utility=-1)] == [0, 4, 4, 0]
    Path("mine.py").write_text(Path("mine.py").read_text().replace("0.01", "0.02"))
    assert reused() == 2
    (worked / "links.csv").write_text("source,target,delay_s\nA,B,0.6\n")
    assert reused() == 0


@pytest.mark.slow
def test_one_failed_run_does_not_lose_the_others(cli):
    Path("bad.py").write_text(
        "import os\ndef raises(menu, report):\n    1 / 0\ndef dies(menu, report):\n    os._exit(1)\n"
    )
    mechanisms = "ue,bad.py:raises,bad.py:dies"
    done = cli(
        "compare",
        "worked",
        "--mechanism",
        mechanisms,
        "--strategy",
        "truthful",
        "--seeds",
        1,
        "--jobs",
        2,
        "--out",
        "out",
    )
    assert done.status == 2 and "ZeroDivisionError" in done.err
    results = copm.read("out")
    assert results["runs"].mechanism.tolist() == ["ue"]
    assert results["failures"].mechanism.tolist() == ["raises", "dies"]


def test_a_studys_record_runs_again(study_file):
    first = copm.study(
        study_file, allow_code=True, seeds=1, liars=[0.1, 0.5], settings={"users.count": 12}, jobs=1, out="out"
    )
    pd.testing.assert_frame_equal(copm.rerun("out", allow_code=True).runs, first.runs)


@pytest.mark.renders
@pytest.mark.slow
def test_a_studys_figures_are_saved():
    copm.compare("worked", mechanisms=["copm"], strategies=["least"], seeds=2, out="out")
    assert Path("out/figures/outcomes.png").read_bytes()[1:4] == b"PNG"
    assert Path("out/figures/outcomes.pdf").read_bytes()[:4] == b"%PDF"


def test_a_study_reopens_on_a_sqlite_that_has_no_sqlite_schema(monkeypatch):
    class Before333(sqlite3.Connection):
        def execute(self, statement, *values):
            return super().execute(statement.replace("sqlite_schema", "no_such_table"), *values)

    monkeypatch.setattr(sqlite3, "connect", functools.partial(sqlite3.connect, factory=Before333))
    plan = plans.make_plan("study", {"scenario": "worked", "mechanisms": "ue", "seeds": 1}, Source("study"))
    assert [study.run_plan(plan, Path("out"), 1, None, None).reused for _ in range(2)] == [0, 1]


def test_a_store_that_cannot_be_written_is_bad_input(tmp_path):
    with contextlib.closing(RunStore(tmp_path)) as store, pytest.raises(copm.CopmError, match="make room on the disk"):
        store._database.execute("PRAGMA query_only = ON")
        store.put([("key", [{}])])
