"""The arguments that the public functions share."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias, TypeVar

from copm_agents.offloading.scenario.loading import Scenario
from copm_agents.offloading.simulation.population import Mix
from copm_agents.plugins.plugin import Code as Function
from copm_agents.storage import folders, results

PathLike: TypeAlias = str | os.PathLike[str]
ScenarioLike: TypeAlias = Scenario | PathLike
Code: TypeAlias = str | Function
Value = TypeVar("Value")


class Output:
    """Where a command's result goes, if anywhere. A folder that will not do is refused now, and not after the work.

    The reports are imported only if there is a folder, since the libraries that draw take longer to load than a run.
    """

    def __init__(self, out: PathLike | None, command: str) -> None:
        self.folder = None if out is None else Path(out)
        if self.folder:
            from copm_agents.api.commands import COMMANDS

            always = next(own.always for own in COMMANDS if own.name == command)
            folders.require_room(self.folder, command, [results.REPORT, *always])

    def save(self, result: object, scenario: Scenario | None, options: Mapping[str, object], name: str = "") -> None:
        """Write the result, with the scenario and the options that would make it again.

        It is named after the scenario, or else `name`.
        """
        if self.folder:
            from copm_agents.api.commands import command_of

            command = command_of(result)
            assert command.files is not None
            results.save(self.folder, command.name, scenario, options, command.files(result), name)


def given(**arguments: Value | None) -> dict[str, Value]:
    """The arguments that are not None."""
    return {name: value for name, value in arguments.items() if value is not None}


def population_options(strategy: Code | None, mix: Mix) -> dict[str, object]:
    """What a record needs in order to make the same users lie again."""
    if strategy is None:
        return {}
    [(found, share)] = mix
    return {"strategy": found.spec, "liars": float(share)}
