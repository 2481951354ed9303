"""The audit of one run."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from copm_agents import limits
from copm_agents.errors import CopmError, suggestion
from copm_agents.offloading.audit import cloudlets, properties
from copm_agents.offloading.audit.cloudlets import COST, cloudlet_lies
from copm_agents.offloading.audit.counterexamples import Counterexample, find_counterexample
from copm_agents.offloading.audit.futures import Futures, gain_lower_bounds
from copm_agents.offloading.audit.harm import COLUMNS, harm_table
from copm_agents.offloading.audit.in_parallel import map_over_users
from copm_agents.offloading.audit.regret import GAINS, LIES, WAIT, Auditor, Findings, reads_psi
from copm_agents.offloading.audit.replays import sample_rows
from copm_agents.offloading.lies.checks import keep_pristine
from copm_agents.offloading.lies.prospect import KIND_SUFFIXES, KINDS, Prospect
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.model import simulate
from copm_agents.offloading.simulation.population import Population
from copm_agents.offloading.simulation.results.ledger import Script
from copm_agents.offloading.simulation.results.runs import Run, tabulate
from copm_agents.runtime import parallel
from copm_agents.runtime.ctrl_c import propagate_ctrl_c
from copm_agents.runtime.showing import Displayable
from copm_agents.verifier.scope import Basis, Scope
from copm_agents.verifier.verdict import SAMPLE, require_tolerance
from copm_agents.verifier.view import LEAST_GAIN

NOT_IN_SLOTS = {WAIT: "the mechanism itself sets when a user is decided on", "split": "its parts might be parted"}
LIE_PHRASES = {
    "psi": "a false value of time",
    "both": "a false deadline and value of time together",
    "work": "a false task size",
    "split": "splitting a task",
    WAIT: "waiting",
}
SLOT_USERS = 200  # under a slot mechanism, a longer run is audited for a sample of its users


class AuditOptions(NamedTuple):
    """What an audit asks besides each user's best deadline. Waiting, replays, harm and futures take a `sample`."""

    lies: tuple[str, ...] = ()
    replay: bool = False
    sample: int | str = SAMPLE
    harm: bool = False
    futures: int = 0

    def checked(self, attributes: Iterable[str]) -> "AuditOptions":
        """Validate and order the options, for a scenario with these private `attributes`."""
        lies = tuple(chosen(self.lies, (*LIES, *dict.fromkeys(["value", *attributes]), COST, "all"), "lie"))
        if self.sample != "all" and (not isinstance(self.sample, int) or self.sample < 1):
            raise CopmError(f"the sample is {self.sample} users; give at least 1, or all")
        if self.futures and not 2 <= self.futures <= limits.FUTURES:
            raise CopmError(f"futures = {self.futures}; give 2 to {limits.FUTURES:,}, such as 40")
        return self._replace(lies=lies)

    def about(self, world: World, mechanism: Mechanism) -> "AuditOptions":
        """The options, with "all" expanded to the lies that apply to this world and mechanism."""
        for lie in NOT_IN_SLOTS.keys() & set(self.lies):
            mechanism.require_arrivals(f"--lies {lie}", NOT_IN_SLOTS[lie])
        if "all" not in self.lies:
            return self
        possible = [lie for lie in LIES if not (mechanism.slot_s and lie in NOT_IN_SLOTS)]
        lies = [*possible, *world.private_attributes, *(lie for lie in self.lies if lie != "all")]
        return self._replace(lies=tuple(dict.fromkeys(lies)))


@dataclass(frozen=True, repr=False)
class Audit(Displayable):
    """The result of `audit`.

    Attributes
    ----------
    users, other_lies, cloudlet_lies : DataFrame
        Each user's best false deadline, its best lie of each other kind, and each cloudlet's.
    summary, properties, violations, counterexamples : DataFrame
        The totals for each lie, the properties that hold, and who breaks the others.
    replays, harm, futures : DataFrame
        What really happens, for a sample of users.
    run : Run
        The run that was audited.

    Examples
    --------
    >>> copm.audit("worked", "vcg").passes()
    True
    """

    run: Run
    users: pd.DataFrame
    by_lie: dict[str, pd.DataFrame]
    replays: pd.DataFrame
    harm: pd.DataFrame
    futures: pd.DataFrame
    questions: AuditOptions
    sampled: list[int]
    findings: Findings
    cloudlet_lies: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Audit of {self.run.mechanism.name} with {len(self.users):,} users>"

    @property
    def is_sampled(self) -> bool:
        return len(self.users) < (~self.run.world.pinned).sum()

    def scope_of(self, lies: Sequence[str]) -> Scope:
        """What the verdict on these lies covers."""
        world = self.run.world
        examined = min(len(self.by_lie[lie]) for lie in lies)
        phrases = tuple(LIE_PHRASES.get(lie, f"a false {lie}") for lie in lies)
        basis = Basis.REAL if world.quotes_hold else Basis.QUOTED
        return Scope("user", examined, int((~world.pinned).sum()), phrases, basis)

    @property
    def example_users(self) -> dict[str, tuple[str, Prospect]]:
        ids = self.run.users["id"]
        return {label: (ids.iloc[row], prospect) for label, (_, row, prospect) in self.findings.example_users.items()}

    @functools.cached_property
    def other_lies(self) -> pd.DataFrame:
        """A table like `users`, of the lies about anything but the deadline alone."""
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
            rows.append(row | {"scope": str(self.scope_of([lie]))})
        return pd.DataFrame(rows)

    @functools.cached_property
    def violations(self) -> pd.DataFrame:
        return properties.find_violations(self.users, self.run)

    @functools.cached_property
    def properties(self) -> pd.DataFrame:
        return properties.summarise(self.violations, self.run)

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

    @functools.cached_property
    def unasked(self) -> list[str]:
        """The lies that could matter to this mechanism and were not audited. Every menu goes by the declared work."""
        psi = reads_psi(self.run.mechanism, [prospect for _, prospect in self.example_users.values()])
        possible = ["psi", "both", "work", "split", WAIT] if psi else ["work", "split", WAIT]
        possible += self.run.world.private_attributes
        covered = {*self.by_lie, *(NOT_IN_SLOTS if self.run.mechanism.slot_s else ())}
        if "both" in covered:
            covered.add("psi")
        return [lie for lie in possible if lie not in covered]

    def passes(self, tolerance: float = 1e-9, kinds: Sequence[str] = KINDS) -> bool:
        """Whether no lie of these kinds, about anything that was audited, gains more than `tolerance` dollars.

        A gain over futures has no one kind, so it counts only where all kinds do, and only if it is significant.
        """
        columns = [f"max_gain_{KIND_SUFFIXES[kind]}" for kind in check_terms(tolerance, kinds)]
        gains = self.summary[columns].to_numpy().ravel().tolist()
        if len(self.futures) and len(columns) == len(KINDS):
            gains += gain_lower_bounds(self.futures, self.questions.futures).tolist()
        if len(columns) == len(KINDS):
            gains += self.cloudlet_lies["regret"].tolist()
        return not any(gain > tolerance for gain in gains)


def check_terms(tolerance: float, kinds: Sequence[str]) -> list[str]:
    """Refuse options under which a check could never fail, and return its kinds of lie."""
    require_tolerance(tolerance)
    if not kinds:
        raise CopmError(f"a check needs a kind of lie; choose from {', '.join(KINDS)}")
    return chosen(kinds, KINDS, "kind of lie")


def chosen(names: str | Sequence[str], known: Sequence[str], what: str) -> list[str]:
    """These names in the order of the `known` ones. Any other is refused as an unknown `what`."""
    picked = [names] if isinstance(names, str) else list(names)
    for name in picked:
        if name not in known:
            raise CopmError(f"unknown {what} {name!r}; {suggestion(name, known)}")
    return [name for name in known if name in picked]


@propagate_ctrl_c()
def audit_world(
    world: World,
    mechanism: Mechanism,
    population: Population,
    questions: AuditOptions = AuditOptions(),  # noqa: B008 - a tuple
    jobs: int | None = 1,
    progress: parallel.Progress | None = None,
    sweep_all: bool = True,
) -> Audit:
    for name in set(questions.lies) & set(world.network.resources):
        raise CopmError(f"{name} is a demand, which is public and cannot be misreported; leave it out of the lies")
    questions = questions.checked(world.private_attributes).about(world, mechanism)
    ids = world.users["id"]
    if world.pinned.all():
        raise CopmError("every user is pinned, so nobody has a lie to audit; add a user with no pinned_ap")
    lies = list(dict.fromkeys(["deadline", *(lie for lie in questions.lies if lie != COST)]))
    count = len(ids) if questions.sample == "all" else int(questions.sample)
    forked = WAIT in lies or questions.replay or questions.futures
    is_sampled = bool(mechanism.slot_s) and len(ids) > SLOT_USERS
    sampled = sample_rows(world, count, ~world.pinned) if forked or is_sampled or not sweep_all else []
    futures = Futures(world, population, questions.futures) if questions.futures else None
    auditor = Auditor(world, mechanism, population, lies, sampled, questions.replay, futures, sweep_all, is_sampled)
    if mechanism.slot_s:  # where a deferred user's gain goes by what the later ones really said
        keep_pristine(mechanism)
        has_lies = len(population.strategies) > 1
        auditor.script = simulate(world, mechanism, population).script if has_lies else Script({}, [])
    with auditor.start() as model:
        found = functools.reduce(Findings.merge, map_over_users(auditor, model, jobs, progress))
        model.run_model()
        run = tabulate(model)

    if not mechanism.jointly_exact:
        found.inexact.add("both")
    if found.doubts:  # which hold for the users before they arose too
        found.inexact.update(lies)
        found.untraced = {lie: found.doubts.plus(*found.untraced.get(lie, ())) for lie in lies if lie != WAIT}
        run = dataclasses.replace(run, mechanism=mechanism.with_doubts(found.doubts))
    by_lie = {lie: found.table(lie, ids) for lie in lies}
    if WAIT in lies:
        by_lie[WAIT]["best_wait_s"] = world.users["deadline_s"] - by_lie[WAIT]["best_report_s"]
    users = by_lie["deadline"].drop(columns="best_psi_per_h").assign(**found.truthful.by_entry())
    # The two surpluses are rounded apart, and by more the larger they are.
    rounding = LEAST_GAIN * (1 + users["truthful_utility"].abs())
    users.loc[users["surplus_shortfall"] <= rounding, "surplus_shortfall"] = 0.0
    context = ["deadline_s", "least_latency_s", "users_present"]
    users[context] = run.users[context]
    return Audit(
        run,
        users,
        by_lie,
        pd.DataFrame(found.replays, columns=["id", "report_s", "kind", "quoted_gain", "real_gain"]),
        harm_table(run, count, jobs, progress) if questions.harm else pd.DataFrame(columns=COLUMNS),
        pd.DataFrame(found.futures, columns=["id", "expected_gain", "low", "high", "regret"]),
        questions,
        sampled,
        found,
        cloudlet_lies(run, jobs, progress) if COST in questions.lies else pd.DataFrame(columns=cloudlets.COLUMNS),
    )
