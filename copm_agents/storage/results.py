"""A folder of results: the files that it is handed, with the record of what they came from."""

import shutil
from collections.abc import Container
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import tomli_w

from copm_agents.errors import CopmError
from copm_agents.exact_csv import write_csv
from copm_agents.inputs.files import InputFile
from copm_agents.plugins.manifest import SUFFIX, Folders, Manifest
from copm_agents.plugins.modules import digest
from copm_agents.plugins.plugin import Plugin
from copm_agents.runtime.data_files import sha256_of
from copm_agents.storage import folders
from copm_agents.storage.records import Provenance

# By their paths in the folder. A plug-in stands for its file, with those that it imports and its manifest beside it.
Files: TypeAlias = dict[str, pd.DataFrame | str | bytes | InputFile | Plugin]

REPORT = "report.html"
BUNDLED = "data"  # the folder for copies of plug-ins' data files


def save(folder: Path, provenance: Provenance, files: Files, keep_earlier: bool) -> Path | None:
    """Write the files with their record. With `keep_earlier`, returns where any other results were moved to."""
    record = provenance.record
    scenario = {"scenario.toml": tomli_w.dumps(record["scenario"])} if "scenario" in record else {}
    with folders.publish(folder, record) as scratch:
        _keep_bundled_data(folder, scratch, record["data_files"].values())
        for inside, content in {**scenario, **provenance.inputs, **files}.items():
            path = scratch / inside
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, Plugin):
                _write_plugin(content, path, folder, (folder / inside).parent)
            elif isinstance(content, InputFile):
                content.copy_to(path)
            elif isinstance(content, str):
                path.write_bytes(provenance.without_local_paths(content).encode(errors="backslashreplace"))
            elif isinstance(content, bytes):
                path.write_bytes(content)
            else:
                if inside == "failures.csv":
                    content = content.assign(error=content["error"].map(provenance.without_local_paths))
                with path.open("wb") as stream:
                    write_csv(content, stream)
        return folders.move_aside(folder, record) if keep_earlier else None


def _keep_bundled_data(folder: Path, scratch: Path, in_use: Container[str]) -> None:
    """A rerun into its own folder must not drop what may be the only copy of a data file."""
    for path in (folder / BUNDLED).glob("*/*/**/*"):
        if sha256_of(path) in in_use and path.relative_to(folder).parts[2] in Folders._fields:
            (scratch / path.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, scratch / path.relative_to(folder))


def _write_plugin(plugin: Plugin, path: Path, folder: Path, final_place: Path) -> None:
    (_, text), *imported = plugin.sources
    for name, source in [(path.name, text), *imported]:
        (path.parent / name).parent.mkdir(parents=True, exist_ok=True)
        (path.parent / name).write_bytes(source)
    if files := plugin.data_files:
        manifest = Manifest.of(files, plugin.folders, final_place, folder / BUNDLED / digest(plugin.sources)[:8])
        path.with_suffix(SUFFIX).write_text(manifest.as_json(), encoding="utf-8")


def bundle(folder: Path) -> list[Path]:
    """Copy the data files that the folder's plug-ins read into it. Returns the copies."""
    copies: dict[Path, Path] = {}
    with folders.open_results(folder) as record, folders.explain_os_errors(folder):
        for path in (folder / name for name in record["files"] if name.endswith(SUFFIX)):
            manifest = Manifest.read(path)
            found = manifest.locate(path.parent)
            for file in manifest.files:
                which = 0 if file.is_from_plugin_folder else 1
                root = (path.parent / manifest.copies[which]).resolve()
                copy = (root / file.path).resolve()
                if not all(place.is_relative_to(folder.resolve() / BUNDLED) for place in (root, copy)):
                    raise CopmError(f"{path}: it names a place outside the results; delete it")
                root.mkdir(parents=True, exist_ok=True)
                copies[copy] = (found[which] or Path()) / file.path
        for copy, original in copies.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            if original.resolve() != copy:
                shutil.copyfile(original, copy)
        names = [copy.relative_to(folder.resolve()) for copy in copies]
        folders.add_to_record(folder, record, names)
    return [folder / name for name in names]
