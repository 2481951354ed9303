"""All that a result came from, stored beside it: the resolved scenarios, their parsed tables and the plug-ins."""

import importlib.metadata
import platform
import re
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import markupsafe

from copm_agents.errors import CopmError
from copm_agents.inputs.files import InputFile
from copm_agents.offloading.scenario.loading import Scenario, as_read_before_2_0, stored_scenario
from copm_agents.offloading.scenario.world import with_parsed_tables
from copm_agents.plugins.modules import digest
from copm_agents.plugins.plugin import Plugin, Source, require_allowed
from copm_agents.runtime.data_files import sha256_of
from copm_agents.storage.folders import RECORD, open_results

PACKAGES = ("copm-agents", "mesa", "networkx", "numba", "numpy", "pandas", "scipy")
CALLABLE = "callable:"
CODE_OPTIONS = (
    "mechanism", "mechanisms", "strategy", "strategies", "auctions", "optimum", "generator", "valuation", "utility",
)  # fmt: skip


class Provenance:
    """A command's record before its work, and the `inputs` that the record refers to, by their paths in the folder."""

    def __init__(self, command: str, scenario: Scenario | None, options: Mapping[str, object], name: str) -> None:
        self.inputs: dict[str, InputFile | Plugin] = {}
        self._copies: dict[str, str] = {}  # by the original's path
        self._record: dict[str, Any] = {"command": command, "name": name or command}
        if scenario:
            self._record |= {"name": scenario.name, "seed": scenario.settings.seed, "scenario": self._stored(scenario)}
        self._record["options"] = self._stored(options)

    @property
    def record(self) -> dict[str, Any]:
        """The record, with the data files that the plug-ins have read by now."""
        inputs = {}
        data_files: dict[str, str] = {}
        for path, content in self.inputs.items():
            if isinstance(content, InputFile):
                inputs[path] = {"from": PureWindowsPath(content.label).name, "sha256": content.sha256}
                continue
            for name, text in content.sources:
                inputs[f"{Path(path).parent.as_posix()}/{name}"] = {"from": name, "sha256": InputFile("", text).sha256}
            data_files |= {file.path: file.sha256 for file in content.data_files}
        return self._record | {"inputs": inputs, "data_files": data_files, "versions": versions()}

    def without_local_paths(self, text: str) -> str:
        """The text with each input's absolute path replaced by its copy's, and with no mention of their folders."""
        folders = {str(folder / "_")[:-1]: "" for path in self._copies for folder in Path(path).parents[:-2]}
        replacements = folders | self._copies
        replacements |= {str(markupsafe.escape(path)): stored for path, stored in replacements.items()}
        pattern = "|".join(map(re.escape, sorted(replacements, key=len, reverse=True)))
        return re.sub(rf"(?<![\w+/.])(?:{pattern})", lambda path: replacements[path[0]], text) if pattern else text

    def _stored(self, value: object) -> object:
        """The value as JSON can hold it."""
        if isinstance(value, Plugin):
            return self._plugin(value)
        if isinstance(value, InputFile):
            return self._table(value)
        if isinstance(value, Scenario):
            scenario = with_parsed_tables(value)
            values = scenario.settings.as_written()
            for table, file in scenario.files.items():
                values[table]["file"] = file
            return self._stored(values)
        if isinstance(value, Mapping):
            return {self._stored(key): self._stored(item) for key, item in value.items()}
        return list(map(self._stored, value)) if isinstance(value, list | tuple) else value

    def _plugin(self, plugin: Plugin) -> str:
        if plugin.path is None:
            return CALLABLE + plugin.name
        path = f"inputs/{digest(plugin.sources)[:8]}/{plugin.path.name}"
        self.inputs[path] = plugin
        self._copies[str(plugin.path.absolute())] = path
        return f"{path}:{plugin.spelling}"

    def _table(self, file: InputFile) -> str:
        stem = PureWindowsPath(file.label).name.partition(".")[0].removeprefix(f"{file.sha256[:8]}-")
        path = f"inputs/{file.sha256[:8]}-{re.sub(r'[^A-Za-z0-9_-]', '_', stem)[-60:]}.csv"
        self.inputs[path] = file
        self._copies[str(Path(file.label).absolute())] = path
        return path


class RecordedCommand(NamedTuple):
    """What a folder of results was made by. The `options` are ready to be passed to the command's function."""

    command: str
    name: str
    scenario: Scenario | None
    options: dict[str, Any]


def restore(folder: Path, allow_code: bool, changes: Mapping[str, object]) -> RecordedCommand:
    """A record's scenario and options, with these changes to its settings. A study's cells are (labels, scenario)."""
    with open_results(folder) as record:
        try:
            recorded = _recorded(record, Source(str(folder / RECORD), folder, allow_code), changes)
        except (KeyError, TypeError, AttributeError, ValueError):
            raise damaged_error(folder) from None
    require_allowed(recorded)
    return recorded


def _recorded(record: dict[str, Any], source: Source, changes: Mapping[str, object]) -> RecordedCommand:
    folder = source.folder
    for stored, entry in record["inputs"].items():
        if sha256_of(folder / stored) != entry["sha256"]:
            raise CopmError(f"{folder / stored}: it is missing or not as recorded; restore it from a backup")

    def scenario_of(values: Mapping[str, Any]) -> Scenario:
        _refuse_callables(folder, [values.get("valuation"), *values.get("strategies", ())])
        scenario = stored_scenario(record["name"], values, source)
        return (as_read_before_2_0(scenario) if record["format"] == 1 else scenario).changed(changes)

    _refuse_callables(folder, [record["options"].get(key) for key in CODE_OPTIONS])
    options = source.with_plugins(record["options"], CODE_OPTIONS)
    if isinstance(options.get("bidders"), str):
        options["bidders"] = folder / options["bidders"]
        options["settings"] = {**options.get("settings", {}), **changes}
    if "cells" in options:
        options["cells"] = [(cell["labels"], scenario_of(cell["scenario"])) for cell in options["cells"]]
    scenario = scenario_of(record["scenario"]) if "scenario" in record else None
    return RecordedCommand(record["command"], record["name"], scenario, options)


def damaged_error(folder: Path) -> CopmError:
    return CopmError(f"{folder / RECORD}: the record is damaged; restore it, or run the folder's scenario.toml")


def _refuse_callables(folder: Path, spec: object) -> None:
    for item in spec if isinstance(spec, list) else ():
        _refuse_callables(folder, item)
    if isinstance(spec, str) and spec.startswith(CALLABLE):
        raise CopmError(
            f"{folder}: it was made with the Python function {spec.removeprefix(CALLABLE)}, which a record cannot "
            "hold; call the library again with that function and the folder's scenario.toml"
        )


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: importlib.metadata.version(name) for name in PACKAGES}
