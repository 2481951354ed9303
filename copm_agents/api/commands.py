"""The one list of commands that have a result: how each is shown, and the files that it is stored as.

`copm rerun` finds a command's function by its name, and checks a record against that function's arguments.
"""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from copm_agents.auctions.result import Auction
from copm_agents.auctions.side_by_side import Auctions
from copm_agents.classroom.explain.tables import Explanation
from copm_agents.classroom.explain.words import explanation_page
from copm_agents.offloading.audit.audit import Audit
from copm_agents.offloading.optimum.optimum import Optimum
from copm_agents.offloading.proof.claims import Proof
from copm_agents.offloading.scenario.checkup import Checkup
from copm_agents.offloading.simulation.results.runs import Run
from copm_agents.report import folders
from copm_agents.report.auctions.auction_page import auction_page
from copm_agents.report.auctions.side_by_side_page import auctions_page
from copm_agents.report.offloading.audit_page import audit_page
from copm_agents.report.offloading.checkup_page import checkup_page
from copm_agents.report.offloading.optimum_page import optimum_page
from copm_agents.report.offloading.proof_page import proof_page
from copm_agents.report.offloading.run_page import run_page
from copm_agents.report.pages import Page
from copm_agents.report.studies.scorecard_page import scorecard_page
from copm_agents.report.studies.study_page import study_page
from copm_agents.storage.results import Files
from copm_agents.studies.offloading.scorecard import Scorecard
from copm_agents.studies.study import Study

Result = TypeVar("Result")


class Command(NamedTuple, Generic[Result]):
    """How one command's result is shown and stored.

    `files` are those beside the page. Those in `always` are known before the work, so a folder can be refused early.
    """

    name: str
    result: type[Result]
    page: Callable[[Result], Page]
    files: Callable[[Result], Files] | None = None
    always: tuple[str, ...] = ()


WITHOUT_FIGURE_FILES = ("run", "audit", "prove")
COMMANDS: list[Command[Any]] = [
    Command("run", Run, run_page, folders.run_files, ("scenario.toml", *folders.RUN_TABLES)),
    Command("audit", Audit, audit_page, folders.audit_files, ("scenario.toml", "audit.csv", *folders.AUDIT_TABLES)),
    Command("study", Study, study_page, folders.study_files, ("estimates.tex", *folders.STUDY_TABLES)),
    Command("scorecard", Scorecard, scorecard_page, folders.scorecard_files, ("scenario.toml", *folders.CARD_TABLES)),
    Command("optimum", Optimum, optimum_page, folders.optimum_files, ("scenario.toml", "optimum.csv", "shares.csv")),
    Command("prove", Proof, proof_page, folders.proof_files, ("proof.csv",)),
    Command("auction", Auction, auction_page, folders.auction_files, ("auction.csv", "summary.csv")),
    Command("auction", Auctions, auctions_page, folders.auctions_files),
    Command("check", Checkup, checkup_page),
    Command("explain", Explanation, explanation_page),
]


def command_of(result: object) -> Command[Any]:
    return next(command for command in COMMANDS if type(result) is command.result)


def page_of(result: object) -> Page:
    return command_of(result).page(result)


def files_of(result: object) -> Files:
    command = command_of(result)
    assert command.files is not None
    return command.files(result) | folders.page_files(command.page(result), command.name not in WITHOUT_FIGURE_FILES)
