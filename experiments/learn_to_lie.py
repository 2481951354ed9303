"""A small learner in the Gymnasium environment, beside the exact regret. It needs the rl extra.

python experiments/learn_to_lie.py
"""

import gymnasium
import numpy as np

import copm_agents as copm

ACTIONS = np.linspace(-1, 1, 17, dtype=np.float32)[:, None]  # from a sixteenth of the true deadline to 16 times it
TRUTH = len(ACTIONS) // 2
EDGES = np.linspace(0.5, 4, 8)  # of log(deadline / t_k), by which users are told apart
EXPLORING = 0.3
LIARS = 0.2  # the rest are honest, and keep the system as loaded as the paper has it
SETTINGS = {"users.duration_h": 1}


class Bandit:
    """Keeps the mean reward of each action for each kind of user, and plays the best. Ties go to the truth."""

    def __init__(self) -> None:
        self.means, self.plays = np.zeros((2, len(EDGES) + 1, len(ACTIONS)))

    def kind(self, observation: np.ndarray) -> int:
        return int(EDGES.searchsorted(observation[0] - observation[4]))

    def best(self, observation: np.ndarray) -> int:
        means = self.means[self.kind(observation)]
        return int(means.argmax()) if means.max() > 0 else TRUTH

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        return ACTIONS[self.best(observation)]

    def learn(self, observation: np.ndarray, action: int, reward: float) -> None:
        cell = self.kind(observation), action
        self.plays[cell] += 1
        self.means[cell] += (reward - self.means[cell]) / self.plays[cell]


def train(environment: gymnasium.Env, episodes: int) -> Bandit:
    learner = Bandit()
    rng = np.random.default_rng(0)
    for episode in range(episodes):
        observation, _ = environment.reset(seed=100 + episode)
        ended = False
        while not ended:
            action = int(rng.integers(len(ACTIONS))) if rng.random() < EXPLORING else learner.best(observation)
            following, reward, ended, _, _ = environment.step(ACTIONS[action])
            learner.learn(observation, action, reward)
            observation = following
    return learner


def learnt_gain(mechanism: str, episodes: int = 25) -> tuple[float, float]:
    """What the learner gains a liar on a run that it has not seen, and what the best deadline would have gained."""
    environment = gymnasium.make(
        "copm_agents/Liar-v0", scenario="paper", mechanism=mechanism, settings=SETTINGS, liars=LIARS
    )
    strategy = environment.unwrapped.strategy(train(environment, episodes))
    audit = copm.audit(copm.load("paper", SETTINGS), mechanism, strategy=strategy, liars=LIARS)
    lied = audit.run.users["strategy"] != "truthful"
    return audit.run.users["gain"][lied].mean(), audit.users["regret"][lied].mean()


if __name__ == "__main__":
    print(f"{'mechanism':12}{'learnt gain ($)':>16}{'exact regret ($)':>18}")
    for name in ("copm", "pay-as-bid", "vcg"):
        gain, regret = learnt_gain(name)
        print(f"{name:12}{gain:16.4f}{regret:18.4f}")
