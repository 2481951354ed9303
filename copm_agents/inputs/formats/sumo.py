"""SUMO's floating-car data (sumo.dlr.de/docs/Model/Output/FCDOutput.html): streamed XML, or a table made of it."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from copm_agents.inputs.columns.numbers import sample_numbers
from copm_agents.inputs.columns.places import could_be_degrees
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.formats import xml_text
from copm_agents.inputs.sheets import TEXT, Sheet

GEO = re.compile(r"""fcd-output\.geo\s+value\s*=\s*["'](true|1|yes|on|t|x)["']""", re.IGNORECASE)
READABLE_TIME = re.compile(r"(?:(\d+):)?(\d+):(\d\d):(\d\d(?:\.\d+)?)")  # days, hours, minutes and seconds
TIME = "timestep_time"


def records(file: InputFile, head: str) -> Iterator[dict[str, str]]:
    """A record for each fix.

    Its x and y are metres, unless the options in the opening comment made them degrees. With no comment they can be
    either.
    """
    axes = ("x_m", "y_m") if "<configuration" in head or "<sumoConfiguration" in head else ("x", "y")
    if GEO.search(head):
        axes = ("longitude", "latitude")
    root = None
    time = ""
    for event, element in xml_text.events(file, "floating-car XML"):
        root = element if root is None else root
        if event == "end":
            if element.tag == "timestep":
                del root[:]
        elif element.tag == "timestep":
            time = _seconds(element.get("time", ""))
        elif element.tag in ("vehicle", "person"):
            name = element.get("id", "") if element.tag == "vehicle" else f"person {element.get('id', '')}"
            yield {"id": name, "time_s": time, axes[0]: element.get("x", ""), axes[1]: element.get("y", "")}


def _seconds(time: str) -> str:
    if not (found := READABLE_TIME.fullmatch(time)):
        return time
    days, hours, minutes, seconds = map(float, found.groups("0"))
    return f"{((24 * days + hours) * 60 + minutes) * 60 + seconds:.6f}"


def is_table(sheet: Sheet) -> bool:
    kinds = [{f"{kind}_{name}" for name in ("id", "x", "y")} for kind in ("vehicle", "person")]
    return TIME in sheet.headers and any(names <= set(sheet.headers) for names in kinds)


def merge_person_columns(sheet: Sheet) -> Sheet:
    """The table with the persons' columns joined to the vehicles', and without the steps with nobody in them."""
    place = sheet.headers.index
    columns = list(sheet.columns)
    kind = "vehicle" if "vehicle_x" in sheet.headers else "person"
    if {"person_id", "person_x", "person_y"} <= set(sheet.headers):
        walks = columns[place("person_id")] != ""
        columns[place("person_id")] = np.where(walks, np.strings.add("person ", columns[place("person_id")]), "")
        for name in ("id", "x", "y"):
            column = place(f"{kind}_{name}")
            persons = place(f"person_{name}")
            columns[column] = np.where(walks, columns[persons], columns[column])
    if any(":" in time for time in sheet.sample(place(TIME))):
        columns[place(TIME)] = np.array(list(map(_seconds, columns[place(TIME)].tolist())), TEXT)
    who, x, y = (place(f"{kind}_{part}") for part in ("id", "x", "y"))
    sheet = replace(sheet, columns=columns).rows((columns[who] != "") | (columns[x] != ""))
    known = {"id": who, "time_s": place(TIME)}
    if not (could_be_degrees(sample_numbers(sheet, x), 180) and could_be_degrees(sample_numbers(sheet, y), 90)):
        known |= {"x_m": x, "y_m": y}
    return replace(sheet, known=known)
