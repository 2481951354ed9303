"""Finding a scenario, changing its keys, and reading the files that it names."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from copm_agents import limits
from copm_agents.errors import CopmError, suggestion
from copm_agents.inputs.columns.fields import QUALIFIERS
from copm_agents.inputs.distributions import KINDS
from copm_agents.inputs.files import InputFile, read_file
from copm_agents.inputs.objects import as_input_file
from copm_agents.inputs.toml import as_plain, read_toml, validate
from copm_agents.offloading.scenario.settings import FORMAT, TABLES, Settings
from copm_agents.plugins.plugin import Plugin, Source, require_allowed

BUILT_IN_FOLDER = Path(__file__).parent / "builtin"
BUILT_IN = {
    "paper": "The paper's setting taken literally, which is overloaded.",
    "paper-light": "The paper's setting with its data sizes read as megabits.",
    "worked": "Two cloudlets and five users at $1 a second, for a blackboard.",
    "classroom": "Three unequal cloudlets and small whole numbers.",
    "rush-hour": "The same, busier and with tighter deadlines, for the class game.",
    "regulars": "The paper's setting with 60 users who return, and imitate those who do better.",
    "commute": "Walkers and cars on a well-covered grid.",
}
STUDY_KEYS = dict.fromkeys(("grid", "mechanisms", "seeds"), "if this is a study file, use copm study")


@dataclass(frozen=True)
class Scenario:
    """Checked settings with the content of their input files. `load` makes one, and changes one.

    Attributes
    ----------
    name : str
        The built-in name, or that of its file.

    Examples
    --------
    >>> copm.load("worked").name
    'worked'
    """

    name: str
    settings: Settings = field(repr=False)
    files: Mapping[str, InputFile] = field(repr=False)
    changes: Mapping[str, str] = field(default_factory=dict, repr=False, compare=False)  # as text, for reports
    lenient: bool = field(default=False, repr=False)  # whether a doubt about a file gets its likeliest reading

    @property
    def plugins(self) -> list[Plugin]:
        """The code that it names."""
        return self.settings.plugins

    def changed(
        self, changes: Mapping[str, object], where: str | None = None, folder: Path = Path(), allow_code: bool = True
    ) -> "Scenario":
        """A copy with dotted keys set. Paths among the values are relative to `folder`."""
        source = Source(where or self.name, folder, allow_code)
        changed = _assemble(self.name, self.settings, self.files, folder, changes, source)
        return replace(changed, changes={**self.changes, **changed.changes})

    def with_seed(self, seed: int) -> "Scenario":
        return replace(self, settings=self.settings.model_copy(update={"seed": seed}))

    def fingerprint(self) -> str:
        """Equal for scenarios that give the same results, wherever their files lie."""
        values = self.settings.as_written()
        for table, file in self.files.items():
            values[table]["file"] = file.sha256
        values["strategies"] = list(values["strategies"].items())
        return hashlib.sha256(json.dumps(values, default=lambda plugin: plugin.fingerprint).encode()).hexdigest()


ScenarioLike: TypeAlias = Scenario | str | os.PathLike[str]


def load_scenario(
    source: ScenarioLike, changes: Mapping[str, object] | None = None, allow_code: bool = False
) -> Scenario:
    """A scenario that is ready to run. If its file names code, that needs `allow_code`."""
    scenario = read_scenario(source, changes, allow_code)
    require_allowed(scenario)
    return scenario


def read_scenario(
    source: ScenarioLike, changes: Mapping[str, object] | None = None, allow_code: bool = False, folder: Path = Path()
) -> Scenario:
    """A built-in scenario by name, or a file or a folder with a scenario.toml, looked for from `folder`."""
    if isinstance(source, Scenario):
        return source.changed(changes) if changes else source
    if not isinstance(source, str | os.PathLike):
        raise CopmError(f"a scenario is a name or a path, not {type(source).__name__}; see copm.load")
    if isinstance(source, str) and source in BUILT_IN:
        path = BUILT_IN_FOLDER / f"{source}.toml"
        name = source
    else:
        path = folder / Path(source).expanduser()
        path = path / "scenario.toml" if path.is_dir() else path
        name = path.resolve().parent.name if path.stem == "scenario" else path.stem
        if not path.suffix and not path.exists():
            raise CopmError(f"{source}: there is no such scenario or file; {suggestion(str(source), BUILT_IN)}")
    values = read_toml(path, "scenario")
    if "valuation" in (changes or {}):  # whose file is then not needed
        values.pop("valuation", None)
    values = _with_plugins(values, Source(str(path), path.parent, allow_code))
    settings = validate(Settings, values, str(path), FORMAT, STUDY_KEYS)
    return _assemble(name, settings, {}, path.parent, changes or {}, Source(f"{source}, as changed"))


def stored_scenario(
    name: str, values: Mapping[str, object], source: Source, files: Mapping[str, InputFile] | None = None
) -> Scenario:
    """A scenario from a record or a class game. Whatever is not among `files` is in the source's folder."""
    settings = validate(Settings, _with_plugins(values, source), source.where, FORMAT)
    return _assemble(name, settings, files or {}, source.folder, {}, source)


def _assemble(
    name: str,
    base: Settings,
    files: Mapping[str, InputFile],
    base_folder: Path,
    changes: Mapping[str, object],
    source: Source,
) -> Scenario:
    """The `base` with the changes made, and with each file that it names and that is not among `files` read."""
    where = source.where
    values = base.as_written()
    files = dict(files)
    folders = dict.fromkeys(TABLES, base_folder)
    for key, value in _flattened(as_plain(changes)).items():
        table, _, rest = key.partition(".")
        if table in TABLES and rest == "file":
            folders[table] = source.folder
            files.pop(table, None)
            if isinstance(value, str | os.PathLike):
                value = os.fspath(value)
            elif value is not None:
                value, files[table] = as_input_file(value, table)
        _put(values, key, value, where)
    settings = validate(Settings, _with_plugins(values, source), where, FORMAT)
    for table in TABLES:
        written = getattr(settings, table).file
        if written and table not in files:
            file = read_file(_locate(written, folders[table]), limits.file_bytes(table), f"{table}.file")
            files[table] = InputFile(f"built-in {written}", file.data) if folders[table] == BUILT_IN_FOLDER else file
    shown = {
        key: str(value.name if isinstance(value, Plugin) else getattr(value, "__name__", value))
        for key, value in _flattened(changes).items()
        if key != "seed" and not key.endswith(".file")
    }
    return Scenario(name, settings, files, shown)


def _flattened(changes: Mapping[str, object]) -> dict[str, object]:
    """The changes by dotted keys, so that {"users": {"count": 5}} changes one key of [users] and keeps the rest."""
    flat: dict[str, object] = {}
    for key, value in changes.items():
        if key in TABLES and isinstance(value, Mapping):
            flat |= {f"{key}.{inner}": inner_value for inner, inner_value in value.items()}
        else:
            flat[key] = value
    return flat


def _put(values: dict[str, Any], key: str, value: object, where: str) -> None:
    """Set a dotted key. None or empty text goes back to the default."""
    parts = key.split(".", 1) if key.startswith("strategies.") else key.split(".")  # as in strategies.scale:0.5
    *parents, last = [part.strip("\"' ") for part in parts]
    section = values
    for part in parents:
        if not isinstance(section.setdefault(part, {}), dict):
            if last not in KINDS:
                raise CopmError(f"{where}: unknown key {key!r}, since {part} holds one value; set {part} itself")
            section[part] = {}
        section = section[part]
    for plugin in [key for key in section if isinstance(key, Plugin) and last.endswith(key.file_spelling)]:
        del section[plugin]  # a strategy that the file names, and that now gets another share
    if last in KINDS and last not in section:
        section.clear()  # another kind of distribution takes the place of the old one
    section[last] = value
    if value is None or (isinstance(value, str) and not value):
        known = Settings.model_fields[parents[0]].annotation if parents and parents[0] in TABLES else Settings
        if len(parents) > 1 or parents == ["strategies"] or last in getattr(known, "model_fields", ()):
            del section[last]


def _locate(written: str, folder: Path) -> Path:
    path = folder / Path(os.path.expanduser(written))  # noqa: PTH111 - this one leaves an unknown ~name alone
    from_windows = folder / written.replace("\\", "/")
    return from_windows if "\\" in written and os.path.isfile(from_windows) else path  # noqa: PTH113 - never raises


def _with_plugins(values: Mapping[str, object], source: Source) -> dict[str, object]:
    values = source.with_plugins(values, ["valuation"])
    if isinstance(values.get("strategies"), Mapping):
        values["strategies"] = {source.plugin(spec): share for spec, share in values["strategies"].items()}
    return values


def as_read_before_2_0(scenario: Scenario) -> Scenario:
    """A scenario that was stored with its raw files, without the columns that meant nothing then."""
    settings = scenario.settings
    new_ids = QUALIFIERS["cloudlets"] - {"cloudlet", "node", "site", "station"}
    tracks = [] if "tracks" in scenario.files else ["track", "track_id"]
    changes = {
        "users.ignore": [*settings.users.ignore, "owner", "owner_id", "cloud_utility", *tracks],
        "cloudlets.ignore": [
            *settings.cloudlets.ignore,
            *(f"{a}{b}" for a in sorted(new_ids) for b in ("", "_id", "_name")),
        ],
    }
    return replace(scenario.changed(changes), changes={}) if scenario.files else scenario
