"""What is private, as it is typed on the command line or in a study file. Any other form is handed back as it is."""

import re
from typing import TypeVar

from copm_agents.errors import CopmError

Other = TypeVar("Other")


def parse_range(text: str | Other) -> tuple[float, ...] | Other:
    """The range LOW:HIGH, of which either end may be left out, or the grid LOW:HIGH:STEP."""
    if not isinstance(text, str):
        return text
    try:
        low, high, *step = (part.strip() for part in text.split(":", 2))
        return float(low or 0), float(high or "inf"), *map(float, step)
    except ValueError:
        raise CopmError(f"--bids {text}: write it as LOW:HIGH or LOW:HIGH:STEP, such as --bids 1:100") from None


def parse_private(written: str | list[str] | Other) -> dict[str, str] | Other:
    """Each COLUMN:up, COLUMN:down or COLUMN:any, with any limit after that, by its column."""
    if not isinstance(written, str | list):
        return written
    text = written if isinstance(written, str) else ",".join(map(str, written))
    found: dict[str, str] = {}
    for item in map(str.strip, text.split(",")):
        if match := re.fullmatch(r"(.+?):\s*((?:up|down|any)(?::.*)?)", item, re.IGNORECASE):
            column, way = match.groups()
        else:
            column, _, way = item.partition(":")
        if column in found:
            raise CopmError(f"--private {column} is given twice; give each column once, with one direction")
        found[column] = way
    return found
