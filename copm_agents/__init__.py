"""Does it pay to lie to this mechanism? A testbed for VCG-priced offloading in edge computing.

The names in `__all__` are the public ones, and docs/reference.md describes them. Everything else is private.
They are imported on first use, so that `copm --help` need not wait for Mesa.
"""

import importlib
from typing import TYPE_CHECKING, Any

from copm_agents import rl
from copm_agents.runtime import showing

if TYPE_CHECKING:
    from copm_agents.api import (
        auction,
        audit,
        catalogue,
        check,
        compare,
        explain,
        init,
        lesson,
        load,
        prove,
        read,
        rerun,
        run,
        scorecard,
        study,
        with_myerson_payments,
    )
    from copm_agents.auctions.result import Auction
    from copm_agents.auditing.audit import Audit
    from copm_agents.classroom.explain.tables import Explanation
    from copm_agents.errors import CopmError
    from copm_agents.market.decisions import Cloud, Lottery, Offer
    from copm_agents.market.menu import Menu, Report
    from copm_agents.mechanisms.mechanism import changes_at
    from copm_agents.mechanisms.posted_prices import posted_prices
    from copm_agents.proof.claims import Proof
    from copm_agents.scenario.checkup import Checkup
    from copm_agents.scenario.loading import Scenario
    from copm_agents.simulation.model import Model
    from copm_agents.simulation.results.runs import Run
    from copm_agents.strategies import User
    from copm_agents.studies.scorecard import Scorecard
    from copm_agents.studies.study import Study

__all__ = [
    "Auction", "Audit", "Checkup", "Cloud", "CopmError", "Explanation", "Lottery", "Menu", "Model", "Offer", "Proof",
    "Report", "Run", "Scenario", "Scorecard", "Study", "User", "auction", "audit", "catalogue", "changes_at", "check",
    "compare", "explain", "init", "lesson", "load", "posted_prices", "prove", "read", "rerun", "run", "scorecard",
    "study", "with_myerson_payments",
]  # fmt: skip

# The functions are all in `api`. A plug-in that needs only Offer does not import it.
_HOMES = {
    "Auction": "auctions.result",
    "Audit": "auditing.audit",
    "Checkup": "scenario.checkup",
    "CopmError": "errors",
    "Explanation": "classroom.explain.tables",
    "Model": "simulation.model",
    "Proof": "proof.claims",
    "Run": "simulation.results.runs",
    "Scenario": "scenario.loading",
    "Scorecard": "studies.scorecard",
    "Study": "studies.study",
    "User": "strategies",
    "posted_prices": "mechanisms.posted_prices",
    "changes_at": "mechanisms.mechanism",
    **dict.fromkeys(("Cloud", "Lottery", "Offer"), "market.decisions"),
    **dict.fromkeys(("Menu", "Report"), "market.menu"),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__


def _notebook() -> Any:
    """Loaded only when something is shown, since the libraries that draw are slow to import."""
    from copm_agents import notebook

    return notebook


showing.Shown.drawer = _notebook
rl.register()
