"""After reading: is the world that came out plausible?

Where another reading is plainly right, it is taken and that is said. Otherwise a warning names the column and the
setting that would mend it.
"""

import datetime
import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from copm_agents.arrays import Floats, Indices
from copm_agents.errors import counted, excerpt
from copm_agents.inputs.columns.headers import MISSPELT, identify, key
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.sheets import Sheet
from copm_agents.inputs.tables import Table
from copm_agents.offloading.market import motion
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.tracks import Tracks

JUDGED = 50_000  # fixes, from the top of the table
APART_M = 50  # two fixes at one instant may be this far apart, since clocks are coarse and GPS is noisy
FASTER_THAN_A_CAR, FASTER_THAN_A_PLANE = 60, 300  # m/s
USUAL_YEARS = range(2006, 2041)
YEAR_S = 365 * 86_400
UNLIKE_AN_ID = MISSPELT + 1  # the rank of a header that says nothing
LIKE_AN_ID = re.compile(
    r".*(id|name|nr|no|number|key)|.*(tra[cj]|trip|user|veh|car|bus|cab|node|agent|person|device).*"
)


class Reading(NamedTuple):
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


class Parting(NamedTuple):
    """A column that plainly parts the fixes into tracks. The least is the best."""

    rank: int  # of its header, as a name for an id
    torn: float
    tracks: int
    place: int


def _reading(codes: Indices, times_s: Floats, points: Floats) -> Reading:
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
    return Reading(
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
    named = identify(header, "tracks")
    if named and named.field.name == "id":
        return named.rank
    return MISSPELT if LIKE_AN_ID.fullmatch(key(header)) else UNLIKE_AN_ID


def _untangles(now: Reading, then: Reading, like_an_id: bool) -> bool:
    """Whether parting the tracks further is plainly right. A column that is named like an id needs less evidence."""
    if not then.is_sound or then.disordered > now.disordered:
        return False
    shorter = then.length_m < now.length_m / 3
    if now.torn >= 0.01 or (shorter and now.usual_mps > FASTER_THAN_A_CAR):
        return True
    jumps = now.top_mps > max(FASTER_THAN_A_CAR, 10 * then.top_mps)
    mended = now.at_once > 10 * then.at_once + 0.01 or (now.disordered > 0 and not then.disordered)
    return like_an_id and (shorter or jumps or mended)


def settle_track_ids(table: Table, sheet: Sheet, options: TableOptions) -> None:
    """Take another column for the id if this one numbers the rows, or if tracks are woven together without it."""
    columns = table.columns
    account = table.account
    system = geography.system_of(columns)
    if "time_s" not in columns or system[0] not in columns:
        return
    rows = np.flatnonzero(~np.isnan(columns[system[0]][:JUDGED]))
    if len(rows) < 2:
        return
    times_s = columns["time_s"][rows]
    points = geography.points_of({name: columns[name][rows] for name in system})
    one_track = np.zeros(len(rows), np.int64)
    own = _codes(columns["id"][rows]) if "id" in columns else one_track
    now = _reading(own, times_s, points)
    numbers_rows = "id" in columns and now.alone > 0.9 and len(set(columns["id"])) > 0.9 * len(table)
    if numbers_rows:
        own = one_track
        now = _reading(own, times_s, points)

    partings = []
    doubts = []
    for place, header in enumerate(sheet.headers):
        cells = sheet.columns[place][rows]
        is_spare = (header or "an unnamed column") in account.ignored and header not in options.ignore
        if not is_spare or (cells == "").any():
            continue
        rank = _rank_as_id(header)
        both = own * len(rows) + _codes(cells.astype(object))  # one number for each pair of the two codes
        then = _reading(_codes(both), times_s, points)
        if _untangles(now, then, rank < UNLIKE_AN_ID) or (numbers_rows and rank < MISSPELT and then.is_sound):
            partings.append(Parting(rank, then.torn, then.tracks, place))
        elif then.is_sound and then.length_m < now.length_m / 3 and not own.any():
            doubts.append(header)

    source = account.source
    why = (
        f"{account.read['id']!r} is different on every row" if numbers_rows else "without it the tracks jump to and fro"
    )
    is_one_journey = now.is_sound and not now.disordered and now.usual_mps < FASTER_THAN_A_CAR
    if partings and "id" in options.columns:
        header = sheet.headers[min(partings).place]
        account.warnings.append(
            f'{source}: {header!r} may name the tracks, since {why}; set tracks.columns.id = "{header}"'
        )
    elif partings:
        _take_as_id(table, sheet, min(partings).place, why, beside_its_own=bool(own.any()))
    elif numbers_rows and is_one_journey and "id" not in options.columns:
        table.discard("id")
        account.warnings.append(
            f"{source}: {why}, so the fixes were read as one track; list it in tracks.ignore to confirm that"
        )
    elif doubts:
        account.warnings.append(
            f"{source}: the track goes to and fro, and would not if {doubts[0]!r} parted it; if that names the tracks, "
            f'set tracks.columns.id = "{doubts[0]}", or else list it in tracks.ignore'
        )


def _take_as_id(table: Table, sheet: Sheet, place: int, why: str, beside_its_own: bool) -> None:
    """Name the tracks by the column at this place, together with the table's own id or in its stead."""
    account = table.account
    header = sheet.headers[place]
    names = sheet.columns[place][: len(table)].astype(object)
    account.ignored = [name for name in account.ignored if name != header]
    if beside_its_own:
        table.columns["id"] = table.columns["id"] + " " + names
        account.read["id"] += f" + {header}"
    else:
        if replaced := account.read.get("id"):
            account.ignored.append(replaced)
        table.columns["id"] = names
        account.read["id"] = header
    remedy = "join the two in one column" if beside_its_own or not header else f'set tracks.columns.id = "{header}"'
    account.warnings.append(
        f"{account.source}: {header or 'the index'!r} was read as the id of the tracks, since {why}; "
        f"{remedy} to confirm that, or list it in tracks.ignore"
    )


def judge_tracks(tracks: Tracks, table: Table) -> None:
    """Add to the table's account a warning for each thing that is implausible about its tracks."""
    source = tracks.source
    warnings = table.account.warnings
    by_id = f"check that {table.account.read['id']!r} names the tracks" if "id" in table.account.read else "add an id"
    by_id += ", or set tracks.columns.id"
    sizes = np.diff(tracks.starts)
    going = tracks.going
    if (sizes == 1).sum() > len(tracks.fixes) / 2:
        warnings.append(
            f"{source}: {(sizes == 1).sum():,} of the {len(sizes):,} tracks have one fix, so nobody moves on them; "
            f"{by_id}"
        )
    if tracks.torn_m > APART_M:
        warnings.append(
            f"{source}: fixes of one track share an instant and lie up to {tracks.torn_m:,.0f} m apart, and only the "
            f"last was kept; {by_id}"
        )
    if alike := _alike(tracks):
        warnings.append(
            f"{source}: the ids {' and '.join(map(ascii, alike))} differ only in their spelling, and were kept as two "
            "tracks; if they are one, spell them alike"
        )
    speeds = np.where(going, np.linalg.norm(tracks.legs[:, motion.VELOCITY], axis=1), 0)
    usual_mps = np.median(speeds[speeds > 0]) if speeds.any() else 0.0
    if speeds.max() > min(FASTER_THAN_A_PLANE, max(2 * FASTER_THAN_A_CAR, 30 * usual_mps)):
        warnings.append(
            f"{source}: somebody moves at {speeds.max():,.0f} m/s, on the track "
            f"{excerpt(tracks.fixes['id'].iloc[speeds.argmax()])}; "
            f"check the units of {table.account.read['time_s']!r} and of the places, look for stray fixes, and {by_id}"
        )
    elif usual_mps > FASTER_THAN_A_CAR and _turns_back(tracks):
        warnings.append(f"{source}: the tracks jump to and fro at {usual_mps:,.0f} m/s, as if woven together; {by_id}")
    silent_s = tracks.steps_s[tracks.gaps]
    if len(silent_s):
        said = f"{counted(len(silent_s), 'gap')} of up to {silent_s.max():,.0f} s, in which no user starts"
        if silent_s.sum() > tracks.steps_s.sum() / 2 and silent_s.max() > 3600:
            warnings.append(
                f"{source}: most of the time in {table.account.read['time_s']!r} lies in {said}; a user who reaches "
                "one creeps across it, so give each journey an id of its own"
            )
        else:
            table.account.notes.append(f"the tracks have {said}")
    judge_times(table, "tracks")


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


def judge_times(table: Table, name: str) -> None:
    """Warn of times that fall in an unlikely year, or that have years between them."""
    account = table.account
    ours = "time_s" if name == "tracks" else "arrival_s"
    if account.clock_zero_s is None or ours not in table.columns:
        return
    header = account.read[ours]
    times_s = np.sort(table.columns[ours])
    year = (datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=float(account.clock_zero_s))).year
    if account.guessed_ticks_per_s and year not in USUAL_YEARS:
        mapping = f'{name}.columns.{ours} = {{ from = "{header}", scale = {1 / account.guessed_ticks_per_s:g} }}'
        account.warnings.append(
            f"{account.source}: {header!r} has no unit and was read as Unix time, which puts it in {year}; set "
            f"{mapping} to confirm that, or another scale if it counts from a trace's start, such as 1e-6 for "
            "microseconds"
        )
    elif name == "users" and np.diff(times_s).max(initial=0) > max(YEAR_S, 0.9 * np.ptp(times_s)):
        account.warnings.append(
            f"{account.source}: {header!r} starts in {year}, and then has a silence of years; look for a stray date, "
            "or choose a part with users.window_s"
        )


def judge_deadlines(table: Table) -> None:
    """Warn of deadlines that keep step with the arrivals, as times on the clock do."""
    arrival_s, deadline_s = (table.columns.get(name) for name in ("arrival_s", "deadline_s"))
    if arrival_s is None or deadline_s is None or not np.ptp(arrival_s):
        return
    left_s = deadline_s - arrival_s
    keep_step = (left_s >= 0).all() and left_s.std() < 0.7 * deadline_s.std()
    could_be_chance = len(left_s) < 10 and arrival_s.max() < left_s.min()
    if (keep_step and not could_be_chance) or deadline_s.min() > 10 * YEAR_S > np.ptp(deadline_s) > 0:
        table.account.warnings.append(
            f"{table.account.source}: {table.account.read['deadline_s']!r} looks like times on the clock, but was read "
            "as the time from each arrival; if it is on the clock, subtract the arrivals from it"
        )
