"""The arguments that the public functions share."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from copm_agents.scenario.loading import Scenario
from copm_agents.simulation.population import Mix
from copm_agents.storage import results

PathLike: TypeAlias = str | os.PathLike[str]
ScenarioLike: TypeAlias = Scenario | PathLike
Code: TypeAlias = str | Callable[..., Any]


def report() -> Any:
    """Imported only when something is written, since the libraries that draw take longer to load than a run."""
    from copm_agents.report import folders

    return folders


def given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def destination(out: PathLike | None, command: str) -> Path | None:
    if out is not None:
        results.check_destination(Path(out), command)
    return None if out is None else Path(out)


def population_options(strategy: Code | None, mix: Mix) -> dict[str, Any]:
    return {} if strategy is None else {"strategy": mix[0][0].spec, "liars": float(mix[0][1])}
