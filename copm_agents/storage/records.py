"""All that a result came from, stored beside it: the resolved scenarios, the input files and the plug-ins."""

import importlib.metadata
import platform
import re
from pathlib import Path, PureWindowsPath
from typing import Any

import tomli_w

from copm_agents.errors import CopmError
from copm_agents.inputs.files import InputFile
from copm_agents.plugins.modules import digest
from copm_agents.plugins.plugin import Plugin, names_a_file
from copm_agents.scenario.loading import Scenario, scenario_from
from copm_agents.storage.folders import RECORD, read_record, sha256_of

PACKAGES = ("copm-agents", "mesa", "networkx", "numba", "numpy", "pandas", "scipy")
CALLABLE = "callable:"
ASKED = ("lies", "replay", "sample", "harm", "futures")
DECLARED = ("bids", "owner", "private", "coalitions", "budget", "audit", "sample")
OPTIONS = {
    "run": {"mechanism", "strategy", "liars"},
    "audit": {"mechanism", "strategy", "liars", *ASKED},
    "prove": {"mechanism", "pairs", "lies", "kinds", "cloud_utility", "valuation", "time_limit_s"},
    "scorecard": {"mechanisms", "shelf", "seeds", "sample"},
    "study": {"mechanisms", "strategies", "liars", "seeds", "warm_up_s", "audit", "learning", "cells", *ASKED},
    "auction": {"bidders", "mechanism", "settings", "repair", "prove", "draws", "seed", "time_limit_s", *DECLARED},
}
WITHOUT_SCENARIO = ("prove", "auction")


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: importlib.metadata.version(name) for name in PACKAGES}


class Provenance:
    """Collects copies of what is described to it, and gives the descriptions as a record holds them."""

    def __init__(self) -> None:
        self._copies: dict[str, InputFile] = {}

    def scenario(self, scenario: Scenario) -> dict[str, Any]:
        values = scenario.settings.as_written()
        for table, file in scenario.files.items():
            values[table]["file"] = self.keep(file, values[table]["file"])
        return values

    def code(self, spec: Plugin) -> str:
        if spec.path is None:
            return CALLABLE + spec.name
        folder = f"inputs/{digest(spec.sources)[:8]}"
        for name, source in spec.sources:
            self._copies[f"{folder}/{name}"] = InputFile(str(spec.path.parent / name), source)
        return f"{folder}/{spec.path.name}:{spec.spelling}"

    def inputs(self) -> dict[str, dict[str, str]]:
        return {name: {"from": file.label, "sha256": file.sha256} for name, file in self._copies.items()}

    def files(self, scenario: dict[str, Any] | None) -> dict[str, Any]:
        copies = {name: file.data for name, file in self._copies.items()}
        return {"scenario.toml": tomli_w.dumps(scenario), **copies} if scenario else copies

    def keep(self, file: InputFile, path: str) -> str:
        prefix = f"{file.sha256[:8]}-"
        base = re.sub(r"[^\w.-]", "_", PureWindowsPath(path).name.removeprefix(prefix))[-60:]
        self._copies[f"inputs/{prefix}{base}"] = file
        return f"inputs/{prefix}{base}"


def restore(folder: Path, allow_code: bool) -> tuple[str, str, Any, dict[str, Any]]:
    """The command, name, scenario and options that a folder records. A study's cells come as (labels, scenario)."""
    record, where = read_record(folder), str(folder / RECORD)
    try:
        for stored, entry in record["inputs"].items():
            if not (folder / stored).is_file() or sha256_of(folder / stored) != entry["sha256"]:
                raise CopmError(f"{folder / stored}: it is missing or not as recorded; restore it from {entry['from']}")
        command, name, options = record["command"], record["name"], dict(record["options"])
        if not options.keys() <= OPTIONS[command]:
            raise KeyError
        for key in options.keys() & {"mechanism", "strategy"}:
            options[key] = _restored_code(folder, options[key], allow_code)
        for key in options.keys() & {"mechanisms", "strategies"}:
            options[key] = [_restored_code(folder, spec, allow_code) for spec in options[key]]
        if command == "auction":
            options["bidders"] = folder / options["bidders"]
        if command == "study":
            options["cells"] = [
                (c["labels"], scenario_from(name, c["scenario"], folder, where)) for c in options["cells"]
            ]
        scenario = None if command in WITHOUT_SCENARIO else scenario_from(name, record["scenario"], folder, where)
        return command, name, scenario, options
    except (KeyError, TypeError, AttributeError, ValueError):
        raise CopmError(f"{where}: the record is damaged; restore it, or run the folder's scenario.toml") from None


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
