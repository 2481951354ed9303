"""Results hold what a run used and no more, and nothing in the default folder is lost."""

import contextlib
import json
import shlex
import shutil
import sqlite3
import warnings
from pathlib import Path

import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.classroom.game.state import Game
from copm_agents.errors import ResultsDifferWarning
from tests.worlds import ROOT

JOBS = (
    "id,arrival_s,data_mb,contact,note\nfirst,0,5,a@example.org,hush\nsecond,4,8,b@example.org,hush\nunused,9,1,c,d\n"
)
EXPRESS = """
import os, pathlib, copm_agents as copm
LICENCE = "solver.lic"
def fee():
    with open({path}) as file:
        return float(file.read())
{loading}
def express(menu, report):
    return copm.Offer(0, {fee} if report.deadline_s < 30 else 0)
"""
PATHS = ['os.path.join("tables", "fee.txt")', 'pathlib.Path(__file__).parent / "tables" / "fee.txt"']


def all_bytes(folder):
    return b"".join(path.read_bytes() for path in Path(folder).rglob("*") if path.is_file())


def write_express(path, lazily=False):
    Path("tables").mkdir()
    Path("tables/fee.txt").write_text("2.71875000")
    Path("solver.lic").write_text("KEY-1234")
    loading, fee = ("", "fee()") if lazily else ("FEE = fee()", "FEE")
    Path("mine.py").write_text(EXPRESS.format(path=path, loading=loading, fee=fee))


@pytest.mark.parametrize(
    "command", [copm.run, copm.audit, lambda *a, out: copm.compare(a[0], mechanisms=a[1], seeds=1, out=out)]
)
def test_no_unused_column_row_or_file_and_no_absolute_path(tmp_path, command):
    write_express(PATHS[1])
    Path("jobs.csv").write_text(JOBS)
    scenario = copm.load("paper", {"users.ignore": ["contact"], "users.count": 2}, users=tmp_path / "jobs.csv")
    command(scenario, f"{tmp_path}/mine.py:express", out="out")
    stored = all_bytes("out")
    secrets = ["KEY-1234", "2.71875000", "example.org", "hush", "unused,", str(tmp_path.parent)]
    assert [secret for secret in secrets if secret.encode() in stored] == [] and b"second," in stored
    assert list(json.loads(Path("out/record.json").read_text())["data_files"]) == ["tables/fee.txt"]


def test_bidders_keep_their_types_and_lose_what_is_ignored():
    Path("mine.py").write_text(
        "def by_goods(bids, bidders):\n"
        "    return bidders['goods'].map(len).tolist(), (bidders['code'].map(len) * bidders['big']).tolist()"
    )
    bidders = pd.DataFrame(
        {"value": [3, 4], "goods": [{1, 2}, {3}], "code": ["007", "=1"], "big": [True, False], "mail": "a@example.org"}
    )
    copm.auction(bidders, "mine.py:by_goods", settings={"bidders.ignore": "mail"}, out="out")
    again = copm.rerun("out", allow_code=True).bidders
    assert (again["allocation"].tolist(), again["payment"].tolist()) == ([2, 1], [3, 0])
    assert b"example.org" not in all_bytes("out")


@pytest.mark.parametrize("case", sorted(path.name for path in (ROOT / "tests/inputs/saved").iterdir() if path.is_dir()))
def test_parsed_tables_give_the_same_world_as_their_files(case):
    from copm_agents.offloading.scenario.world import build_world, with_parsed_tables

    try:
        scenario = copm.load(ROOT / "tests/inputs/saved" / case)
        world = build_world(scenario)
    except copm.CopmError:
        pytest.skip("this file is refused")
    again = build_world(with_parsed_tables(scenario))
    pd.testing.assert_frame_equal(again.users, world.users, check_exact=True)
    pd.testing.assert_frame_equal(again.network.cloudlets, world.network.cloudlets, check_exact=True)
    pd.testing.assert_frame_equal(again.network.links, world.network.links, check_exact=True)


@pytest.mark.parametrize("lazily", [False, True])
@pytest.mark.parametrize("path", PATHS)
def test_a_data_file_is_found_where_it_was_or_named_or_bundled(cli, monkeypatch, tmp_path, path, lazily):
    Path("project").mkdir()
    monkeypatch.chdir("project")
    write_express(path, lazily)
    assert cli("audit", "worked", "--mechanism", "mine.py:express", "--out", "out").status == 0
    [readme, *_] = Path("out").absolute().rglob("README.txt")
    with contextlib.chdir(readme.parent):
        for line in readme.read_text(encoding="utf-8").splitlines()[-2:]:
            assert cli(*shlex.split(line)[1:]).status == 0
        assert 2.71875 in copm.read("truth")["users"]["payment"].tolist()
    monkeypatch.chdir(tmp_path)
    assert copm.rerun("project/out", allow_code=True).users["regret"].max() == 2.71875
    shutil.copytree("project/out", "sent")
    with pytest.raises(copm.CopmError, match=r"tables/fee\.txt.*is missing"):
        copm.rerun("sent", allow_code=True)
    assert "fee.txt" in cli("bundle", "project/out").out
    shutil.copytree("project/out", "bundled")
    shutil.rmtree("project")
    assert copm.rerun("bundled", allow_code=True).users["regret"].max() == 2.71875


@pytest.mark.parametrize(("lazily", "jobs"), [(False, 1), pytest.param(True, 2, marks=pytest.mark.slow)])
def test_a_study_is_run_again_once_a_data_file_has_changed(lazily, jobs):
    def study():
        done = copm.study({"scenario": "worked", "mechanisms": "mine.py:express", "seeds": 2}, jobs=jobs, out="out")
        return done.reused, done.runs["revenue"][0]

    write_express(PATHS[0], lazily)
    (first, revenue), (second, _) = study(), study()
    Path("tables/fee.txt").write_text("5.4375")
    assert (first, second, study()) == (0, 2, (0, 2 * revenue)) and revenue > 0


def test_a_study_is_run_again_once_an_imported_library_has_changed(monkeypatch):
    Path("elsewhere").mkdir()
    monkeypatch.syspath_prepend("elsewhere")
    Path("elsewhere/tariffs.py").write_text("")
    Path("mine.py").write_text("import tariffs\nrule = lambda menu, report: None")
    values = {"scenario": "worked", "mechanisms": "mine.py:rule", "seeds": 1}
    assert [copm.study(values, out="out").reused for _ in range(2)] == [0, 1]
    Path("elsewhere/tariffs.py").write_text("FEE = 1")
    assert copm.study(values, out="out").reused == 0


def test_a_rerun_says_where_it_differs_and_takes_settings(cli):
    copm.run("worked", out="out")
    with warnings.catch_warnings(action="error", category=ResultsDifferWarning):
        copm.rerun("out")
    done = cli("rerun", "out", "--set", "valuation=zero-if-late", "--set", "beta_per_h=1")
    assert "differ from those in out, in users.csv (system_valuation" in done.out


def test_a_class_game_holds_parsed_tables_also_after_an_upgrade():
    Path("jobs.csv").write_text(JOBS)
    scenario = copm.load("paper", users="jobs.csv")
    Game(Path("game.sqlite"), scenario, 1, {}).close()
    assert b"example.org" not in Path("game.sqlite").read_bytes()
    with contextlib.closing(sqlite3.connect("game.sqlite")) as database, database:
        database.execute("UPDATE files SET data = ?", [JOBS.encode()])
        database.execute("PRAGMA user_version = 3")
    Game(Path("game.sqlite"), scenario, 1, {}).close()
    assert b"example.org" not in Path("game.sqlite").read_bytes()


def test_other_results_in_the_default_folder_are_moved_aside(cli):
    def revenues():
        return sorted(copm.read(folder)["summary"]["revenue"][0] for folder in Path("results").iterdir())

    Path("mine.py").write_text("import copm_agents as copm\nrule = lambda menu, report: copm.Offer(0, 1)")
    command = "run", "worked", "--mechanism", "mine.py:rule"
    assert ["moved" in cli(*command).out for _ in range(2)] == [False, False] and revenues() == [5]
    Path("mine.py").write_text("import copm_agents as copm\nrule = lambda menu, report: copm.Offer(0, 2)")
    aside = cli(*command).out.split()[-1]
    assert revenues() == [5, 10] and copm.read(aside)["summary"]["revenue"][0] == 5
    for _ in range(2):
        cli(*command, "--seed", 2)
        cli(*command)
    assert revenues() == [5, 10, 10, 10]


def test_an_extended_study_reuses_its_runs_and_keeps_the_smaller_one(cli):
    command = "compare", "worked", "--mechanism", "ue", "--strategy", "least", "--seeds"
    cli(*command, 1)
    assert "2 are stored already" in cli(*command, 2).err
    assert sorted(len(copm.read(folder)["runs"]) for folder in Path("results").iterdir()) == [2, 4]


def test_another_lesson_is_moved_aside(cli):
    for users in (1, 1, 2):
        done = cli("lesson", "--users", users)
    assert len(list(Path().glob("lesson*.html"))) == 2 and Path(done.out.split()[-1]).is_file()
