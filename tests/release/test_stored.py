"""What users stored with a release must open whole. To stay small, the examples lack reports and figures."""

import contextlib
import io
import shutil
import sqlite3
import warnings
from pathlib import Path

import pandas as pd
import pytest
from fastapi.testclient import TestClient

import copm_agents as copm
from copm_agents.classroom.game.routes import create_app
from copm_agents.classroom.game.state import Game
from copm_agents.errors import ResultsDifferWarning
from copm_agents.offloading.mechanisms.registry import BUILT_IN
from copm_agents.studies.store import RunStore

STORED = Path(__file__).parent / "stored"
MAY_DIFFER = ["seconds", "paths", "claim"]  # how much work it took, and a sentence that may be worded anew


@pytest.fixture(autouse=True)
def stored(in_scratch_folder):
    shutil.copytree(STORED / "format-1", ".", dirs_exist_ok=True)


@contextlib.contextmanager
def served(path):
    """A function that calls a route of the game, and holds it to success."""
    game = Game(Path(path), None, None, BUILT_IN)
    with contextlib.closing(game), TestClient(create_app(game, "http://127.0.0.1/")) as client:

        def call(method, route, token="", **body):
            answer = client.request(method, route, headers={"Authorization": f"Bearer {token}"}, json=body or None)
            assert answer.status_code == 200, answer.text
            return answer

        yield call


def exported(call):
    return pd.read_csv(io.BytesIO(call("GET", "/api/export", "teacher").content), dtype={"nickname": str})


def assert_gives_the_same_again(folder):
    """Every table, whole. A later release may add columns."""
    old = copm.read(folder)
    with warnings.catch_warnings(record=True, action="always", category=ResultsDifferWarning) as caught:
        copm.rerun(folder, out=folder, allow_code=True)
    said = " ".join(str(warning.message) for warning in caught if warning.category is ResultsDifferWarning)
    had_waits = "counterexamples" in old and any(
        str(row).endswith("/wait") for row in old["counterexamples"].get("folder", [])
    )
    assert ("counterexamples.csv" in said) if had_waits else not said
    new = copm.read(folder)
    for name, rows in old.items():
        rows = rows.drop(columns=MAY_DIFFER, errors="ignore")
        if name == "counterexamples" and "mechanism" in rows:  # 1.1's scorecard took a wait for a weakness
            rows = rows[~rows["folder"].str.endswith("/wait")].reset_index(drop=True)
        if "measure" in rows:  # where a new column is a new row
            new[name] = new[name][new[name]["measure"].isin(rows["measure"])].reset_index(drop=True)
            rows, new[name] = (table[~table["measure"].isin(MAY_DIFFER)] for table in (rows, new[name]))
        pd.testing.assert_frame_equal(new[name][list(rows)], rows, check_exact=False, atol=1e-9, obj=name)


def test_a_scenario_with_every_key():
    run = copm.run("scenario.toml")
    assert run.cloudlets[["id", "cpu_ghz", "cores", "gamma_per_h"]].to_numpy().tolist() == [
        ["A", 10, 2, 3600],
        ["B", 5, 2, 3600],
    ]
    assert run.links.delay_s.tolist() == pytest.approx([0.3])  # 150 m at 2 s a kilometre
    assert sorted(run.users.reported_deadline_s) == [15, 15, 30, 30]


def test_study_files():
    assert len(copm.study("study.toml").runs) == 2 * 2 * 2 * 2
    assert copm.study("learning.toml").rounds["round"].max() == 3


@pytest.mark.parametrize(
    ("folder", "table", "column", "by_hand"),
    [
        ("run", "users", "payment", [0, 0, 11, 21, 23]),
        ("audit", "audit", "regret", [0, 0, 0, 20, 16]),
        ("study", "runs", "revenue", [55]),
    ],
)
def test_a_folder_of_results_opens_and_gives_the_same_again(folder, table, column, by_hand):
    assert copm.read(folder)[table][column].head(len(by_hand)).tolist() == by_hand
    assert_gives_the_same_again(folder)


def test_the_store_of_a_study():
    with contextlib.closing(sqlite3.connect("study/runs.sqlite")) as database:
        keys = [key for (key,) in database.execute("SELECT key FROM runs")]
    with contextlib.closing(RunStore(Path("study"))) as store:
        assert [store.get(key)[0]["users"] for key in keys] == [5] * 16


def test_a_game_carries_on_through_every_route():
    """It was stopped in its second round, which one of the two students had answered."""
    with served("game.sqlite") as call:
        assert all("<html" in call("GET", page).text for page in ("/", "/teacher"))
        assert call("GET", "/api/student", "second").json().keys() >= {"round", "task", "result"}
        call("POST", "/api/report", "first", round=2, deadline_s=35)
        assert call("POST", "/api/join", nickname="late").json()["token"]
        call("POST", "/api/remove", "teacher", student=3)
        call("POST", "/api/close", "teacher")
        call("POST", "/api/open", "teacher", mechanism="ue")
        assert call("GET", "/api/teacher", "teacher").json().keys() >= {
            "round",
            "students",
            "reports",
            "gains",
            "board",
        }
        export = exported(call)
    answers = export[export.answered][["round", "mechanism", "nickname", "reported_deadline_s"]]
    assert answers.to_numpy().tolist() == [[1, "rs", "Zoë", 25], [2, "copm", "Zoë", 35], [2, "copm", "007", 45]]


@pytest.mark.parametrize(
    ("folder", "table", "column", "by_hand"),
    [
        ("format-1-in-1.1/moving", "users", "finish_s", [10]),  # 100 m to the rim, at 10 m/s
        ("format-1-in-1.1/audit", "futures", "expected_gain", [2]),  # the fee, which it pays and is then dropped
        ("format-1-in-1.1/proof", "proof", "verdict", ["refuted"]),
        ("format-1-in-1.1/scorecard", "scorecard", "revenue", [55]),
        ("in-1.2/auction", "auction", "regret", [3, 0, 0]),  # at the first price, with values of 10, 7 and 4
        ("in-1.2/proof", "proof", "pairs", ["any"]),
        ("in-1.2/scorecard", "scorecard", "revenue_strategic", [11]),
        ("in-1.3/side-by-side", "summary", "revenue", [10, 7]),  # values of 10, 7 and 4, at the first and second price
        ("in-1.3/owners", "owners", "regret", [0, 0]),  # VCG is truthful for owners
        ("in-1.3/auction-study", "runs", "revenue", [5, 5]),  # three bidders whose values are all 5
        ("in-1.3/optimum", "optimum", "value", [9.5, 9.5]),  # u1 alone finishes 19 s early, and u2 is covered by none
        ("in-1.4/utility", "auction", "truthful_utility", [10 - 2 * 7, 0, 0]),  # each dollar hurts twice
        ("in-1.4/searches", "worst", "share_of_optimum", [1]),  # the auction is its own optimum
        ("in-1.4/slot-and-valuation", "users", "valuation", [30 - (10 + 21 - 25)]),  # it waits 10 s, and takes 21
        ("format-2/run", "users", "payment", [3, 3]),  # the fee in its bundled data file
        ("format-2/auction", "summary", "revenue", [19.379]),  # the highest value
        ("format-2/study", "runs", "users", [5, 5]),
        ("in-2.0/agents", "users", "utility", [19, 19, 1, 1, 1]),  # two GPUs in all, and a phone that is worth $1
    ],
)
def test_the_folders_of_later_releases_open_and_give_the_same_again(folder, table, column, by_hand):
    shutil.copytree(STORED / folder, "newer")
    assert copm.read("newer")[table][column].tolist() == pytest.approx(by_hand)
    assert_gives_the_same_again("newer")


def test_a_scenario_with_owners_an_agent_attributes_and_capacities():
    users = copm.run(copm.load(STORED / "in-2.0/scenario", allow_code=True)).users
    assert users.reported_deadline_s.tolist() == [80, 60, 60, 12, 50] and "".join(users.owner) == "ababa"
    assert users.outcome.tolist() == ["edge", "edge", "cloud", "cloud", "cloud"]


def test_results_by_group_open_and_give_the_same_again():
    shutil.copytree(STORED / "in-2.0/groups", "newer")
    served = copm.read("newer")["groups"].query("measure == 'share_served' and strategy == 'truthful'")
    assert served.set_index("owner")["mean"].to_dict() == pytest.approx({"a": 1 / 3, "b": 1 / 2})
    assert_gives_the_same_again("newer")


def test_the_command_that_started_a_game_of_classroom_carries_it_on(cli, monkeypatch):
    Game(Path("old.sqlite"), copm.load("classroom", seed=3), 3, {}).close()
    monkeypatch.setattr("uvicorn.Server.run", lambda *arguments: None)
    assert cli("classroom", "--game", "old.sqlite", "--seed", 3, "--port", 0).status == 0


@pytest.mark.parametrize(
    ("release", "column", "next_in_plan"),
    [("format-1-in-1.1", "reported_deadline_s", "1 of 6"), ("in-1.2", "bid", "3 of 6"), ("in-1.3", "bid", "3 of 6")],
)
def test_the_games_of_later_releases_keep_their_results_and_go_on_by_next(release, column, next_in_plan, monkeypatch):
    """Each was stopped in a round that 007 had answered with 45. export.csv is what its release exported then."""
    monkeypatch.setattr(Game, "clock", staticmethod(lambda: 0.0))  # before any timer ran out
    shutil.copytree(STORED / release / "game", "newer")
    then = pd.read_csv("newer/export.csv", dtype={"nickname": str})
    with served("newer/game.sqlite") as call:
        then.loc[~then.answered, "points"] = 0  # as the screens counted them; those exports did not
        pd.testing.assert_frame_equal(exported(call)[list(then)], then)
        assert call("GET", "/api/student", "first").json()["result"]
        assert call("POST", "/api/next", "teacher").json()["guide"]["phase"] == "debrief"
        assert exported(call)[column].iloc[-1] == 45
        assert call("POST", "/api/next", "teacher").json()["guide"]["progress"] == next_in_plan


def test_a_game_of_format_4_opens():
    shutil.copy(STORED / "format-2/game.sqlite", "newer.sqlite")
    with contextlib.closing(Game(Path("newer.sqlite"), copm.load("worked"), None, BUILT_IN)) as game:
        assert [student["nickname"] for student in game.students()] == ["Zoë"]
