import copy
import pickle
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import copm_agents as copm
from tests.offloading.mechanisms import wider_menu
from tests.sizes import cases
from tests.worlds import random_world, seeds


def finished(model):
    model.run_model()
    return model.results().users, model.datacollector.get_model_vars_dataframe()


@settings(max_examples=cases(25))
@given(
    seeds,
    st.sampled_from(["fixed", "shared"]),
    st.sampled_from(["rs", "surge:2", wider_menu.InTurn]),
    st.integers(0, 13),
)
def test_both_copies_go_on_to_the_same_results(seed, execution, mechanism, steps):
    def start():
        scenario = random_world(seed, execution=execution)
        return copm.Model(scenario, mechanism, strategy=lambda user: user.deadline_s * 2 * user.chance, liars=0.5)

    model = start()
    for _ in range(steps):
        model.step()
    twins = [copy.deepcopy(copy.deepcopy(model)), pickle.loads(pickle.dumps(model)), model, copy.deepcopy(model)]
    twins[0].step()
    assert len({agent.unique_id for agent in twins[0].agents}) == len(twins[0].agents)
    assert (model.steps, twins[0].steps) == (steps, steps + 1)
    whole = finished(start())
    for twin in twins:
        for got, want in zip(finished(twin), whole, strict=True):
            pd.testing.assert_frame_equal(got, want, check_exact=True)


@pytest.mark.slow
def test_a_pickle_goes_on_in_another_process():
    Path("wider_menu.py").write_text(Path(wider_menu.__file__).read_text())
    model = copm.Model("worked", "wider_menu.py:Adaptive")
    model.run_until(2)
    Path("wider_menu.py").unlink()
    code = "import pickle, sys; m = pickle.load(sys.stdin.buffer); m.run_model(); print(m.revenue)"
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(model), capture_output=True, check=True)
    assert float(done.stdout) == 0 + 1 + 2 + 1.5


def test_a_fork_takes_no_more_memory_late_in_a_long_run():
    def forked_bytes(users):
        model = copm.Model(copm.load("paper-light", {"users.count": users + 1}))
        model.run_before(users)
        tracemalloc.start()
        twin = copy.deepcopy(model)
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        assert twin.steps == users
        return size

    assert forked_bytes(10_000) == pytest.approx(forked_bytes(300), rel=0.5)
