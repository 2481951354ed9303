"""Columns with no name, as an index of pandas or R's row names have, which may hold the times or the ids."""

import re
from dataclasses import replace

from copm_agents.inputs.columns import times
from copm_agents.inputs.columns.headers import identify, key, mapped_positions
from copm_agents.inputs.columns.numbers import sample_numbers
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import Sheet

NO_NAME = re.compile(r"|unnamed\d+|(index)?level\d+|index")


def name_unnamed(sheet: Sheet, reader: Reader) -> Sheet:
    """Name each column without a header for what its cells hold, unless another gives that.

    Row numbers stay nameless.
    """
    headers = list(sheet.headers)
    mapped = mapped_positions(sheet, reader)
    present = {*mapped, *(found.field.name for header in headers if (found := identify(header, reader.fields)))}
    clock = next((field.name for field in reader.fields if field.clock), None)
    for place, header in enumerate(sheet.headers):
        inner = not header and any(sheet.headers[:place])  # an index comes first, and remarks come last
        if reader.table == "links" or inner or place in mapped.values() or header in reader.options.ignore:
            continue
        if not NO_NAME.fullmatch(key(header)) or not (cells := sheet.sample(place)):
            continue
        values = sample_numbers(sheet, place)
        timed = times.holds_timestamps(cells) or all(re.fullmatch(r"\d+ [mun]?s", cell) for cell in cells)
        if timed or (len(values) and times.unix_ticks_per_s(values)):
            ours = clock
            name = "time"
        elif not len(values):
            ours = "id"
            name = "user" if reader.table == "users" else "id"
        else:  # numbers, which are refused if they look like times and those are drawn
            headers[place] = header or ("index" if (values != values.round()).any() else "")
            continue
        if ours and ours not in present and (sheet.columns[place] != "").all():
            present.add(ours)
            headers[place] = name
            reader.account.notes.append(f"the index, or a column with no name, was read as {ours}")
    return replace(sheet, headers=headers)
