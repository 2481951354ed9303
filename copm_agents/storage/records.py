"""All that a result came from, stored beside it: the resolved scenarios, the input files and the plug-ins."""

import importlib.metadata
import platform
import re
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import tomli_w

from copm_agents.errors import CopmError
from copm_agents.inputs.files import InputFile
from copm_agents.offloading.scenario.loading import Scenario, scenario_from
from copm_agents.plugins.modules import digest
from copm_agents.plugins.plugin import Plugin, names_a_file
from copm_agents.storage.folders import RECORD, opened, sha256_of

PACKAGES = ("copm-agents", "mesa", "networkx", "numba", "numpy", "pandas", "scipy")
CALLABLE = "callable:"
CODE_OPTIONS = {
    "mechanism",
    "mechanisms",
    "strategy",
    "strategies",
    "auctions",
    "optimum",
    "generator",
    "valuation",
    "utility",
}


class Recorded(NamedTuple):
    """What a folder of results was made by. The `options` are ready to be passed to the command's function."""

    command: str
    name: str
    scenario: Scenario | None
    options: dict[str, Any]


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: importlib.metadata.version(name) for name in PACKAGES}


class Provenance:
    """Collects copies of what is described to it, and gives the descriptions as a record holds them."""

    def __init__(self) -> None:
        self._copies: dict[str, InputFile] = {}

    def scenario(self, scenario: Scenario) -> dict[str, Any]:
        """Keep a copy of the scenario's files, and return its settings, which point to those."""
        values = scenario.settings.as_written()
        if isinstance(values["valuation"], Plugin):
            values["valuation"] = self.code(values["valuation"])
        for table, file in scenario.files.items():
            values[table]["file"] = self.keep(file, values[table]["file"])
        return values

    def code(self, spec: Plugin) -> str:
        """Keep a copy of the plug-in's files, and return its spelling in the folder."""
        if spec.path is None:
            return CALLABLE + spec.name
        folder = f"inputs/{digest(spec.sources)[:8]}"
        for name, source in spec.sources:
            self._copies[f"{folder}/{name}"] = InputFile(str(spec.path.parent / name), source)
        return f"{folder}/{spec.path.name}:{spec.spelling}"

    def inputs(self) -> dict[str, dict[str, str]]:
        return {name: {"from": file.label, "sha256": file.sha256} for name, file in self._copies.items()}

    def files(self, scenario: dict[str, Any] | None) -> dict[str, Any]:
        copies = dict(self._copies)
        return {"scenario.toml": tomli_w.dumps(scenario), **copies} if scenario else copies

    def keep(self, file: InputFile, path: str) -> str:
        """Keep a copy of the file, and return its path in the folder."""
        prefix = f"{file.sha256[:8]}-"
        base = re.sub(r"[^\w.-]", "_", PureWindowsPath(path).name.removeprefix(prefix))[-60:]
        self._copies[f"inputs/{prefix}{base}"] = file
        return f"inputs/{prefix}{base}"


def restore(folder: Path, allow_code: bool) -> Recorded:
    """A record's scenario and options.

    Any of its plug-ins is refused without `allow_code`. A study's cells come as (labels, scenario).
    """
    with opened(folder) as record:
        return _recorded(folder, record, allow_code)


def _recorded(folder: Path, record: dict[str, Any], allow_code: bool) -> Recorded:
    where = str(folder / RECORD)
    try:
        for stored, entry in record["inputs"].items():
            if not (folder / stored).is_file() or sha256_of(folder / stored) != entry["sha256"]:
                raise CopmError(f"{folder / stored}: it is missing or not as recorded; restore it from {entry['from']}")
        name = record["name"]
        options = dict(record["options"])
        for key in options.keys() & CODE_OPTIONS:
            options[key] = _restored(folder, options[key], allow_code)
        if isinstance(options.get("bidders"), str):
            options["bidders"] = folder / options["bidders"]
        for written in [record.get("scenario", {}), *(cell["scenario"] for cell in options.get("cells", ()))]:
            _restored_code(folder, written.get("valuation", ""), allow_code)  # which refuses what may not be run
        if "cells" in options:
            options["cells"] = [
                (cell["labels"], scenario_from(name, cell["scenario"], folder, where)) for cell in options["cells"]
            ]
        scenario = scenario_from(name, record["scenario"], folder, where) if "scenario" in record else None
        return Recorded(record["command"], name, scenario, options)
    except (KeyError, TypeError, AttributeError, ValueError):
        raise damaged(folder) from None


def damaged(folder: Path) -> CopmError:
    return CopmError(f"{folder / RECORD}: the record is damaged; restore it, or run the folder's scenario.toml")


def _restored(folder: Path, value: object, allow_code: bool) -> object:
    if isinstance(value, list):
        return [_restored_code(folder, spec, allow_code) for spec in value]
    return _restored_code(folder, value, allow_code) if isinstance(value, str) else value


def _restored_code(folder: Path, spec: str, allow_code: bool) -> str:
    if spec.startswith(CALLABLE):
        raise CopmError(
            f"{folder}: it was made with the Python function {spec.removeprefix(CALLABLE)}, which a record cannot "
            "hold; call the library again with that function and the folder's scenario.toml"
        )
    if not names_a_file(spec):
        return spec
    if not allow_code:
        raise CopmError(f"{folder}: running it again runs the code in {spec}; read that, then add --allow-code")
    return str(folder / spec)
