"""A folder of results: the files that it is handed, with the record of what they came from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from copm_agents.exact_csv import to_csv
from copm_agents.inputs.files import InputFile
from copm_agents.offloading.scenario.loading import Scenario
from copm_agents.plugins.plugin import Plugin
from copm_agents.storage.folders import publishing
from copm_agents.storage.records import Provenance, versions

Files: TypeAlias = dict[str, pd.DataFrame | str | bytes]  # by their paths in the folder

REPORT = "report.html"


def save(
    folder: Path, command: str, scenario: Scenario | None, options: Mapping[str, object], files: Files, name: str
) -> None:
    """Write the files with their record, and with the plug-ins, scenarios and input files among the `options`."""
    provenance = Provenance()

    def recorded(value: object) -> object:
        if isinstance(value, Plugin):
            return provenance.code(value)
        if isinstance(value, Scenario):
            return provenance.scenario(value)
        if isinstance(value, InputFile):
            return provenance.keep(value, value.label)
        if isinstance(value, Mapping):
            return {key: recorded(item) for key, item in value.items()}
        return list(map(recorded, value)) if isinstance(value, list) else value

    record: dict[str, Any] = {"command": command, "name": name or command}
    if scenario:
        record |= {"name": scenario.name, "seed": scenario.settings.seed, "scenario": provenance.scenario(scenario)}
    record["options"] = recorded(options)
    with publishing(folder, record | {"inputs": provenance.inputs(), "versions": versions()}) as scratch:
        for path_inside, content in (provenance.files(record.get("scenario")) | files).items():
            path = scratch / path_inside
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, InputFile):
                content.copy_to(path)
            elif isinstance(content, str | bytes):
                path.write_bytes(content.encode() if isinstance(content, str) else content)
            else:
                to_csv(content, path)
