"""Columns with no name, as an index of pandas or R's row names have, which may hold the times or the ids."""

import re
from dataclasses import replace

from copm_agents.inputs.account import Account
from copm_agents.inputs.columns import times
from copm_agents.inputs.columns.fields import FIELDS
from copm_agents.inputs.columns.headers import identify, key, mapped_places
from copm_agents.inputs.columns.places import rough_numbers
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.sheets import Sheet

NO_NAME = re.compile(r"|unnamed\d+|(index)?level\d+|index")


def name_unnamed(sheet: Sheet, table: str, options: TableOptions, account: Account) -> Sheet:
    """Name each column without a header for what its cells hold, unless another gives that.

    Row numbers stay nameless.
    """
    headers = list(sheet.headers)
    mapped = mapped_places(sheet, table, options)
    present = {*mapped, *(found.field.name for header in headers if (found := identify(header, table)))}
    clock = next((field.name for field in FIELDS[table] if field.clock), None)
    for place, header in enumerate(sheet.headers):
        inner = not header and any(sheet.headers[:place])  # an index comes first, and remarks come last
        if table == "links" or inner or place in mapped.values() or header in options.ignore:
            continue
        if not NO_NAME.fullmatch(key(header)) or not (cells := sheet.sample(place)):
            continue
        values = rough_numbers(sheet, place)
        timed = times.holds_timestamps(cells) or all(re.fullmatch(r"\d+ [mun]?s", cell) for cell in cells)
        if timed or (len(values) and times.unix_ticks_per_s(values)):
            ours = clock
            name = "time"
        elif not len(values):
            ours = "id"
            name = "user" if table == "users" else "id"
        else:  # numbers, which get a warning if they look like times and those are drawn
            headers[place] = header or ("index" if (values != values.round()).any() else "")
            continue
        if ours and ours not in present and (sheet.columns[place] != "").all():
            present.add(ours)
            headers[place] = name
            account.notes.append(f"the index, or a column with no name, was read as {ours}")
    return replace(sheet, headers=headers)
