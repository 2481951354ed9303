"""A study's results follow its seeds, whatever its code draws from and wherever it runs."""

import functools
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.stats

import copm_agents as copm
from copm_agents.errors import InputWarning
from copm_agents.studies.auctions.runs import TABLE, check_generator_seeding

FROZEN = scipy.stats.norm(5, 1)
OWN = np.random.default_rng(1)
WAYS = (
    lambda: scipy.stats.lognorm.rvs(1),
    lambda: FROZEN.rvs(),
    lambda: np.random.rand(),
    lambda: random.random(),
    lambda: OWN.random(),
    lambda: OWN.spawn(1)[0].random(),
    lambda: np.random.default_rng().random(),
    lambda: pd.Series(range(10**4)).sample().iloc[0],
)


def table(rng, count):
    return pd.DataFrame({"value": [float(WAYS[count - 1]())]})


def lucky(bids, bidders, way):
    return [1], [float(WAYS[way]())]


@pytest.mark.slow
def test_each_way_of_drawing_gives_the_same_on_each_executor():
    distributed = pytest.importorskip("distributed")
    auctions = [functools.partial(lucky, way=way) for way in range(len(WAYS))]
    grid = {"bidders.count": list(range(1, len(WAYS) + 1))}
    keys = {"auctions": auctions, "bidders": {"generator": table}, "grid": grid, "seeds": 3}
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster:
        ways = [{"jobs": 1}, {"jobs": 2}, {"scheduler": cluster.scheduler_address}]
        alone, *others = (copm.study(keys, **way).runs.drop(columns="seconds") for way in ways)
    for runs in others:
        pd.testing.assert_frame_equal(runs, alone, check_exact=True)
    by_setting = alone.groupby(["bidders.count", "mechanism"])[["welfare", "revenue"]].nunique()
    assert by_setting.shape == (len(WAYS) ** 2, 2) and (by_setting == 3).all(axis=None)


def test_another_threads_draw_does_not_change_a_table():
    intrusions = ["one"]

    def make(rng, count):
        if intrusions and threading.current_thread() is not threading.main_thread():
            intrusions.pop()
            intruder = threading.Thread(target=random.random)
            intruder.start()
            intruder.join()
        return pd.DataFrame({"value": [random.random()]})

    def welfare():
        return copm.study({"auctions": "first-price", "bidders": {"generator": make}, "seeds": 1}).runs["welfare"][0]

    with ThreadPoolExecutor() as threads:
        assert threads.submit(welfare).result() == welfare() and not intrusions


def test_a_generator_that_does_not_follow_the_seed_is_noticed():
    def make(rng, count):
        return pd.DataFrame({"value": np.random.default_rng(7).random(count)})

    with pytest.warns(InputWarning, match="only 1 different table for 4 seeds"):
        copm.study({"auctions": "first-price", "bidders": {"generator": make}, "seeds": 4}, jobs=1)
    assert "not paired" in check_generator_seeding(pd.DataFrame({"seed": [1, 1], TABLE: [5, 6]}), [])[0]


def test_a_huge_whole_number_stays_positive():
    with pytest.raises(copm.CopmError, match=r"demand is 1e\+19"):
        copm.study({"auctions": "knapsack-vcg:5", "bidders": {"value": 1, "demand": 1e19}})
