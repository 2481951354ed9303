"""Which mechanism, and where is it weak? A row for each, from runs over seeds, an audit and a proof."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from copm_agents.errors import CopmError, folder_name
from copm_agents.offloading.audit.audit import NOT_IN_SLOTS, Audit, AuditOptions, audit_world
from copm_agents.offloading.audit.cloudlets import profit_with
from copm_agents.offloading.audit.counterexamples import Counterexample, find_counterexample
from copm_agents.offloading.audit.regret import GAINS, WAIT
from copm_agents.offloading.lies.prospect import ESCAPE, KINDS
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.offloading.proof.claims import ANY, SURE_GAIN, Claim
from copm_agents.offloading.scenario.checkup import Checkup, check_world
from copm_agents.offloading.scenario.loading import Scenario
from copm_agents.offloading.scenario.world import World, build_world, emit_warnings
from copm_agents.offloading.simulation.model import simulate
from copm_agents.offloading.simulation.population import Mix, choose_mix, order_of_lying_cloudlets, populate
from copm_agents.offloading.simulation.results.runs import Run
from copm_agents.runtime import parallel
from copm_agents.runtime.showing import Displayable
from copm_agents.studies.statistics import estimate
from copm_agents.verifier.verdict import PROVED, REFUTED, has_solver

OUTCOMES = ("share_served", "latency_s", "welfare", "revenue", "welfare_less_harm")
STRATEGIC = "_strategic"
RATIONAL, PROOF = "individually_rational", "proof"
PROOF_LIMIT_S = 40
SELLING_SEEDS = 5  # on which one cloudlet triples its rates


class Score(NamedTuple):
    """One mechanism's row, and the counterexample behind each weak cell, by that cell's lie or column."""

    row: dict[str, Any]
    examples: dict[str, Counterexample]
    notes: dict[str, str]
    strategic_runs: list[pd.DataFrame]  # the summary for each seed, by which two mechanisms are paired


@dataclass(frozen=True, repr=False)
class Scorecard(Displayable):
    """The result of `scorecard`.

    Attributes
    ----------
    table, counterexamples : DataFrame
        A row for each mechanism, and one for each weakness.

    Examples
    --------
    >>> len(copm.scorecard("worked", mechanisms=["ue"], shelf=False, seeds=1).table)
    1
    """

    scores: dict[str, Score]
    world: World
    checkup: Checkup
    seeds: int
    sample: int
    with_slots: list[str]

    def __repr__(self) -> str:
        return f"<Scorecard of {len(self.scores)} mechanisms on {self.world.name}>"

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        rows = [{"mechanism": name, **score.row} for name, score in self.scores.items()]
        return pd.DataFrame(rows).astype({"proof_pairs": "string"})

    def is_clearly_above(self, first: str, second: str, measure: str) -> bool:
        """Whether, with strategic users, the 95% interval of their difference on the same seeds is above 0."""
        former, other = (pd.concat(self.scores[name].strategic_runs, ignore_index=True) for name in (first, second))
        [lead] = estimate(former.assign(lead=former[measure] - other[measure]), ["mechanism"], ["lead"]).itertuples()
        return bool((lead.mean if self.seeds == 1 else lead.low) > 1e-10)

    def weak_cells(self) -> Iterator[tuple[str, str, str, Counterexample]]:
        """The mechanism, the cell, the folder that its counterexample is stored in, and that counterexample."""
        for number, (name, score) in enumerate(self.scores.items(), start=1):
            for cell, example in score.examples.items():
                yield name, cell, f"counterexamples/{folder_name(number, name)}/{cell}", example

    @property
    def counterexamples(self) -> pd.DataFrame:
        rows = [(name, cell, folder, e.kind, e.user, *e.size, e.gain) for name, cell, folder, e in self.weak_cells()]
        return pd.DataFrame(rows, columns=["mechanism", "cell", "folder", "kind", "id", "users", "cloudlets", "gain"])


def score_all(
    scenario: Scenario,
    mechanisms: Mapping[str, Mechanism],
    seeds: int,
    sample: int,
    jobs: int | None,
    progress: parallel.Progress | None,
) -> Scorecard:
    if not 1 <= seeds <= 10_000 or not mechanisms:
        raise CopmError("a scorecard needs a mechanism and 1 to 10,000 seeds; add --mechanism, or change --seeds")
    AuditOptions(sample=sample).checked(())
    world = emit_warnings(build_world(scenario))
    report = progress or (lambda done, total: None)
    # One quick mechanism shows the pace, and then the slow ones go first.
    quick = [name for name, mechanism in mechanisms.items() if mechanism.trusted and mechanism.declares]
    order = list(dict.fromkeys([*quick[:1], *(name for name in mechanisms if name not in quick), *reversed(quick)]))
    score_one = functools.partial(score, scenario, seeds=seeds, sample=sample)
    scores: dict[str, Score] = {}
    report(0, len(mechanisms))
    for name, found in zip(
        order, parallel.map_in_order(score_one, [mechanisms[name] for name in order], jobs), strict=True
    ):
        scores[name] = found
        report(len(scores), len(mechanisms))
    with_slots = [name for name, mechanism in mechanisms.items() if mechanism.slot_s]
    return Scorecard({name: scores[name] for name in mechanisms}, world, check_world(world), seeds, sample, with_slots)


def _outcomes(summaries: list[pd.DataFrame], suffix: str = "") -> dict[str, float]:
    """Each outcome's mean over these runs and the ends of its interval, by their columns in the scorecard."""
    found = estimate(pd.concat(summaries), ["mechanism"], OUTCOMES).set_index("measure").reindex(OUTCOMES)
    ends = {"": "mean", "_low": "low", "_high": "high"}
    return {f"{name}{suffix}{end}": row[column] for name, row in found.iterrows() for end, column in ends.items()}


def score(scenario: Scenario, mechanism: Mechanism, seeds: int, sample: int) -> Score:
    """One mechanism's score. The first seed's honest run is audited: every deadline, and a sample's other lies."""
    first = scenario.settings.seed
    world = build_world(scenario)

    def runs(mix: Mix, start: int) -> Iterator[Run]:
        worlds = (build_world(scenario.with_seed(seed)) for seed in range(start, first + seeds))
        return (simulate(each, mechanism, populate(each, mix)) for each in worlds)

    audit = audit_world(world, mechanism, populate(world, []), AuditOptions(("all",), sample=sample), sweep_all=False)
    honest = []
    tripled: list[pd.DataFrame] = []
    for run in itertools.chain([audit.run], runs([], first + 1)):
        honest.append(run.summary)
        if len(tripled) < SELLING_SEEDS:
            row = int(order_of_lying_cloudlets(run.world)[0])
            tripled.append(run.summary.assign(gain=profit_with(run, (row, 3.0)) - profit_with(run, (row, 1.0))))
    found = Score(_outcomes(honest), examples={}, notes={}, strategic_runs=[])
    _add_lies(found, audit)
    _add_rationality(found, audit)
    _add_proof(found, audit, mechanism)
    if found.row["proof_pairs"] == ANY:  # no lie can pay on any menu, so everyone's best deadline is its true one
        strategic = honest
    else:
        strategic = [run.summary for run in runs(choose_mix(world.settings, "best-response", None), first)]
    found.row.update(_outcomes(strategic, STRATEGIC))
    [gain] = estimate(pd.concat(tripled), ["mechanism"], ["gain"]).itertuples()
    found.row.update(cloudlet_gain=gain.mean, cloudlet_gain_low=gain.low, cloudlet_gain_high=gain.high)
    found.strategic_runs.extend(strategic)
    return found


def _add_lies(score: Score, audit: Audit) -> None:
    has_a_lie = []
    for lie, table in audit.by_lie.items():
        score.row[f"share_with_lie_{lie}"] = table["kind"].notna().mean()
        score.row[f"method_{lie}"] = table["method"].iloc[0]
        if lie == WAIT:  # its best length is chosen with hindsight, which no user has, so it is no weakness
            continue
        has_a_lie.append(table["kind"].notna())
        if example := _example_of(audit, lie):
            score.examples[lie] = example
    for lie in (lie for lie in NOT_IN_SLOTS if lie not in audit.by_lie):  # which a slot mechanism is not asked about
        score.row.update({f"share_with_lie_{lie}": math.nan, f"method_{lie}": None})
    score.row["share_with_any_lie"] = pd.concat(has_a_lie, axis=1, join="inner").any(axis=1).mean()


def _example_of(audit: Audit, lie: str) -> Counterexample | None:
    """A counterexample for this lie, if possible of the kind that pays most users."""
    gains = {kind: audit.by_lie[lie][column] for kind, column in zip(KINDS, GAINS, strict=True)}
    for kind in sorted(KINDS, key=lambda kind: -(gains[kind] > 0).sum()):
        if example := find_counterexample(audit.run, lie, kind, gains[kind], quickly=True):
            return example
    return None


def _add_rationality(score: Score, audit: Audit) -> None:
    losers = audit.violations.query("property == 'individually rational'")
    score.row[RATIONAL] = losers.empty
    score.row["share_worse_than_cloud"] = len(losers) / len(audit.users)
    if losers.empty:
        return
    most = losers["amount"].max()
    score.notes[RATIONAL] = (
        f"In the whole run, the truth leaves a user up to ${most:.3g} worse off than the cloud would."
    )
    example = score.examples.get("deadline")
    if example is None or example.kind != ESCAPE:
        example = find_counterexample(audit.run, "deadline", ESCAPE, audit.users["gain_escape"], quickly=True)
    if example:
        score.examples[RATIONAL] = example


def _add_proof(score: Score, audit: Audit, mechanism: Mechanism) -> None:
    score.row.update({PROOF: None, "proof_pairs": None})
    if not has_solver():
        return
    from copm_agents.offloading.proof.prover import prove_claim

    world = audit.run.world
    claim = Claim.checked(mechanism, world=world)
    proof = prove_claim(mechanism, claim, PROOF_LIMIT_S, None)
    verdict = proof.verdict
    example = proof.example
    paying = [
        lie
        for lie in ("deadline", "psi", "both", *world.private_attributes)
        if lie in audit.by_lie and audit.by_lie[lie]["regret"].max() > SURE_GAIN
    ]
    if paying and verdict != REFUTED:
        verdict = REFUTED
        example = score.examples.get(paying[0])
        score.notes[PROOF] = "The audit of this scenario found a lie that pays."
    elif proof.reason:
        score.notes[PROOF] = f"Why no more is proved: {proof.reason}."
    score.row[PROOF] = verdict
    if verdict == PROVED:
        score.row["proof_pairs"] = str(proof.pairs)
    if example:
        score.examples[PROOF] = example
