"""GPX 1.0 and 1.1 (topografix.com/gpx.asp): the points of each track, streamed. Waypoints and routes have no course."""

from collections import Counter
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from copm_agents.errors import CopmError
from copm_agents.inputs.files import InputFile
from copm_agents.inputs.formats import xml_text
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import Sheet, sheet_of_records

POINTS = {"trkpt": "track points", "wpt": "waypoints", "rtept": "route points"}


def read(file: InputFile, reader: Reader) -> Sheet:
    seen: Counter[str] = Counter()
    sheet = sheet_of_records(file.label, _records(file, seen), "tracks", "fix")
    if not seen["trkpt"]:
        others = " and ".join(f"{count:,} {POINTS[tag]}" for tag, count in seen.items())
        only = f", only {others}" if others else ""
        raise CopmError(
            f"{file.label}: it has no track points (<trkpt>){only}; "
            "give a recorded track, whose points each have a <time>"
        )
    timed = sheet.columns[sheet.headers.index("time")] != ""
    if not timed.any():
        raise CopmError(
            f"{file.label}: its track points have no <time>, as on a planned route, so they give no speed; "
            "give a recorded track, or add times, as with gpsbabel -x track,faketime"
        )
    if not timed.all():
        reader.account.notes.append(
            f"{(~timed).sum():,} of the {len(timed):,} points have no <time>, and were left out"
        )
    return sheet.rows(timed)


class _Track:
    """The track that is being read: its number in the file, its name once that is known, and its segment."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.name = ""
        self.segment = 0

    def record_of(self, point: Element) -> dict[str, str]:
        record = {
            "id": self.name,
            "time": point.findtext("{*}time", ""),
            "latitude": point.get("lat", ""),
            "longitude": point.get("lon", ""),
        }
        if self.segment > 1:
            record["trkseg"] = str(self.segment)
        return record


def _records(file: InputFile, seen: Counter[str]) -> Iterator[dict[str, str]]:
    """A record for each track point. Points of every kind are counted in `seen`."""
    names: set[str] = set()
    open_elements = []
    track = _Track(0)
    for event, element in xml_text.events(file, "GPX"):
        tag = xml_text.name_of(element)
        if event == "start":
            open_elements.append(element)
            if tag == "trk":
                track = _Track(track.number + 1)
            elif tag == "trkseg":
                track.segment += 1
            continue
        open_elements.pop()
        if tag == "name" and xml_text.name_of(open_elements[-1]) == "trk" and not track.name:
            name = " ".join((element.text or "").split())
            track.name = f"{name} #{track.number}" if name in names else name
        elif tag == "trkpt":
            track.name = track.name or f"track {track.number}"
            names.add(track.name)
            yield track.record_of(element)
        if tag in POINTS and open_elements:
            seen[tag] += 1
            del open_elements[-1][:]  # so that the points that have been read take no memory
