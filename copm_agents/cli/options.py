"""The options that several commands share."""

import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from copm_agents.errors import CopmError
from copm_agents.storage.default import DefaultPath

SEVERAL = "NAMES"  # marks an option whose values are joined by commas if it is repeated

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A scenario file, or a name from 'copm list'.")]
Sets = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a key of the scenario; repeatable.")
]
AllowCode = Annotated[bool, Option("--allow-code", help="Run the Python code that the file names.")]
Seed = Annotated[int | None, Option(metavar="N", help="The seed; in a study, the first one.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where the results go; by default a folder in results/.")]
OneMechanism = Annotated[str, Option("--mechanism", metavar="NAME", help="Such as vcg, toll:2 or FILE.py:name.")]
OneStrategy = Annotated[
    str | None, Option("--strategy", metavar="NAME", help="What liars do: scale:0.5, FILE.py:name.")
]
OneShare = Annotated[float | None, Option("--liars", metavar="SHARE", help="The share who follow it; by default all.")]
Mechanisms = Annotated[list[str] | None, Option("--mechanism", metavar="NAMES", help="Repeat it, or use commas.")]
Strategies = Annotated[list[str] | None, Option("--strategy", metavar="NAMES", help="Repeat it, or use commas.")]
Shares = Annotated[list[str] | None, Option("--liars", metavar="SHARES", help="Shares who lie; by default 0.3.")]
Seeds = Annotated[int | None, Option(metavar="N", help="How many seeds; by default 10.")]
WarmUp = Annotated[float | None, Option("--warm-up", metavar="SECONDS", help="Leave out users who arrive earlier.")]
By = Annotated[list[str] | None, Option(metavar="COLUMNS", help="Give results by these columns of the users too.")]
Check = Annotated[bool, Option("--check", help="Exit with status 1 if a lie gains more than the tolerance.")]
Tolerance = Annotated[float, Option(metavar="DOLLARS", help="For --check.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Processes; by default one per core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]


def parse_overrides(sets: list[str] | None, seed: int | None) -> dict[str, object]:
    """The options --set and --seed, as values by dotted keys."""
    from copm_agents.inputs.toml import parse_value

    result: dict[str, object] = {}
    for item in sets or ():
        key, equals, text = (part.strip() for part in item.partition("="))
        if not equals or not key:
            raise CopmError(f"--set {item!r}: write it as KEY=VALUE, such as --set users.rate_per_h=600")
        value = parse_value(text)
        is_name = key.endswith((".file", ".sheet"))  # such as 2024, which only looks like a number
        value = text if is_name and not isinstance(value, str) else value
        if result.get(key, value) != value:
            warn_of_repeat(f"--set {key}", str(value))
        result[key] = value
    if seed is not None and result.get("seed", seed) != seed:
        warn_of_repeat("the seed", str(seed))
    return result if seed is None else {**result, "seed": seed}


def command_words(sets: list[str] | None, seed: int | None, allow_code: bool) -> list[str]:
    """The options --set, --seed and --allow-code, as words of a command."""
    words = [f"--set={item}" for item in sets or ()] + ["--allow-code"] * allow_code
    return words if seed is None else [*words, f"--seed={seed}"]


def split_names(values: list[str] | None) -> list[str] | None:
    """Repeated options and comma-separated lists, as one list. In `posted:floor=1,ceiling=9` a comma parts none."""
    found: list[str] = []
    for value in values or ():
        for place, part in enumerate(part.strip() for part in value.split(",") if part.strip()):
            if place and ":" in found[-1] and re.fullmatch(r"\w+\s*=[^:]*|[-+]?[\d.]+(e[-+]?\d+)?", part):
                found[-1] += f",{part}"
            else:
                found.append(part)
    return found if values else None


def folder(out: Path | None, *parts: str) -> Path | DefaultPath:
    """The folder `out`, or else one under results/ that is named after these parts, less the paths of plug-ins."""
    name = "-".join(re.sub(r"(^|,)[^,]*\.py:", r"\1", part) for part in parts)
    return out or DefaultPath(Path("results") / re.sub(r'[:,/\\<>"|?*]', "-", name)[:200])


def warn_of_repeat(option: str, last: str) -> None:
    print(f"warning: {option} is given more than once, and only {last!r} counts", file=sys.stderr)
