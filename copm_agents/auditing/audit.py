"""The audit of one run."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from copm_agents.auditing import properties
from copm_agents.auditing.counterexamples import Counterexample, find_counterexample
from copm_agents.auditing.regret import GAINS, LIES, WAIT, Auditor, Findings
from copm_agents.auditing.replays import replay_sample, sample_rows, waiting_lies
from copm_agents.errors import CopmError, suggestion
from copm_agents.lies.prospect import KIND_SUFFIXES, KINDS, ROUNDING, Prospect
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.scenario.world import World
from copm_agents.simulation.population import Population
from copm_agents.simulation.runs import Run, simulate

SAMPLE = 20


@dataclass(frozen=True, repr=False)
class Audit:
    """The results of an audit.

    `users`, `other_lies`, `summary`, `properties`, `violations`, `replays` and `counterexamples` are DataFrames, and
    `run` is the run that was audited.
    """

    run: Run
    users: pd.DataFrame
    by_lie: dict[str, pd.DataFrame]
    replays: pd.DataFrame
    replayed: int
    telling: dict[str, tuple[str, Prospect]]
    false_declarations: list[str]

    def __repr__(self) -> str:
        return f"<Audit of {self.run.mechanism.name} with {len(self.users):,} users>"

    @functools.cached_property
    def other_lies(self) -> pd.DataFrame:
        """As `users`, for the lies about ψ and about when to ask."""
        table = pd.concat(self.by_lie, names=["lie", None]).reset_index("lie")
        return table[table["lie"] != "deadline"].reset_index(drop=True)

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """A row per thing lied about."""
        rows = []
        for lie, table in self.by_lie.items():
            row = {"lie": lie, "method": table["method"].iloc[0], "users": len(table)}
            row |= {"liars": int(table["kind"].notna().sum())}
            row |= {"mean_regret": table["regret"].mean(), "max_regret": table["regret"].max()}
            for kind, gain in zip(KINDS, GAINS, strict=True):
                row |= {f"liars_{KIND_SUFFIXES[kind]}": int((table[gain] > 0).sum()), f"max_{gain}": table[gain].max()}
            rows.append(row)
        return pd.DataFrame(rows)

    @functools.cached_property
    def violations(self) -> pd.DataFrame:
        return properties.find_violations(self.users, self.run)

    @functools.cached_property
    def properties(self) -> pd.DataFrame:
        return properties.summarise(self.violations)

    @functools.cached_property
    def shrunk(self) -> dict[str, Counterexample | None]:
        """A counterexample for each kind of lie found, by the name of its folder; None if shrinking lost the lie."""
        return {
            kind if lie == "deadline" else f"{lie}-{kind}": find_counterexample(self.run, lie, kind, table[gain])
            for lie, table in self.by_lie.items()
            for kind, gain in zip(KINDS, GAINS, strict=True)
            if table[gain].any()
        }

    @property
    def examples(self) -> dict[str, Counterexample]:
        return {name: example for name, example in self.shrunk.items() if example}

    @property
    def counterexamples(self) -> pd.DataFrame:
        rows = [(name, e.lie, e.kind, e.user, *e.size, e.gain) for name, e in self.examples.items()]
        return pd.DataFrame(rows, columns=["name", "lie", "kind", "id", "users", "cloudlets", "gain"])

    def passes(self, tolerance: float = 1e-9, kinds: Sequence[str] = KINDS) -> bool:
        """Whether no lie of these kinds, about anything that was audited, gains more than `tolerance` dollars."""
        columns = [f"max_gain_{KIND_SUFFIXES[kind]}" for kind in check_terms(tolerance, kinds)]
        return not (self.summary[columns] > tolerance).any(axis=None)


def check_terms(tolerance: float, kinds: Sequence[str]) -> list[str]:
    """Refuse the terms of a check that could not fail, and return its kinds."""
    if not 0 <= tolerance < math.inf or not kinds:
        raise CopmError(f"a check needs a kind of lie and a tolerance from 0 dollars upward, not {tolerance}")
    return _chosen(kinds, KINDS, "kind of lie")


def _chosen(names: str | Sequence[str], known: Sequence[str], what: str) -> list[str]:
    picked = [names] if isinstance(names, str) else list(names)
    for name in picked:
        if name not in known:
            raise CopmError(f"unknown {what} {name!r}; {suggestion(name, known)}")
    return [name for name in known if name in picked]


def audit_world(
    world: World,
    mechanism: Mechanism,
    population: Population,
    lies: Sequence[str] = (),
    replay: bool = False,
    sample: int = SAMPLE,
) -> Audit:
    """Lies about the deadline are always audited. Waiting and replays need a run each, so they take a sample."""
    lies = _chosen(["deadline", *lies], LIES, "lie")
    if sample < 1:
        raise CopmError(f"the sample is {sample} users; give at least 1")
    ids = world.users["id"]
    declared = {
        "deadline": mechanism.deadline_changes is not None,
        "psi": mechanism.psi_changes is not None,
        "both": mechanism.jointly_exact,
    }
    auditor = Auditor(len(ids), lies, declared)
    run = simulate(world, mechanism, population, auditor)
    by_lie = {lie: findings.table(ids) for lie, findings in auditor.findings.items()}
    if WAIT in lies:
        findings = Findings(len(ids), exact=False)
        for row in sample_rows(world, sample):
            findings.add(row, waiting_lies(world, mechanism, population, row))
        table = findings.table(ids)
        by_lie[WAIT] = table.assign(best_wait_s=world.users["deadline_s"] - table["best_report_s"])

    users = by_lie["deadline"].drop(columns="best_psi_per_h")
    users[["truthful_payment", "surplus_shortfall"]] = auditor.truthful
    # The two surpluses are rounded apart, and by more the larger they are.
    users["surplus_shortfall"] *= users["surplus_shortfall"] > ROUNDING * (1 + users["truthful_utility"].abs())
    context = ["deadline_s", "least_latency_s", "users_present"]
    users[context] = run.users[context]
    clashes = dict.fromkeys(findings.undeclared for findings in auditor.findings.values() if findings.undeclared)
    return Audit(
        run,
        users,
        by_lie,
        replay_sample(run, sample if replay else 0),
        min(sample, len(ids)) if replay else 0,
        {label: (ids.iloc[row], prospect) for label, (_, row, prospect) in auditor.telling.items()},
        [
            f"for user {ids.iloc[row]!r} the decision changes between {field} = {low:.6g} and {high:.6g}, "
            "where no change is declared"
            for row, field, low, high in clashes
        ],
    )
