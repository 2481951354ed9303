"""Does it pay to lie to this mechanism? A testbed for VCG-priced offloading in edge computing.

The names in `__all__` are the public ones, and docs/reference.md describes them. Everything else is private.
They are imported on first use, so that `copm --help` need not wait for Mesa.
"""

import importlib
from typing import TYPE_CHECKING

from copm_agents import rl
from copm_agents.runtime import showing

if TYPE_CHECKING:
    from copm_agents.api.experiments import compare, optimum, run, scorecard, study
    from copm_agents.api.scenarios import catalogue, check, init, load
    from copm_agents.api.stored import bundle, read, rerun
    from copm_agents.api.teaching import explain, lesson
    from copm_agents.api.verifying import auction, audit, prove, with_myerson_payments
    from copm_agents.auctions.result import Auction
    from copm_agents.auctions.side_by_side import Auctions
    from copm_agents.auctions.strategies import Bidder
    from copm_agents.classroom.explain.tables import Explanation
    from copm_agents.errors import CopmError
    from copm_agents.offloading.audit.audit import Audit
    from copm_agents.offloading.market.decisions import Cloud, Lottery, Offer
    from copm_agents.offloading.market.menu import Menu
    from copm_agents.offloading.market.slot import Slot
    from copm_agents.offloading.market.valuations import Report
    from copm_agents.offloading.mechanisms.mechanism import changes_at
    from copm_agents.offloading.mechanisms.posted_prices import posted_prices
    from copm_agents.offloading.mechanisms.slotted import slotted
    from copm_agents.offloading.optimum.optimum import Optimum
    from copm_agents.offloading.proof.claims import Proof
    from copm_agents.offloading.scenario.checkup import Checkup
    from copm_agents.offloading.scenario.loading import Scenario
    from copm_agents.offloading.simulation.active import TaskResult
    from copm_agents.offloading.simulation.agents import CloudletAgent, UserAgent
    from copm_agents.offloading.simulation.model import Model
    from copm_agents.offloading.simulation.results.runs import Run
    from copm_agents.offloading.strategies import User
    from copm_agents.studies.offloading.scorecard import Scorecard
    from copm_agents.studies.study import Study

__all__ = [
    "Auction", "Auctions", "Audit", "Bidder", "Checkup", "Cloud", "CloudletAgent", "CopmError", "Explanation",
    "Lottery", "Menu", "Model", "Offer", "Optimum", "Proof", "Report", "Run", "Scenario", "Scorecard", "Slot", "Study",
    "TaskResult", "User", "UserAgent", "auction", "audit", "bundle", "catalogue", "changes_at", "check", "compare",
    "explain", "init", "lesson", "load", "optimum", "posted_prices", "prove", "read", "rerun", "run", "scorecard",
    "slotted", "study", "with_myerson_payments",
]  # fmt: skip

# Where each is defined. A plug-in that needs only Offer thus loads little.
_MODULES = {
    "api.experiments": ("compare", "optimum", "run", "scorecard", "study"),
    "api.scenarios": ("catalogue", "check", "init", "load"),
    "api.stored": ("bundle", "read", "rerun"),
    "api.teaching": ("explain", "lesson"),
    "api.verifying": ("auction", "audit", "prove", "with_myerson_payments"),
    "auctions.result": ("Auction",),
    "auctions.side_by_side": ("Auctions",),
    "auctions.strategies": ("Bidder",),
    "offloading.audit.audit": ("Audit",),
    "classroom.explain.tables": ("Explanation",),
    "errors": ("CopmError",),
    "offloading.optimum.optimum": ("Optimum",),
    "offloading.market.decisions": ("Cloud", "Lottery", "Offer"),
    "offloading.market.slot": ("Slot",),
    "offloading.mechanisms.slotted": ("slotted",),
    "offloading.market.menu": ("Menu",),
    "offloading.market.valuations": ("Report",),
    "offloading.mechanisms.mechanism": ("changes_at",),
    "offloading.mechanisms.posted_prices": ("posted_prices",),
    "offloading.proof.claims": ("Proof",),
    "offloading.scenario.checkup": ("Checkup",),
    "offloading.scenario.loading": ("Scenario",),
    "offloading.simulation.active": ("TaskResult",),
    "offloading.simulation.agents": ("CloudletAgent", "UserAgent"),
    "offloading.simulation.model": ("Model",),
    "offloading.simulation.results.runs": ("Run",),
    "offloading.strategies": ("User",),
    "studies.offloading.scorecard": ("Scorecard",),
    "studies.study": ("Study",),
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


def _notebook() -> showing.Renderer:
    """The module that shows results.

    It is loaded only when needed, since the libraries that draw are slow to import.
    """
    from copm_agents.api import notebook

    return notebook


showing.Displayable.renderer = _notebook
rl.register()
