import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import copm_agents as copm
from copm_agents import exact_csv as csv
from copm_agents.storage import folders, results
from tests.sizes import cases
from tests.worlds import ROOT, SHORT


def contents(folder, pattern="*"):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob(pattern) if path.is_file()}


def test_the_record_runs_again_to_the_same_bytes_without_the_original_files(worked):
    (worked / "users.csv").write_text("x_m,y_m\n" + "75,0\n" * 40)
    copm.run(copm.load(worked, {"execution": "shared"}, seed=7), "rs", strategy="noisy:1", liars=0.5, out="first")
    record = json.loads(Path("first/record.json").read_text())
    assert (record["format"], record["seed"], record["scenario"]["users"]["rate_per_h"]) == (2, 7, 1200)
    assert "users.csv" in [entry["from"] for entry in record["inputs"].values()]
    assert record["versions"]["pandas"] == pd.__version__

    shutil.rmtree(worked)
    copm.rerun("first", out="second")
    assert contents("first", "*.csv") == contents("second", "*.csv")
    next(Path("first/inputs").iterdir()).write_text("changed")
    with pytest.raises(copm.CopmError, match="not as recorded"):
        copm.rerun("first")


def test_recorded_code_runs_only_when_allowed():
    first = copm.audit("worked", f"{ROOT}/experiments/own_mechanism.py:flat_fee", out="first")
    with pytest.raises(copm.CopmError, match="--allow-code"):
        copm.rerun("first")
    pd.testing.assert_frame_equal(copm.rerun("first", allow_code=True).users, first.users)


def test_stored_tables_read_back_exactly():
    run = copm.run(copm.load("paper", SHORT), strategy="no-deadline", liars=0.5, out="out")
    numbers = run.users.select_dtypes("number")
    pd.testing.assert_frame_equal(copm.read("out")["users"][numbers.columns], numbers, check_exact=True)


def test_an_interrupted_run_leaves_the_earlier_results(monkeypatch):
    copm.run("worked", out="out")
    before = contents("out")

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(results, "write_csv", interrupt)  # by then the new scenario has been written
    with pytest.raises(KeyboardInterrupt):
        copm.run("worked", "ue", out="out")
    assert contents("out") == before


def test_results_cut_off_while_moving_in_are_completed_by_the_next_reader():
    copm.run("worked", out="out")
    copm.run("worked", "ue", out="new")
    whole = contents("new")
    Path("new").rename(Path("out") / folders.READY)
    (Path("out") / folders.READY / "users.csv").replace("out/users.csv")
    assert copm.read("out")["summary"].mechanism[0] == "ue"
    assert contents("out") == whole


def test_our_own_results_are_replaced_and_nothing_else():
    copm.audit("worked", out="out")
    Path("out/counterexamples/late/notes.txt").write_text("mine")
    copm.audit("worked", "copm-ir", out="out")
    assert contents("out/counterexamples") == {Path("late/notes.txt"): b"mine"}

    with pytest.raises(copm.CopmError, match="results of copm audit"):
        copm.run("worked", out="out")
    Path("out/audit.csv").write_text("my edits")
    before = contents("out")
    with pytest.raises(copm.CopmError, match="changed after we wrote it"):
        copm.audit("worked", out="out")
    assert contents("out") == before


def test_a_scenarios_own_folder_is_not_written_over(worked):
    before = contents(worked)
    with pytest.raises(copm.CopmError, match="we did not write it"):
        copm.run(worked, out=worked)
    assert contents(worked) == before


@pytest.mark.parametrize("name", ["runs.sqlite", "record.json"])
def test_a_strangers_file_under_one_of_our_names(name):
    Path(name).write_text("not ours")
    with pytest.raises(copm.CopmError, match=name):
        copm.compare("worked", seeds=1, out=".")
    assert contents(".") == {Path(name): b"not ours"}


def test_a_lesson_replaces_only_an_unchanged_lesson():
    copm.lesson(users=1)
    page = copm.lesson(users=2)
    page.write_text(page.read_text(encoding="utf-8").replace("<h1>", "<h1>My course: "), encoding="utf-8")
    with pytest.raises(copm.CopmError, match="will not replace"):
        copm.lesson()


def test_a_long_table_reads_back_exactly(monkeypatch):
    monkeypatch.setattr(csv, "LONG", 3)
    monkeypatch.setattr(csv, "ROWS_AT_A_TIME", 3)
    table = pd.DataFrame(
        {
            "id": ['a,"b"', "=1", "007", "Zoë", "e", "f", "g"],
            "x": [0.1 + 0.2, 1e-300, -5e22, float("nan"), 1e-5, 2.0, 123456789.125],
            "y": [1.0, 2, 3, float("inf"), 5, 6, 7],
            "ap": [None, "A", None, "B", "null", "A", "A"],
            "n": range(7),
        }
    )
    with Path("long.csv").open("wb") as stream:
        csv.write_csv(table, stream)
    pd.testing.assert_frame_equal(csv.read_csv(Path("long.csv")), table, check_exact=True, check_dtype=False)


def publish(mark, pause=None):
    with folders.publish(Path("out"), {"command": "run"}) as scratch:
        for name in ("a", "b", f"only-{mark}"):
            (scratch / f"{name}.csv").write_text(mark)
        if pause:
            pause()


def test_commands_that_write_one_folder_at_once_leave_the_files_of_one():
    with ThreadPoolExecutor(4) as pool:
        for _ in range(cases(100)):
            list(pool.map(publish, "wxyz"))
            [mark] = {text for name, text in contents("out").items() if name.suffix == ".csv"}
            assert sorted(map(str, contents("out"))) == ["a.csv", "b.csv", f"only-{mark.decode()}.csv", "record.json"]


def test_what_a_killed_command_left_is_cleared_away_and_a_live_ones_work_is_not():
    dies = (
        "import os, pathlib; from copm_agents.storage import folders\n"
        "with folders.publish(pathlib.Path('out'), {}) as scratch:\n"
        "    (scratch / 'users.csv').touch(); pathlib.Path(f'.lesson.html.{os.getpid()}.partial').touch()\n"
        "    os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-c", dies])
    assert len(list(Path().rglob(".*partial*"))) == 2
    folders.write_whole(Path("lesson.html"), "")
    with ThreadPoolExecutor(1) as pool:
        looks = []
        publish("x", lambda: looks.append(pool.submit(folders.require_free_folder, Path("out"), "run", [])))
        looks[0].result()
    assert not list(Path().rglob(".*partial*")) and len(contents("out")) == 4


def test_the_scratch_folder_has_the_usual_rights():
    """On Windows its files inherit them, and keep them when they are moved."""
    Path("usual").mkdir()
    with folders.publish(Path("out"), {"command": "run"}) as scratch:
        assert scratch.stat().st_mode == Path("usual").stat().st_mode
