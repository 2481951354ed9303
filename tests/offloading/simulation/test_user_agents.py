"""Subclasses of `UserAgent`. On `worked` the five arrive at 0 to 4 s, and end at 21, 12, 13, 8 and 22 s."""

import copy
import pickle
from pathlib import Path

import mesa
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import copm_agents as copm
from tests.worlds import CASES, expected

WARY = f"{CASES}/returning/agents.py:Wary"
RETURNING = CASES / "returning"


def reference(mechanism="copm"):
    return expected("returning", "run").query("mechanism == @mechanism and execution == 'fixed'")


def calls_in(scenario, mechanism="copm"):
    calls = []

    class Diarist(copm.UserAgent):
        def report(self, truth):
            calls.append(("report", self.name))
            return truth

        def observe(self, result):
            calls.append(("observe", result))

    return calls, copm.run(scenario, mechanism, strategy=Diarist).users


def test_tasks_are_observed_in_the_order_in_which_they_end():
    calls, _ = calls_in("worked")
    assert [result.id for kind, result in calls if kind == "observe"] == ["u4", "u2", "u3", "u1", "u5"]
    assert calls[5][1] == copm.TaskResult("u4", "edge", "B", "A", 6, 6, 5, 21, 1, -20)


@pytest.mark.parametrize("mechanism", ["copm", "rs", "slot-queue:20"])
@pytest.mark.parametrize(("scenario", "execution"), [("paper", "fixed"), ("commute", "shared")])
def test_each_task_is_reported_once_and_observed_as_its_row_has_it(scenario, execution, mechanism):
    settings = {"users.count": 40, "users.population": 5, "execution": execution, "cloudlets.max_users": 1}
    calls, users = calls_in(copm.load(scenario, settings), mechanism)
    observed = pd.DataFrame([result for kind, result in calls if kind == "observe"]).set_index("id").loc[users.id]
    assert sorted(name for kind, name in calls if kind == "report") == sorted(users.owner)
    assert observed.outcome.tolist() == users.outcome.tolist()
    assert_allclose(observed[["latency_s", "payment", "utility"]], users[["latency_s", "payment", "utility"]])


def test_a_pinned_task_calls_neither_method_and_a_typed_report_wins():
    calls, users = calls_in(CASES / "pinned")
    pinned = pd.read_csv(CASES / "pinned/users.csv").pinned_ap.notna().sum()
    assert pinned and len(calls) == 2 * (len(users) - pinned)
    table = pd.DataFrame({"arrival_s": [0], "x_m": 0, "y_m": 0, "deadline_s": 900, "reported_deadline_s": 777})
    assert calls_in(copm.load("worked", users=table))[1].reported_deadline_s.tolist() == [777]


def test_owners_change_no_other_draw_and_liars_are_a_share_of_them():
    alone = copm.run(copm.load("paper", {"users.count": 300})).users
    scenario = copm.load("paper", {"users.count": 300, "users.population": 10})
    pd.testing.assert_frame_equal(copm.run(scenario).users.drop(columns="owner"), alone.drop(columns="owner"))
    strategies = copm.run(scenario, strategy="least", liars=0.3).users.groupby("owner").strategy.unique()
    assert sorted(map(list, strategies)) == [["least"]] * 3 + [["truthful"]] * 7
    with pytest.raises(copm.CopmError, match=r"owner.*users\.population"):
        copm.run(copm.load(RETURNING, {"users.population": 3}))


def test_forks_go_on_to_the_same_results_and_leave_the_original_alone():
    model = copm.Model(RETURNING, strategy=WARY)
    model.run_until(150)
    factors = model.users.get("factor")
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        twin.run_model()
        assert_allclose(twin.results().users.reported_deadline_s, reference().reported_deadline_s)
        assert twin.users.get("factor") != factors == model.users.get("factor")


@pytest.mark.slow
def test_an_agent_in_an_audit_a_study_and_a_batch():
    utility = reference().utility.mean()
    assert copm.audit(RETURNING, strategy=WARY, replay=True, sample=3).run.users.utility.mean() == pytest.approx(
        utility
    )
    study = copm.compare(RETURNING, mechanisms=["copm"], strategies=[WARY], liars=1, seeds=2, jobs=2)
    assert study.runs.query("strategy == 'Wary'").utility.tolist() == pytest.approx([utility] * 2)
    [row] = mesa.batch_run(copm.Model, {"scenario": [RETURNING], "strategy": WARY}, display_progress=False)
    assert row["utility"] == pytest.approx(utility)


def test_parameters_are_the_keywords_of_init(cli):
    Path("mine.py").write_text(
        "import copm_agents as copm\n"
        "class Padding(copm.UserAgent):\n"
        "    def __init__(self, model, seconds=1.0):\n"
        "        super().__init__(model)\n"
        "        self.seconds = seconds\n"
        "    def report(self, truth):\n"
        "        return truth.deadline_s + self.seconds\n"
    )
    assert cli("run", "worked", "--strategy", "mine.py:Padding:seconds=3", "--out", "out").status == 0
    assert copm.read("out")["users"].reported_deadline_s.tolist() == [43, 33, 33, 9, 28]


@pytest.mark.parametrize("method", ["__init__", "report", "observe"])
def test_an_exception_names_the_method_and_the_line(cli, method):
    source = f"import copm_agents as copm\nclass Bad(copm.UserAgent):\n    def {method}(self, it):\n        1 / 0\n"
    Path("mine.py").write_text(source)
    done = cli("run", "worked", "--strategy", "mine.py:Bad")
    assert done.status == 2
    assert all(part in " ".join(done.err.split()) for part in (f"in {method}", "ZeroDivisionError", "line 4"))


def test_the_collector_has_every_task_and_ends_with_the_summary():
    model = copm.Model(settings={"users.count": 150}, strategy="best-response", liars=0.5)
    model.run_model()
    run, last = model.results(), model.datacollector.get_model_vars_dataframe().iloc[-1]
    measures = ["share_served", "utility", "welfare", "gain", "share_misreporting"]
    assert last[measures].tolist() == pytest.approx(run.summary.iloc[0][measures].tolist())
    tasks = model.datacollector.get_agent_vars_dataframe().query("kind == 'user'").groupby("name").last()
    assert run.users.gain.max() > 0
    assert_allclose(tasks.loc[run.users.id, ["payment", "task_gain"]].astype(float), run.users[["payment", "gain"]])


def test_imitators_keep_a_behaviour_that_all_share():
    def reports(strategy):
        return copm.run(copm.load("regulars", {"users.count": 100}), strategy=strategy).users.reported_deadline_s

    assert reports("imitate:share=0").equals(reports("truthful"))
    assert reports("imitate:share=1,factor=0.5").equals(reports("scale:0.5"))
    assert reports("imitate").equals(reports("imitate"))
