"""The columns that we know: their other names, their units and the values they may take."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from copm_agents.arrays import Floats, Mask
from copm_agents.limits import LARGEST, SMALLEST_SPEED

Units: TypeAlias = Mapping[str, Fraction]


def _units(spellings: Mapping[str, float | str]) -> Units:
    """Each unit's scale, by its spellings. Those are in lower case without punctuation; "-" stands for no unit."""
    return {word.strip("-"): Fraction(scale) for words, scale in spellings.items() for word in words.split()}


SECONDS = _units(
    {
        "s sec secs second seconds": 1,
        "ms msec millis milliseconds": "1e-3",
        "us microseconds": "1e-6",
        "ns nanoseconds": "1e-9",
        "min mins minutes": 60,
        "h hr hrs hours": 3600,
    }
)
METRES = _units({"m metre metres meter meters": 1, "km": 1000, "ft feet": "0.3048", "mi miles": "1609.344"})
DEGREES = _units({"- deg degrees d dd wgs84": 1})
MEGABYTES = _units(
    {
        "mb mbyte mbytes megabytes": 1,
        "byte bytes": "1e-6",
        "kb kilobytes": "1e-3",
        "gb gigabytes": 1000,
        "tb": 10**6,
        "kib": "0.001024",
        "mib": "1.048576",
        "gib": "1073.741824",
        "bit bits": "1.25e-7",
        "kbit kbits": "1.25e-4",
        "mbit mbits megabits": "0.125",
        "gbit gbits": 125,
    }
)
GIGABYTES = {unit: scale / 1000 for unit, scale in MEGABYTES.items()}
MBPS = _units(
    {
        "mbps mbitpers mbitps mbpers": 1,
        "bps bitpers": "1e-6",
        "kbps kbitpers kbpers": "1e-3",
        "gbps gbitpers gbpers": 1000,
    }
)
CYCLES = _units({"megacycles mcycles millioncycles": "1e-3", "kilocycles kcycles": "1e-6"})
CYCLES_PER_BIT = _units({"perbyte perbytes": "1/8", "perkb": "1/8000", "perkbit": "1e-3"})
GHZ = _units({"ghz": 1, "mhz": "1e-3", "hz": "1e-9"})
PER_HOUR = {
    money + unit: scale
    for unit, scale in _units({"perh perhr perhour": 1, "permin perminute": 60, "pers persec persecond": 3600}).items()
    for money in ("", "usd", "dollars")
}
SPEEDS = _units({"mps mpers ms": 1, "kmh kph kmph kmperh": "5/18", "mph": "0.44704"})
MONEY = _units({"- usd dollars eur euro euros gbp pounds chf jpy cny inr cad aud points tokens credits ecu": 1})
PLAIN = _units({"- count": 1})


@dataclass(frozen=True, eq=False)
class Field:
    """One of our columns. `stems` are names that surely mean it, best first; `hints` are words that only might.

    `other_units` count in a header that is mapped to it, and do not make a header its name.
    """

    name: str
    stems: str
    units: Units = field(default_factory=lambda: PLAIN)
    hints: str = ""
    low: float = 0.0
    high: float = LARGEST
    whole: bool = False
    text: bool = False
    optional_cells: bool = False
    clock: bool = False
    other_units: Units = field(default_factory=dict)

    @property
    def rule(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        if self.low == SMALLEST_SPEED:
            return f"{kind} above 0 and up to {self.high:g}"
        return f"{kind} from {self.low:g} to {self.high:g}"

    def allows(self, values: Floats) -> Mask:
        return (values >= self.low) & (values <= self.high) & ((values == np.floor(values)) | (not self.whole))


PLACES = (
    Field("x_m", "x posx xpos xcoord positionx easting vehiclex", METRES, "east", -LARGEST, optional_cells=True),
    Field("y_m", "y posy ypos ycoord positiony northing vehicley", METRES, "north", -LARGEST, optional_cells=True),
    Field("latitude", "latitude lat", DEGREES, "coordinates geometry wkt latlon latlng", -90, 90, optional_cells=True),
    Field("longitude", "longitude lon lng long", DEGREES, "", -180, 360, optional_cells=True),
)
PLANE = ("x_m", "y_m")
GLOBE = ("latitude", "longitude")

CLOUDLET_FIELDS = (
    Field("id", "id cloudletid siteid nodeid stationid cloudlet site node name sitename label", text=True),
    *PLACES,
    Field("radius_m", "radius coverageradius coverage range", METRES),
    Field("bandwidth_mbps", "bandwidth bw", MBPS, "uplink throughput", SMALLEST_SPEED),
    Field("max_users", "maxusers maximumusers userlimit slots", hints="users capacity connections", whole=True),
    Field("cpu_ghz", "cpu cpuspeed cpufrequency", GHZ, "speed processor clock compute mips ipt", SMALLEST_SPEED),
    Field("cores", "cores cpucores ncores numcores corecount", hints="cpus vcpus vcpu", low=1, whole=True),
    Field("memory_gb", "memory mem ram", GIGABYTES),
    Field("alpha_per_h", "alpha", PER_HOUR),
    Field("gamma_per_h", "gamma", PER_HOUR),
    Field("cost_per_gigacycle", "costpergigacycle", MONEY, optional_cells=True),
    Field("cost_factor", "costfactor", high=1e9, optional_cells=True),
)
LINK_FIELDS = (
    Field("source", "source sourceid src from node1 nodea", text=True),
    Field("target", "target targetid dst dest destination to node2 nodeb", text=True),
    Field(
        "delay_s",
        "delay linkdelay latency",
        SECONDS,
        "rtt ping time weight cost pr propagation lag",
        optional_cells=True,
    ),
)
ARRIVAL = Field(
    "arrival_s",
    "arrival arrivaltime timestamp time datetime date ts start starttime requesttime unixtime epoch",
    SECONDS,
    "arrived arrive created submitted submit release when t at interarrival iat",
    -LARGEST,
    clock=True,
)
USER_FIELDS = (
    Field("id", "id taskid requestid userid user name", text=True),
    ARRIVAL,
    *PLACES,
    Field("data_mb", "data datasize inputsize tasksize size", MEGABYTES, "bytes payload upload input din volume"),
    Field("gigacycles", "gigacycles gcycles workgigacycles", other_units=CYCLES,
          hints="cycles megacycles mcycles work workload instructions mi mips flops gflops computation"),
    Field("cycles_per_bit", "cyclesperbit", hints="cpb density intensity perbit perbyte perkb",
          other_units=CYCLES_PER_BIT),
    Field("deadline_s", "deadline truedeadline", SECONDS,
          "due timeout ddl dl dline dead sla slo qos ttl tmax maxtime timelimit timebudget tolerance tolerable expiry "
          "expires latency delay maxwait patience frist plazo prazo délai échéance 截止时间 截止期 时延"),
    Field("slack_s", "slack", SECONDS),
    Field("psi_per_h", "psi valueoftime", PER_HOUR),
    Field("reported_deadline_s", "reporteddeadline", SECONDS, "reported report declared claimed", high=np.inf,
          optional_cells=True),
    Field("reported_psi_per_h", "reportedpsi", PER_HOUR, optional_cells=True),
    Field("reported_gigacycles", "reportedgigacycles declaredgigacycles", hints="reportedwork declaredwork",
          low=SMALLEST_SPEED, optional_cells=True),
    Field("reported_parts", "reportedparts", low=1, high=4, whole=True, optional_cells=True),
    Field("value", "value truevalue", MONEY, "valuation worth wtp bid"),
    Field("reported_value", "reportedvalue", MONEY, optional_cells=True),
    Field("owner", "owner ownerid", text=True, optional_cells=True),
    Field("cloud_utility", "cloudutility", MONEY, low=-LARGEST, optional_cells=True),
    Field("speed_mps", "speed velocity", SPEEDS, high=1e6, optional_cells=True),
    Field("heading_deg", "heading bearing", DEGREES, low=-360, high=360, optional_cells=True),
    Field("track", "track trackid", text=True, optional_cells=True),
    Field("track_time_s", "tracktime", SECONDS, low=-LARGEST, optional_cells=True),
    Field("pinned_ap", "pinnedap pinnedaccesspoint", text=True, optional_cells=True),
    Field("pinned_server", "pinnedserver", text=True, optional_cells=True),
)  # fmt: skip
TRACK_FIELDS = (
    Field("id", "id trackid track tripid vehicleid userid deviceid taxiid vehicle user name trajectoryid trajid uid",
          text=True),
    Field("time_s", "time timestamp trackedat datetime date ts t timesteptime unixtime epoch", SECONDS, low=-LARGEST,
          clock=True),
    *PLACES,
    Field("trip", "trip", text=True),  # which parts the fixes of one id further, if it is mapped
    Field("trkseg", "trkseg", text=True, optional_cells=True),  # GPX's segment, between two of which is a gap
)  # fmt: skip
BIDDER_FIELDS = (
    Field("id", "id bidderid bidder taskid userid name task user", text=True),
    Field("value", "value truevalue privatevalue valuation", MONEY, optional_cells=True),
    Field("side", "side", text=True, optional_cells=True),
)

FIELDS = {
    "cloudlets": CLOUDLET_FIELDS,
    "links": LINK_FIELDS,
    "users": USER_FIELDS,
    "tracks": TRACK_FIELDS,
    "bidders": BIDDER_FIELDS,
}
# Words that leave a name's meaning as it is, as in server_id and relative_deadline_ms.
QUALIFIERS = {
    "cloudlets": {"server", "cloudlet", "node", "site", "edge", "host", "station", "machine", "mec", "fog", "bs", "ap"},
    "links": {"link", "edge"},
    "users": {"task", "job", "request", "user", "relative", "rel", "cpu", "required"},
}
# A table that has the first of these has no use for the second.
SUPERSEDES = {"gigacycles": "cycles_per_bit", "deadline_s": "slack_s"}
