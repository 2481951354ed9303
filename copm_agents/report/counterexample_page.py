"""A counterexample in words, with the two commands that show it."""

import shlex

from copm_agents.auditing.counterexamples import Counterexample, Side
from copm_agents.auditing.regret import WAIT
from copm_agents.market.decisions import Cloud, Lottery
from copm_agents.report.words import counted, listed, number

TRUTH_TABLE, LIE_TABLE = "users.csv", "users-lie.csv"


def story(example: Counterexample) -> str:
    truth, lie = example.told_truth, example.told_lie
    true, said = truth.prospect.truth, lie.trial.report
    if example.lie == WAIT:
        action = f"waits {number(true.deadline_s - said.deadline_s)} s before it asks, with that much less to spare"
    else:
        phrases = {
            "deadline_s": f"a deadline of {said.deadline_s:.6g} s",
            "psi_per_h": f"a value of time of ${said.psi_per_h:.6g} an hour",
            "gigacycles": f"{said.gigacycles:.6g} gigacycles for its {true.gigacycles:.6g}",
        }
        claims = [phrase for field, phrase in phrases.items() if getattr(said, field) != getattr(true, field)]
        action = (
            f"reports {listed(claims)}" if lie.trial.parts == 1 else f"sends its task as {lie.trial.parts} equal parts"
        )
    users, cloudlets = example.size
    text = (
        f"Among {counted(users, 'user')} and {counted(cloudlets, 'cloudlet')}, user {example.user} has a deadline of "
        f"{true.deadline_s:.6g} s and a value of time of ${true.psi_per_h:.6g} an hour. If it tells the truth, it "
        f"{_fate(truth)}. If it {action}, it {_fate(lie)}. The lie gains {_exactly(example.gain)}."
    )
    if _by_chance(example):
        column = "truthful_utility" if example.lie == WAIT else "gain"
        text += f" These are expectations over the draw, which the {column} column shows."
    elif truth.world.anyone_moves:
        text += " These are the quoted latencies, as in the gain column; in the run a user may then be dropped."
    elif truth.world.settings.execution == "shared":
        text += " These are the quoted latencies, as in the gain column; the run then shares the servers."
    return text


def commands(example: Counterexample, mechanism: str) -> list[str]:
    """To be typed in the counterexample's folder."""
    verb = "audit" if example.lie == WAIT and _by_chance(example) else "run"
    start = f"copm {verb} scenario.toml --mechanism {shlex.quote(mechanism)}"
    return [f"{start} --out truth", f"{start} --set users.file={LIE_TABLE} --out lie"]


def _by_chance(example: Counterexample) -> bool:
    return any(isinstance(side.trial.decision, Lottery) for side in (example.told_truth, example.told_lie))


def _exactly(amount: float) -> str:
    return f"{'−' if amount < 0 else ''}${abs(amount):.6g}"


def _fate(side: Side) -> str:
    decision, menu, ids = side.trial.decision, side.prospect.menu, side.world.network.cloudlets["id"]
    utility = f"utility of {_exactly(side.trial.utility)}"
    if side.trial.parts > 1:
        fate = {"escape": "has a part refused and goes to the cloud", "late": "is served late"}
        return f"{fate.get(side.trial.kind, 'is served in time')}, for a {utility}"
    if isinstance(decision, Cloud):
        return f"is sent to the cloud, for a {utility}"
    if isinstance(decision, Lottery):
        return f"gets a draw among {counted(len(decision.pairs), 'pair')}, for an expected {utility}"
    ap, server = ids.iloc[menu.ap[decision.pair]], ids.iloc[menu.server[decision.pair]]
    return (
        f"is served by access point {ap} and server {server} in {menu.latency_s[decision.pair]:.6g} s and pays "
        f"{_exactly(decision.payment)}, for a {utility}"
    )
