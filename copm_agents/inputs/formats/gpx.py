"""GPX 1.0 and 1.1 (topografix.com/gpx.asp): the points of each track, streamed. Waypoints and routes have no course."""

from collections.abc import Iterator

from copm_agents.inputs.files import InputFile
from copm_agents.inputs.formats import xml_text


def records(file: InputFile) -> Iterator[dict[str, str]]:
    names: set[str] = set()
    open_elements, number, name = [], 0, None
    for event, element in xml_text.events(file, "GPX"):
        tag = xml_text.name_of(element)
        if event == "start":
            open_elements.append(element)
            number, name = (number + 1, None) if tag == "trk" else (number, name)
            continue
        open_elements.pop()
        if tag == "name" and xml_text.name_of(open_elements[-1]) == "trk" and name is None:
            name = " ".join((element.text or "").split()) or None
            name = f"{name} #{number}" if name in names else name
        elif tag == "trkpt":
            names.add(name := name or f"track {number}")
            place = {"latitude": element.get("lat", ""), "longitude": element.get("lon", "")}
            yield {"id": name, "time": element.findtext("{*}time", ""), **place}
        if tag in ("trkpt", "wpt", "rtept") and open_elements:
            del open_elements[-1][:]
