import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import copm_agents as copm
from experiments.learn_to_lie import learnt_gain
from tests.worlds import CASES

NAME = "copm_agents/Liar-v0"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"scenario": CASES / "pinned", "mechanism": "surge", "lies": ["psi", "work"]}])
def test_it_passes_gymnasiums_check(options):
    check_env(gymnasium.make(NAME, **options).unwrapped)


def test_the_reward_is_the_gain_and_a_policy_is_a_strategy():
    # Only u4, with its deadline of 6 s, halves it. So it escapes, and u5 would then pay 21 for what is worth 12.
    def policy(observation):
        return np.float32([-0.25 * (observation[0] < 2)])

    environment = gymnasium.make(NAME, scenario="worked", mechanism="copm")
    (observation, _), steps = environment.reset(seed=1), []
    assert np.expm1(observation).tolist() == pytest.approx([40, 3600, 10, 200, 21], rel=1e-5)
    for _ in range(5):
        observation, reward, ended, _, info = environment.step(policy(observation))
        steps.append((reward, info["regret"], ended))
    assert steps == [(0, 0, False)] * 3 + [(20, 20, False), (0, 9, True)]
    strategy = environment.unwrapped.strategy(policy)
    assert copm.run("worked", strategy=strategy).users.gain.tolist() == [0, 0, 0, 20, 0]
    assert copm.compare("worked", mechanisms=["copm"], strategies=[strategy], liars=1, seeds=1).runs.gain.max() == 4


@pytest.mark.parametrize("imports", ["copm_agents, gymnasium", "gymnasium, copm_agents"])
def test_either_order_of_imports_registers_it(imports):
    subprocess.run([sys.executable, "-c", f"import {imports}; gymnasium.spec({NAME!r})"], check=True)


@pytest.mark.slow
def test_the_example_learns_to_lie_just_where_that_pays():
    for mechanism in ("copm", "pay-as-bid"):
        gain, regret = learnt_gain(mechanism, episodes=6)
        assert 0.2 * regret < gain <= regret
    assert learnt_gain("vcg", episodes=3) == (0, 0)


def test_training_libraries_may_pass_a_render_mode():
    assert gymnasium.make("copm_agents/Liar-v0", scenario="worked", render_mode=None).reset()[0].shape == (5,)
