"""SUMO's floating-car data (sumo.dlr.de/docs/Simulation/Output/FCDOutput.html), streamed."""

import re
from collections.abc import Iterator

from copm_agents.inputs.files import InputFile
from copm_agents.inputs.formats import xml_text


def records(file: InputFile, head: str) -> Iterator[dict[str, str]]:
    """Its x and y are metres, unless the options in the opening comment made them degrees. With no comment, either."""
    axes = ("x_m", "y_m") if "<configuration" in head or "<sumoConfiguration" in head else ("x", "y")
    if re.search(r'fcd-output\.geo value="(true|1|yes|on)"', head, re.IGNORECASE):
        axes = ("longitude", "latitude")
    root, time = None, ""
    for event, element in xml_text.events(file, "floating-car XML"):
        root = element if root is None else root
        if event == "end":
            if element.tag == "timestep":
                del root[:]
        elif element.tag == "timestep":
            time = element.get("time", "")
        elif element.tag in ("vehicle", "person"):
            name = element.get("id", "") if element.tag == "vehicle" else f"person {element.get('id', '')}"
            yield {"id": name, "time_s": time, axes[0]: element.get("x", ""), axes[1]: element.get("y", "")}
