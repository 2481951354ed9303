import gc
import math
import weakref

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copm_agents as copm
from copm_agents.offloading.market.menu import Market, Request
from copm_agents.offloading.market.valuations import linear
from tests.worlds import SHORT


@pytest.mark.parametrize(
    ("strategy", "reports"),
    [
        ("truthful", [40, 30, 30, 6, 25]),
        ("scale:0.5", [21, 15, 15, 3, 12.5]),
        ("shift:-20", [21, 10, 10, 3, 6]),
        ("least", [21, 6, 3, 3, 6]),
        ("no-deadline", [math.inf] * 5),
        (lambda user: user.deadline_s + user.data_mb, [50, 40, 40, 16, 35]),
        (lambda user: -1, [21, 6, 3, 3, 6]),
    ],
)
def test_what_each_strategy_reports(strategy, reports):
    assert copm.run("worked", strategy=strategy).users["reported_deadline_s"].tolist() == reports


def test_noise_is_lognormal():
    users = copm.run(copm.load("paper-light", {"users.duration_h": 1}), strategy="noisy:0.3").users
    assert stats.kstest(np.log(users.reported_deadline_s / users.deadline_s) / 0.3, "norm").pvalue > 0.01


def test_the_gain_under_rs_is_an_expectation():
    # u2 meets u1 on A -> A. Its pairs take 12 (A, A), 13 (A, B), 12 (B, A) and 11 (B, B) seconds.
    users = pd.DataFrame({"arrival_s": [0, 1], "x_m": [0, 75], "y_m": 0, "data_mb": 10, "gigacycles": [200, 50]})
    users = users.assign(deadline_s=30, psi_per_h=3600, reported_deadline_s=[None, 11])
    assert copm.run(copm.load("worked", users=users), "rs").users["gain"].tolist() == [0, pytest.approx(1)]


def test_shares_are_exact_and_nested_and_change_nothing_else():
    scenario = copm.load("paper", {"users.count": 200})
    few, many = (
        copm.run(scenario, name, strategy="least", liars=share).users for name, share in (("rs", 0.1), ("ue", 0.3))
    )
    assert ((few.strategy == "least").sum(), (many.strategy == "least").sum()) == (20, 60)
    assert (many.strategy[few.strategy == "least"] == "least").all()
    given = ["arrival_s", "x_m", "data_mb", "deadline_s"]
    pd.testing.assert_frame_equal(few[given], many[given])


def test_a_scenario_mixes_strategies():
    scenario = copm.load("paper", {"users.count": 100, "strategies.scale:0.5": 0.2, "strategies.no-deadline": 0.1})
    assert copm.run(scenario).users.strategy.value_counts().to_dict() == {
        "truthful": 70,
        "scale:0.5": 20,
        "no-deadline": 10,
    }


def test_nothing_that_a_mechanism_is_handed_leads_to_the_truth():
    reachable = []

    def spy(menu, report):
        frontier = [menu, report]
        while frontier:
            reachable.append(item := frontier.pop())
            frontier += [
                other for other in gc.get_referents(item) if not isinstance(other, type) and other is not linear
            ]
            if isinstance(item, np.ndarray):
                frontier += [*item.ravel().tolist(), *([] if item.base is None else [item.base])]

    users = pd.DataFrame({"arrival_s": [0], "x_m": 0, "y_m": 0, "deadline_s": 123.456, "reported_deadline_s": 77.0})
    gained = copm.Model(copm.load("worked", users=users), spy)
    task = gained.take_task()
    gained.operator.decide(gained.operator.prospect(task).menu, copm.Report(77.0, 1, 1, 1), task)
    assert {type(item) for item in reachable} <= {
        dict,
        copm.Menu,
        copm.Report,
        Market,
        Request,
        np.ndarray,
        tuple,
        float,
        int,
        bool,
        type(None),
    }
    assert 77.0 in [item for item in reachable if isinstance(item, float)]
    assert 123.456 not in [item for item in reachable if isinstance(item, float)]


def test_users_are_agents_only_while_they_are_there():
    model = copm.Model("worked")
    assert sorted(model.graph.edges) == [("A", "B")]
    for _ in range(3):
        model.step()
    assert (model.steps, model.now_s, len(model.agents)) == (3, 2, 2 + 1 + 3)
    model.run_model()
    assert len(model.agents) == 2 + 1
    assert model.datacollector.get_model_vars_dataframe()["revenue"].tolist() == [0, 0, 0, 11, 32, 55]
    assert model.results().users["utility"].tolist() == [19, 19, 8, -20, -16]


def test_a_finished_model_is_not_kept_in_memory():
    model = copm.Model(settings=SHORT)
    model.run_model()
    gone = weakref.ref(model)
    del model
    gc.collect()
    assert gone() is None
