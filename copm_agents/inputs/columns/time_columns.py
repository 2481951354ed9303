"""Which column tells the time, where that comes as a date and a time apart."""

import re
from dataclasses import replace

import numpy as np

from copm_agents.errors import CopmError
from copm_agents.inputs.columns.headers import identify, mapped_positions, unclaimed_columns, words
from copm_agents.inputs.options import ColumnMapping
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import Sheet

MIDNIGHT = r"[T ]00:00(:00(\.0+)?)?$"  # a workbook or a DataFrame adds it to a date
DATE = re.compile(r"(\d{1,4}([-/.])\w{1,3}\2\d{1,4}\.?|(19|20)\d\d[01]\d[0-3]\d|[^:]*[A-Za-z]{3}[^:]*\b\d{4})")
TIME_OF_DAY = re.compile(r"(?i)\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(Z|UTC|GMT)?([+-][\d:]+)?")
WITHOUT_COLONS = re.compile(r"([01]?\d|2[0-3])([0-5]\d){1,2}")
HALF_OF_DAY = re.compile(r"(?i)[ap]\.?m\.?")
NOT_AN_ARRIVAL = {"end", "ended", "finish", "finished", "stop", "due", "deadline", "completed", "duration", "elapsed"}
NOT_AN_ARRIVAL |= {"modified", "updated", "expires", "birth", "born", "latency", "timeout", "slack"}


def settle_times(sheet: Sheet, reader: Reader) -> tuple[Sheet, dict[str, ColumnMapping]]:
    """The sheet with the parts of a time joined, and a mapping for the times if their name is not enough."""
    ours = next(field.name for field in reader.fields if field.clock)
    free = unclaimed_columns(sheet, reader)
    found = {place: identify(sheet.headers[place], reader.fields) for place in free}
    ranks = {place: name.rank for place, name in found.items() if name and name.field.clock}
    stated = mapped_positions(sheet, reader).get(ours)
    in_our_spelling = [place for place in ranks if ranks[place] == 0]
    named = (in_our_spelling or list(ranks)) if stated is None else [stated]
    unnamed = [place for place in free if not found[place] and NOT_AN_ARRIVAL.isdisjoint(words(sheet.headers[place]))]

    def columns_matching(pattern: re.Pattern[str]) -> list[int]:
        """The columns whose cells have this form: the `named` ones if there are any, or else the others."""

        def fits(place: int) -> bool:
            cells = [re.sub(MIDNIGHT, "", cell) for cell in sheet.sample(place)]
            return bool(cells) and all(map(pattern.fullmatch, cells))

        others = [place for place in dict.fromkeys([*ranks, *unnamed]) if place not in named]
        return list(filter(fits, named)) or list(filter(fits, others))

    dates = columns_matching(DATE)
    clocks = columns_matching(TIME_OF_DAY)
    halves = columns_matching(HALF_OF_DAY)
    if clocks and (dates or halves) and set(named) <= {*dates, *clocks}:
        for rivals in (dates, clocks):
            if len(rivals) > 1:
                first, second = (sheet.headers[place] for place in rivals[:2])
                raise CopmError(
                    f"{sheet.label}: {first!r} and {second!r} could both be part of {ours}; "
                    f"list the one that is not in {reader.table}.ignore"
                )
        kept = named[0] if named else clocks[0]
        return _joined(sheet, [*dates, *clocks, *halves[:1]], kept), {ours: ColumnMapping.of(kept + 1)}

    bare = [place for place in columns_matching(WITHOUT_COLONS) if place in named and ranks.get(place)]
    if dates and bare and stated is None:
        clock = sheet.headers[bare[0]]
        date = sheet.headers[dates[0]]
        raise CopmError(
            f"{sheet.label}: {clock!r} beside {date!r} could be times of day without their colons; "
            f"write them like 18:30:00, or if they are seconds from the start, rename the column {ours}"
        )

    return sheet, {}


def _joined(sheet: Sheet, parts: list[int], kept: int) -> Sheet:
    """The sheet with these parts joined in the column `kept`. The others are emptied, so that none moves."""
    headers = list(sheet.headers)
    columns = list(sheet.columns)
    pieces = [[re.sub(MIDNIGHT, "", cell) for cell in columns[place].tolist()] for place in parts]
    for place in parts:
        headers[place] = ""
        columns[place] = np.zeros_like(columns[place])
    headers[kept] = " + ".join(sheet.headers[place] for place in parts)
    for place, cells in zip(parts, pieces, strict=True):
        if "" in cells:
            raise CopmError(
                f"{sheet.at(cells.index(''))}: {sheet.headers[place]} has no value; fill it in on every row"
            )
    columns[kept] = np.array(list(map(" ".join, zip(*pieces, strict=True))), columns[kept].dtype)
    return replace(sheet, headers=headers, columns=columns)
