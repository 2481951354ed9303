"""The files that each result is stored as. `storage` writes them."""

import pandas as pd
import tomli_w

from copm_agents.auctions.result import Auction
from copm_agents.auctions.side_by_side import Auctions
from copm_agents.offloading.audit.audit import Audit
from copm_agents.offloading.audit.counterexamples import Counterexample
from copm_agents.offloading.optimum.optimum import Optimum
from copm_agents.offloading.proof.claims import Proof
from copm_agents.offloading.scenario.settings import TABLES
from copm_agents.offloading.simulation.results.runs import Run
from copm_agents.plugins.plugin import Plugin
from copm_agents.report.auctions.auction_page import BUDGET_FILE, RATIONALITY_FILE, auction_page
from copm_agents.report.offloading import counterexample_page
from copm_agents.report.pages import Page, render
from copm_agents.report.studies.study_page import study_latex
from copm_agents.storage.results import REPORT, Files
from copm_agents.studies.offloading.scorecard import Scorecard
from copm_agents.studies.study import Study

AS_WRITTEN = {"totals": "read", "placeholders": "real", "tracks": "as-given"}
RUN_TABLES = ("users.csv", "cloudlets.csv", "links.csv", "load.csv", "summary.csv")
AUDIT_TABLES = (
    "other_lies.csv", "summary.csv", "properties.csv", "violations.csv", "replays.csv", "counterexamples.csv",
)  # fmt: skip
STUDY_TABLES = ("runs.csv", "estimates.csv", "effects.csv", "differences.csv", "rounds.csv", "failures.csv")
WORKED_OUT = ["least_latency_s", "slack_s", "cycles_per_bit"]  # columns of a world that its table has no need of
CARD_TABLES = ("scorecard.csv", "counterexamples.csv")


def run_files(run: Run) -> Files:
    moves = {"handovers.csv": run.handovers} if run.world.has_movement or len(run.handovers) else {}
    return _tables(run, RUN_TABLES) | moves


def audit_files(audit: Audit) -> Files:
    files = _tables(audit, AUDIT_TABLES) | {"audit.csv": audit.users}
    files |= {f"{name}.csv": getattr(audit, name) for name in ("harm", "futures") if getattr(audit.questions, name)}
    if len(audit.cloudlet_lies):
        files["cloudlet_lies.csv"] = audit.cloudlet_lies
    for kind, example in audit.examples.items():
        files |= counterexample_files(example, f"counterexamples/{kind}")
    return files


def proof_files(proof: Proof) -> Files:
    verdict = {name: getattr(proof, name) for name in ("verdict", "pairs", "claim", "reason", "paths")}
    files: Files = {"proof.csv": pd.DataFrame([{"mechanism": proof.mechanism.name, **verdict}])}
    return files | (counterexample_files(proof.example, "counterexample") if proof.example else {})


def auction_files(auction: Auction) -> Files:
    files: Files = {"auction.csv": auction.bidders, "summary.csv": auction.summary}
    if auction.audit.terms.owner:
        files["owners.csv"] = auction.owners
    if auction.audit.terms.coalitions > 1:
        files["coalitions.csv"] = auction.coalitions
    if len(auction.draws) > 1:
        files |= {"draws.csv": auction.draws, "worst-draw.csv": auction.audit.bidders.table()}
    if proof := auction.proof:
        names = ("verdict", "claim", "reason", "paths", "individually_rational", "within_budget")
        files["proof.csv"] = pd.DataFrame([{"mechanism": auction.rule.name} | {n: getattr(proof, n) for n in names}])
        examples = {"counterexample/bidders.csv": proof.example}
        examples |= {RATIONALITY_FILE: proof.rationality.example, BUDGET_FILE: proof.budget.example}
        files |= {path: example.bidders.table() for path, example in examples.items() if example}
    return files


def scorecard_files(card: Scorecard) -> Files:
    files: Files = {"scorecard.csv": card.table, "counterexamples.csv": card.counterexamples}
    for _, _, folder, example in card.weak_cells():
        files |= counterexample_files(example, folder)
    return files


def study_files(study: Study) -> Files:
    files = _tables(study, STUDY_TABLES) | {"estimates.tex": study_latex(study)}
    if len(study.groups):
        files |= _tables(study, ("groups.csv",))
    if study.searches.equilibria:
        files |= _tables(study, ("equilibrium.csv", "equilibria.csv"))
    if study.searches.worst_cases:
        files |= _tables(study, ("worst.csv",))
    for job, path in study.searches.worst_files().items():
        files[path] = study.searches.worst_cases[job].table
    return files


def optimum_files(optimum: Optimum) -> Files:
    files: Files = {"optimum.csv": optimum.table, "shares.csv": optimum.shares}
    files |= {f"plan-{objective}.csv": plan for objective, plan in optimum.plans.items()}
    return files


def auctions_files(auctions: Auctions) -> Files:
    files: Files = {"auction.csv": auctions.bidders, "summary.csv": auctions.summary}
    for name, folder in auctions.folders.items():
        inside = auction_files(auctions.each[name]) | page_files(auction_page(auctions.each[name]), True)
        files |= {f"{folder}/{path}": content for path, content in inside.items()}
    return files


def page_files(page: Page, with_figures: bool) -> Files:
    """The page, and if asked each of its figures as files of its own."""
    figures: dict[str, bytes] = {}
    html = render(page, figures if with_figures else None)
    return {REPORT: html, **{f"figures/{name}": data for name, data in figures.items()}}


def _tables(result: object, names: tuple[str, ...]) -> Files:
    """Each of these files is the result's member of the same name."""
    return {name: getattr(result, name.removesuffix(".csv")) for name in names}


def counterexample_files(example: Counterexample, folder: str) -> Files:
    world = example.with_truth.world
    settings = {key: value for key, value in world.settings.as_written().items() if key not in {*TABLES, "strategies"}}
    settings |= {name: {"file": f"{name}.csv"} for name in ("cloudlets", "links", "users")}
    for table, declared in world.settings.declarations.items():
        settings[table] |= {key: names for key, names in declared.items() if names}
    if "value" in example.with_lie.world.users:  # which is read only where it is declared or valued
        settings["users"]["attributes"] = {"value": 0} | settings["users"].get("attributes", {})
    files: Files = {
        "cloudlets.csv": world.network.cloudlets,
        "links.csv": world.network.links,
        counterexample_page.TRUTH_TABLE: world.users.drop(columns=WORKED_OUT, errors="ignore"),
        counterexample_page.LIE_TABLE: example.with_lie.world.users.drop(columns=WORKED_OUT, errors="ignore"),
    }
    if world.tracks and len(fixes := world.tracks.of(world.users["track"])):
        files["tracks.csv"] = fixes
        settings["tracks"] = {"file": "tracks.csv"}
    if (plugin := example.with_truth.mechanism.plugin) and plugin.path:
        files[counterexample_page.file_name(plugin)] = plugin
    if isinstance(valuation := settings["valuation"], Plugin):
        path = f"valuation/{valuation.path.name if valuation.path else 'valuation.py'}"
        files |= {path: valuation} if valuation.path else {}
        settings["valuation"] = f"{path}:{valuation.spelling}"
    advice = counterexample_page.saving_advice(example)
    written = "\n".join(f"    {command}" for command in counterexample_page.commands(example))
    how = f"To see it, {advice}. Then go there and run" if advice else "To see it, go to this folder and run"
    files["README.txt"] = f"{counterexample_page.story(example)}\n\n{how}:\n\n{written}\n"
    for name in settings.keys() & {"cloudlets", "users", "tracks"}:  # their tables have been settled
        given = getattr(world.settings, name).assume
        plain = {question: reading for question, reading in AS_WRITTEN.items() if question in given}
        settings[name] |= {"assume": plain} if plain else {}
    settings["users"].setdefault("assume", {})["deadlines"] = "relative"
    files["scenario.toml"] = tomli_w.dumps(settings)
    return {f"{folder}/{name}": content for name, content in files.items()}
