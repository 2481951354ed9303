"""Whether a table of fixes has been parted into tracks in a way that makes sense."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from copm_agents.arrays import Floats, Indices
from copm_agents.errors import counted
from copm_agents.inputs.columns.fields import TRACK_FIELDS
from copm_agents.inputs.columns.headers import MISSPELT, identify, key
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.sheets import Sheet
from copm_agents.inputs.tables import Table
from copm_agents.offloading.market import motion
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.tracks import Tracks

JUDGED = 50_000  # fixes, from the top of the table
APART_M = 50  # two fixes at one instant may be this far apart, since clocks are coarse and GPS is noisy
FASTER_THAN_A_CAR, FASTER_THAN_A_PLANE = 60, 300  # m/s
UNLIKE_AN_ID = MISSPELT + 1  # the rank of a header that says nothing
LIKE_AN_ID = re.compile(
    r".*(id|name|nr|no|number|key)|.*(tra[cj]|trip|user|veh|car|bus|cab|node|agent|person|device).*"
)


class TrackStatistics(NamedTuple):
    """What the fixes look like when they are parted into tracks in one way. Shares are of the fixes."""

    tracks: int
    alone: float  # in a track of one fix
    at_once: float  # at the instant of another fix of their track, and elsewhere
    torn: float  # the same, and far from it
    disordered: float  # in a track whose time runs to and fro
    length_m: float
    usual_mps: float
    top_mps: float

    @property
    def is_sound(self) -> bool:
        return self.alone < 0.5 and self.torn < 0.01 and self.length_m > 0 and self.usual_mps < FASTER_THAN_A_PLANE


class IdCandidate(NamedTuple):
    """A column that plainly parts the fixes into tracks. The least is the best."""

    rank: int  # of its header, as a name for an id
    torn: float
    tracks: int
    place: int


def _reading(codes: Indices, times_s: Floats, points: Floats) -> TrackStatistics:
    """How the fixes look if those with the same code are one track."""
    sizes = np.bincount(codes)
    by_time = np.lexsort((times_s, codes))
    same_track = np.diff(codes[by_time]) == 0
    steps_s = np.diff(times_s[by_time])[same_track]
    steps_m = np.linalg.norm(np.diff(points[by_time], axis=0), axis=1)[same_track]
    speeds = steps_m[steps_s > 0] / steps_s[steps_s > 0]

    in_file = np.argsort(codes, kind="stable")
    steps_in_file_s = np.diff(times_s[in_file])[same_track]
    owners = codes[by_time][1:][same_track]
    both_ways = np.intersect1d(owners[steps_in_file_s > 0], owners[steps_in_file_s < 0])
    return TrackStatistics(
        tracks=len(sizes),
        alone=(sizes == 1).sum() / len(codes),
        at_once=((steps_s == 0) & (steps_m > 0)).sum() / len(codes),
        torn=((steps_s == 0) & (steps_m > APART_M)).sum() / len(codes),
        disordered=sizes[both_ways].sum() / len(codes),
        length_m=steps_m.sum(),
        usual_mps=float(np.median(speeds)) if len(speeds) else 0.0,
        top_mps=speeds.max(initial=0),
    )


def _codes(values: NDArray[np.generic]) -> Indices:
    """A number from 0 for each value, the same for equal ones."""
    codes, _ = pd.factorize(values)
    return codes


def _rank_as_id(header: str) -> int:
    named = identify(header, TRACK_FIELDS)
    if named and named.field.name == "id":
        return named.rank
    return MISSPELT if LIKE_AN_ID.fullmatch(key(header)) else UNLIKE_AN_ID


def _untangles(now: TrackStatistics, then: TrackStatistics, like_an_id: bool) -> bool:
    """Whether parting the tracks further is plainly right. A column that is named like an id needs less evidence."""
    if not then.is_sound or then.disordered > now.disordered:
        return False
    shorter = then.length_m < now.length_m / 3
    if now.torn >= 0.01 or (shorter and now.usual_mps > FASTER_THAN_A_CAR):
        return True
    jumps = now.top_mps > max(FASTER_THAN_A_CAR, 10 * then.top_mps)
    mended = now.at_once > 10 * then.at_once + 0.01 or (now.disordered > 0 and not then.disordered)
    return like_an_id and (shorter or jumps or mended)


def settle_track_ids(table: Table, sheet: Sheet, reader: Reader) -> None:
    """Refuse ids that weave tracks together. Where `id` only numbers the rows, a column such as user_id is the id."""
    options = reader.options
    columns = table.columns
    account = table.account
    system = geography.system_of(columns)
    if "trip" in columns and "id" in columns:
        columns["id"] = columns["id"] + " " + columns.pop("trip")
    if "time_s" not in columns or system[0] not in columns or "tracks" in options.assume:
        return
    rows = np.flatnonzero(~np.isnan(columns[system[0]][:JUDGED]))
    if len(rows) < 2:
        return
    times_s = columns["time_s"][rows]
    points = geography.points_of({name: columns[name][rows] for name in system})
    one_track = np.zeros(len(rows), np.int64)
    codes = _codes(columns["id"][rows]) if "id" in columns else one_track
    now = _reading(codes, times_s, points)
    numbers_rows = "id" in columns and now.alone > 0.9 and len(set(columns["id"])) > 0.9 * len(table)
    if numbers_rows:
        codes = one_track
        now = _reading(codes, times_s, points)

    partings = []
    for place, header in enumerate(sheet.headers):
        cells = sheet.columns[place][rows]
        is_spare = (header or "an unnamed column") in account.ignored and header not in options.ignore
        if not is_spare or (cells == "").any():
            continue
        rank = _rank_as_id(header)
        both = codes * len(rows) + _codes(cells.astype(object))  # one number for each pair of the two codes
        then = _reading(_codes(both), times_s, points)
        if _untangles(now, then, rank < UNLIKE_AN_ID) or (numbers_rows and rank < MISSPELT and then.is_sound):
            partings.append(IdCandidate(rank, then.torn, then.tracks, place))
        elif then.is_sound and then.length_m < now.length_m / 3 and not codes.any():
            partings.append(IdCandidate(UNLIKE_AN_ID + 1, then.torn, then.tracks, place))

    why = f"{account.read['id']!r} is different on every row" if numbers_rows else "the tracks jump to and fro"
    if not partings:
        if numbers_rows and now.is_sound and "id" not in options.columns:
            reader.refuse(f"{account.source}: {why}, so it may only number the fixes of one track", account.read["id"])
        return
    best = min(partings)
    header = sheet.headers[best.place]
    if numbers_rows and best.rank < MISSPELT and "id" not in options.columns:
        account.ignored = [account.read["id"] if name == header else name for name in account.ignored]
        account.read["id"] = header
        columns["id"] = sheet.columns[best.place].astype(object)
    else:
        setting = reader.setting("columns.trip" if codes.any() else "columns.id", header or best.place + 1)
        reader.choose("tracks", f"{account.source}: {why}; if {header or 'the index'!r} names them, set {setting}")


def judge_tracks(tracks: Tracks, reader: Reader) -> None:
    """Refuse tracks that cannot be what the file meant."""
    account = reader.account
    by_id = f"check that {account.read['id']!r} names the tracks" if "id" in account.read else "add a column id"
    singles = (np.diff(tracks.starts) == 1).sum()
    speeds = np.linalg.norm(tracks.legs[tracks.going, motion.VELOCITY], axis=1)
    usual_mps = np.median(speeds[speeds > 0]) if speeds.any() else 0.0
    problem = ""
    if singles > len(tracks.fixes) / 2:
        problem = f"{singles:,} of the {len(tracks.ids):,} tracks have one fix, so nobody moves on them; {by_id}"
    elif tracks.torn_m > APART_M:
        problem = f"fixes of one track share an instant and lie up to {tracks.torn_m:,.0f} m apart; {by_id}"
    elif alike := _alike(tracks):
        problem = (
            f"the ids {' and '.join(map(ascii, alike))} differ only in spelling; if they are one, spell them alike"
        )
    elif usual_mps > FASTER_THAN_A_PLANE:
        problem = (
            f"the usual speed is {usual_mps:,.0f} m/s; check the units of {account.read['time_s']!r} and the places"
        )
    elif usual_mps > FASTER_THAN_A_CAR and _turns_back(tracks):
        problem = f"the tracks jump to and fro at {usual_mps:,.0f} m/s, as if woven together; {by_id}"
    if problem and not reader.problems:
        reader.choose("tracks", f"{tracks.source}: {problem}")
    if len(silent_s := tracks.steps_s[tracks.gaps]):
        gaps = f"{counted(len(silent_s), 'gap')} of up to {silent_s.max():,.0f} s"
        account.notes.append(f"the tracks have {gaps}, in which no user starts")


def _turns_back(tracks: Tracks) -> bool:
    velocities = tracks.legs[tracks.going, motion.VELOCITY]
    return len(velocities) > 2 and ((velocities[1:] * velocities[:-1]).sum(axis=1) < 0).mean() > 0.4


def _alike(tracks: Tracks) -> list[str]:
    """Two ids that differ in case, Unicode form or the writing of a number, and are never seen at one instant."""
    first: dict[object, int] = {}
    for track, name in enumerate(tracks.ids):
        plain = re.sub(r"^0+(?=\d+$)|(?<=\d)\.0$", "", unicodedata.normalize("NFKC", name).casefold())
        other = first.setdefault(plain, track)
        if other != track:
            a, b = (tracks.legs[tracks.starts[k] : tracks.starts[k + 1], motion.BEGINS] for k in (other, track))
            if not len(np.intersect1d(a, b)):
                return [tracks.ids[other], name]
    return []
