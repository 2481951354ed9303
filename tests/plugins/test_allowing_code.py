"""Code that a file names runs only if its user allows it."""

import json
import sqlite3
from pathlib import Path

import gymnasium
import pytest

import copm_agents as copm
from copm_agents import app
from copm_agents.classroom.game.state import Game

CODE = """
import helper
open("ran", "w").close()
def worth(latency_s, report): return 1 - latency_s / 1000
def rule(menu, report): return None
def lie(user): return user.deadline_s
def sell(bids, bidders): return [0] * len(bids), [0] * len(bids)
def draw(rng, count): return __import__("pandas").DataFrame({"value": [1, 2]})
"""
SMALL = 'seeds = 1\nscenario = "worked"\n'
STUDIES = [
    SMALL + 'mechanisms = "mine.py:rule"',
    SMALL + 'mechanisms = "ue"\nstrategies = ["least", "mine.py:lie"]',
    SMALL + 'mechanisms = "ue"\n[set]\nvaluation = "mine.py:worth"',
    SMALL + 'mechanisms = "ue"\n[set]\n"\'valuation\'" = "mine.py:worth"',
    SMALL + 'mechanisms = "ue"\n[grid]\nvaluation = ["linear", "mine.py:worth"]',
    'seeds = 1\nmechanisms = "ue"\nscenario = "town.toml"',
    'seeds = 1\nmechanisms = "ue"\n[grid]\nscenario = ["worked", "town.toml"]',
    'seeds = 1\nauctions = "mine.py:sell"\n[bidders]\nvalue = 1',
    'seeds = 1\nauctions = "second-price"\n[bidders]\ngenerator = "mine.py:draw"',
]


@pytest.fixture(autouse=True)
def files(in_scratch_folder):
    Path("mine.py").write_text(CODE)
    Path("helper.py").write_text("")
    Path("town.toml").write_text('valuation = "mine.py:worth"\n[users]\ncount = 5')


@pytest.mark.parametrize(
    "command", ["run", "audit", "compare", "scorecard", "optimum", "lesson", "classroom", "app", "explain --user u0"]
)
def test_each_command_refuses_a_scenarios_code(cli, command):
    done = cli(*command.split(), "town.toml")
    assert done.status == 2 and "mine.py and helper.py" in done.err and "--allow-code" in done.err
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    "call",
    [
        copm.load,
        copm.run,
        copm.Model,
        app.page,
        lambda file: gymnasium.make("copm_agents/Liar-v0", scenario=file),
        lambda file: copm.study({"scenario": file}),
    ],
)
def test_the_library_refuses_a_scenarios_code(call):
    with pytest.raises(copm.CopmError, match="allow_code"):
        call("town.toml")
    assert not Path("ran").exists()


@pytest.mark.parametrize("text", STUDIES)
def test_a_studys_code_runs_only_if_allowed(cli, text):
    Path("study.toml").write_text(text)
    refused = cli("study", "study.toml")
    assert refused.status == 2 and "mine.py" in refused.err and "--allow-code" in refused.err
    assert not Path("ran").exists()
    assert len(copm.study("study.toml", allow_code=True, jobs=1).runs) and Path("ran").exists()


def test_code_that_the_user_names_needs_no_option(cli):
    assert cli("run", "town.toml", "--set", "valuation=linear").status == 0 and not Path("ran").exists()
    assert cli("run", "town.toml", "--set", "valuation=mine.py:worth").status == 0 and Path("ran").exists()
    copm.study({"mechanisms": "mine.py:rule", "seeds": 1, "scenario": "worked", "set": {"valuation": "mine.py:worth"}})
    Path("study.toml").write_text(SMALL + 'mechanisms = "missing.py:rule"')
    assert copm.study("study.toml", mechanisms=["ue"]).runs["mechanism"].tolist() == ["ue"]


def test_a_class_game_cannot_bring_code():
    Game(Path("game.sqlite"), None, 1, {}).close()
    with sqlite3.connect("game.sqlite") as database:
        [settings] = database.execute("SELECT settings FROM game").fetchone()
        database.execute(
            "UPDATE game SET settings = ?", [json.dumps(json.loads(settings) | {"valuation": "mine.py:worth"})]
        )
    with pytest.raises(copm.CopmError, match="would run the Python code"):
        Game(Path("game.sqlite"), None, 1, {}).join("Ann")
    assert not Path("ran").exists()
