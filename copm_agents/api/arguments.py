"""The arguments that the public functions share."""

import contextlib
import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ParamSpec, Self, TypeAlias, TypeVar

from copm_agents.inputs.toml import as_plain
from copm_agents.offloading.scenario.loading import Scenario
from copm_agents.offloading.simulation.population import Mix
from copm_agents.plugins.plugin import Code as Function
from copm_agents.plugins.plugin import in_working_folder
from copm_agents.storage import folders, results
from copm_agents.storage.default import DefaultPath
from copm_agents.storage.records import Provenance

PathLike: TypeAlias = str | os.PathLike[str]
Code: TypeAlias = str | Function
Value = TypeVar("Value")
Parameters = ParamSpec("Parameters")


class Output:
    """Where a command's result goes, if anywhere, with the scenario and the options that would make it again.

    A folder that will not do is refused now, and not after the work, which is done inside `with`. The reports are
    imported only if there is a folder, since the libraries that draw take longer to load than a run.
    """

    def __init__(
        self,
        out: PathLike | None,
        command: str,
        scenario: Scenario | None,
        options: Mapping[str, object],
        name: str = "",
    ) -> None:
        self._out = out
        self._working_folder = in_working_folder([scenario, options])
        self.folder = None if out is None else Path(out)
        if self.folder:
            from copm_agents.api.commands import COMMANDS

            always = next(known.always for known in COMMANDS if known.name == command)
            folders.require_free_folder(self.folder, command, [results.REPORT, *always])
            self._provenance = Provenance(command, scenario, options, name)
            if not isinstance(self._working_folder, contextlib.nullcontext):
                self.folder = self.folder.absolute()

    def __enter__(self) -> Self:
        self._working_folder.__enter__()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._working_folder.__exit__(*exception)

    def save(self, result: Value) -> Value:
        if self.folder:
            from copm_agents.api.commands import files_of

            is_default = isinstance(self._out, DefaultPath)
            earlier = results.save(self.folder, self._provenance, files_of(result), keep_earlier=is_default)
            if isinstance(self._out, DefaultPath):
                self._out.earlier = earlier
        return result


def accepts_numpy(function: Callable[Parameters, Value]) -> Callable[Parameters, Value]:
    """Let a public function take numpy's scalars and arrays wherever it takes numbers and lists."""

    @functools.wraps(function)
    def call_with_plain_arguments(*arguments: Parameters.args, **options: Parameters.kwargs) -> Value:
        return function(*as_plain(arguments), **as_plain(options))

    return call_with_plain_arguments


def drop_none(**arguments: Value | None) -> dict[str, Value]:
    """The arguments that are not None."""
    return {name: value for name, value in arguments.items() if value is not None}


def population_options(strategy: Code | None, mix: Mix) -> dict[str, object]:
    """What a record needs in order to make the same users lie again."""
    if strategy is None:
        return {}
    [(found, share)] = mix
    return {"strategy": found.spec, "liars": float(share)}
