"""Scenario and study files: TOML in, checked settings out."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from copm_agents import limits
from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.inputs.files import read_file
from copm_agents.inputs.text import read_text

Positive = Annotated[float, Field(gt=0, le=limits.LARGEST)]
NotNegative = Annotated[float, Field(ge=0, le=limits.LARGEST)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class SettingsSection(BaseModel):
    """A table of a settings file. Unknown keys are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True)


Checked = TypeVar("Checked", bound=SettingsSection)


def read_toml(path: Path, what: str) -> dict[str, object]:
    text = read_text(read_file(path, limits.SETTINGS_FILE_BYTES, f"the {what}"))
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise CopmError(f"{path}: not a valid {what} file: {error}; {_remedy(text, str(error))}") from None
    if not values:
        raise CopmError(f"{path}: the {what} file is empty; write its settings there ('copm init' shows a scenario's)")
    return values


def parse_value(text: str) -> object:
    """The VALUE of `--set KEY=VALUE`: TOML if it is, and otherwise plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def as_plain(value: Any) -> Any:
    """The value with Python's numbers and lists in the place of numpy's scalars, arrays and the like."""
    if isinstance(value, np.generic | np.ndarray | pd.Series | pd.Index):
        return as_plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: as_plain(item) for key, item in value.items()}
    return type(value)(map(as_plain, value)) if type(value) in (list, tuple) else value


def validate(
    kind: type[Checked],
    values: Mapping[str, object],
    where: str,
    newest_format: int,
    misplaced: Mapping[str, str] | None = None,
) -> Checked:
    """The checked settings.

    `misplaced` has the remedy for keys that belong in another kind of file. They come before any other fault.
    """
    stated = values.get("format")
    if isinstance(stated, int) and stated > newest_format:
        raise CopmError(f"{where}: format {stated} is newer than this copm-agents reads ({newest_format}); upgrade it")
    for key, remedy in (misplaced or {}).items():
        if key in values:
            raise CopmError(f"{where}: unknown key {key!r}; {remedy}")
    try:
        return kind.model_validate(as_plain(values))
    except ValidationError as errors:
        error = errors.errors()[0]
    key = ".".join(str(part) for part in error["loc"])
    if error["type"] == "extra_forbidden":
        raise CopmError(f"{where}: unknown key {excerpt(key)}; {_where_it_belongs(kind, error['loc'])}")
    if error["type"] == "missing":
        raise CopmError(f"{where}: the key {key} is missing; add it")
    if len(error["loc"]) > 1 and error["loc"][1] in _keys_at(kind, ()) and not _has_keys(kind, error["loc"][0]):
        raise CopmError(f"{where}: {key}: {advise_moving_key(str(error['loc'][1]))}")
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    cause = re.sub(r"a valid dictionary( or instance of \w+)?", "a table of keys", cause).replace("valid tuple", "list")
    whole_section = isinstance(error["input"], dict) and len(error["loc"]) == 1
    subject = f"[{key}]" if whole_section else f"{key} = {excerpt(error['input'])}"
    raise CopmError(f"{where}: {subject}: {cause}" if key else f"{where}: {cause}")


def advise_moving_key(key: str) -> str:
    return f"a key belongs to the [table] above it, so move {key} to the top of the file, before the first table"


def _where_it_belongs(kind: type[SettingsSection], path: tuple[int | str, ...]) -> str:
    """The remedy for an unknown key, which may be right in another place."""
    name = str(path[-1])
    at_the_top = _keys_at(kind, ())
    if len(path) > 1 and name in at_the_top and not _has_keys(kind, name):
        return advise_moving_key(name)
    tables = [table for table in at_the_top if _has_keys(kind, table) and name in _keys_at(kind, (table,))]
    if len(tables) == 1:
        return f"it belongs under [{tables[0]}], as {tables[0]}.{name}"
    return suggestion(name, _keys_at(kind, path[:-1]))


def _has_keys(kind: type[SettingsSection], name: int | str) -> bool:
    """Whether this key is a table with fixed keys of its own."""
    return _keys_at(kind, (name,)) != _keys_at(kind, ())


def _keys_at(kind: Any, path: tuple[int | str, ...]) -> list[str]:
    """The keys that the section at this path may have."""
    for part in path:
        if str(part) in kind.model_fields:
            annotation = kind.model_fields[str(part)].annotation
            options = (annotation, *getattr(annotation, "__args__", ()))
            kind = next((option for option in options if hasattr(option, "model_fields")), kind)
    return [info.alias or name for name, info in kind.model_fields.items()]


def _remedy(text: str, message: str) -> str:
    place = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rsplit("\n", 1)[-1]
    if re.search("[“”‘’„]", line):
        return "replace the curly quotes with straight ones"
    if "\xa0" in line:
        return "that line has a no-break space, as pasted text does; type a plain space in its place"
    if "\\" in line:
        return "write paths with / or put them in 'single quotes'"
    if line.count("{") > line.count("}") or re.search(r",\s*}", line):
        return "TOML takes { ... } on one line, with no comma at its end; or give its keys a [table] of their own"
    if re.search(r"=\s*-?\d+,\d", line):
        return "write numbers with a decimal point and no thousands separator"
    return 'write each line as key = value, once, with text in "quotes"'
