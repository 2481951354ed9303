"""The user table, completed from the scenario and put in order of arrival."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from copm_agents import limits
from copm_agents.arrays import Floats
from copm_agents.errors import CopmError, excerpt, suggestion
from copm_agents.inputs.columns.fields import GLOBE, SUPERSEDES
from copm_agents.inputs.columns.headers import key
from copm_agents.inputs.tables import Table
from copm_agents.offloading.market.formulas import REACH
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.columns import draw_missing, require_unique_ids, warn_unused
from copm_agents.offloading.scenario.courses import MOVEMENT, check_track_names, set_in_motion
from copm_agents.offloading.scenario.network import Network
from copm_agents.offloading.scenario.settings import Settings, UserSettings
from copm_agents.offloading.scenario.tracks import Tracks
from copm_agents.randomness import stream

TASK_COLUMNS = ("data_mb", "gigacycles", "deadline_s", "psi_per_h")
ALWAYS_REPORTED = ("reported_deadline_s", "reported_psi_per_h")  # which every user table has, if only as empty cells
REPORTED = "reported_"  # begins the name of a column that gives what its user reports
PINS = ("pinned_ap", "pinned_server")
PLACES_AT_A_TIME = 2048


def complete_users(
    table: Table,
    network: Network,
    scenario: Settings,
    area_m: tuple[float, float] | None,
    seed: int,
    tracks: Tracks | None,
) -> pd.DataFrame:
    """The user table, with the missing columns drawn.

    `area_m` bounds the places, where the cloudlets were laid out in it.
    """
    settings = scenario.users
    for column, needless in SUPERSEDES.items():
        if column in table.columns:
            table.discard(needless)
            warn_unused(table, settings, needless, column)
    _check_pins(table, network)
    check_track_names(table, tracks, network)
    _arrange(table, settings, seed)
    columns = table.columns
    count = len(table.columns["arrival_s"])
    columns.setdefault("id", np.array([f"u{row}" for row in range(count)], dtype=object))

    system = geography.system_of(network.cloudlets)
    set_in_motion(table, settings, tracks, network, seed)
    _place(table, network, area_m, seed)

    draw_missing(table, ["data_mb", "psi_per_h"], settings, count, seed)
    if _stated(table, settings, "gigacycles"):
        draw_missing(table, ["gigacycles"], settings, count, seed)
    else:
        draw_missing(table, ["cycles_per_bit"], settings, count, seed)
        columns["gigacycles"] = columns["data_mb"] * 8 * (columns["cycles_per_bit"] / 1000)
    draw_missing(table, settings.all_attributes, settings, count, seed)
    for name in [name.removeprefix(REPORTED) for name in reported_columns(columns)]:
        if name in network.resources:
            raise CopmError(f"{table.account.source}: {name} is a demand, which is public; remove {REPORTED}{name}")
        if name not in ("deadline_s", "parts"):
            columns.setdefault(name, np.zeros(count))
    _deal_to_owners(table, settings, count, seed)
    if settings.cloud_utility:
        draw_missing(table, ["cloud_utility"], settings, count, seed)
    elif "cloud_utility" in columns:
        columns["cloud_utility"] = np.nan_to_num(columns["cloud_utility"], nan=scenario.cloud_utility)
    least_s = network.least_latencies(columns)
    if _stated(table, settings, "deadline_s"):
        draw_missing(table, ["deadline_s"], settings, count, seed)
    else:
        draw_missing(table, ["slack_s"], settings, count, seed)
        columns["deadline_s"] = np.nan_to_num(least_s) + columns["slack_s"]

    frame = {name: columns[name] for name in ("id", "arrival_s", *system, *TASK_COLUMNS)}
    frame |= {name: columns.get(name, np.full(count, np.nan)) for name in ALWAYS_REPORTED}
    others = "value", *settings.attributes, *reported_columns(columns), *PINS, *MOVEMENT, "owner", "cloud_utility"
    frame |= {name: columns[name] for name in (*others, *SUPERSEDES.values()) if name in columns}
    return pd.DataFrame({**frame, "least_latency_s": least_s}, copy=False)


def reported_columns(columns: Iterable[str]) -> list[str]:
    return [name for name in columns if name.startswith(REPORTED)]


def owner_names(population: int) -> list[str]:
    return [f"p{number}" for number in range(population)]


def _deal_to_owners(table: Table, settings: UserSettings, count: int, seed: int) -> None:
    if not settings.population:
        return
    if "owner" in table.columns:
        header = table.account.read["owner"]
        raise CopmError(
            f"{table.account.source}: the column {header!r} and users.population both give the owners; "
            "remove the key, or list the column in users.ignore"
        )
    names = np.array(owner_names(settings.population), dtype=object)
    table.columns["owner"] = names[stream(seed, "users.owner").integers(settings.population, size=count)]
    table.account.drawn.append("owner")


def _check_pins(table: Table, network: Network) -> None:
    if not table.columns.keys() & set(PINS):
        return
    ids = network.cloudlets["id"].tolist()
    aps, servers = (pd.Series(table.columns.get(name, [None] * len(table)), dtype=object) for name in PINS)
    if (half := aps.isna() != servers.isna()).any():
        raise CopmError(f"{table.at(half.argmax())}: only one of {' and '.join(PINS)} is given; give both or none")
    for name, end in zip(PINS, (aps, servers), strict=True):
        if (unknown := end.notna() & ~end.isin(ids)).any():
            row = unknown.argmax()
            remedy = suggestion(end[row], ids) if len(ids) <= 12 else "use an id from the cloudlet table"
            raise CopmError(f"{table.at(row)}: {name} is {excerpt(end[row])}, an unknown cloudlet; {remedy}")
        table.columns[name] = end.to_numpy(object)
    for name in reported_columns(table.columns):  # a pinned user has no lie
        table.columns[name] = np.where(aps.isna(), table.columns[name], np.nan)


def _place(table: Table, network: Network, area_m: tuple[float, float] | None, seed: int) -> None:
    """Put whoever has no position somewhere in the covered area."""
    columns = table.columns
    system = geography.system_of(network.cloudlets)
    nowhere = np.isnan(columns.get(system[0], np.full(len(columns["id"]), np.nan)))
    if not nowhere.all():
        _require_coverage({name: columns[name][~nowhere] for name in system}, table.account.source, network)
    if not nowhere.any():
        return
    drawn = _covered_places(network, area_m, len(nowhere), stream(seed, "users.places"))
    if "pinned_ap" in columns:  # at its own access point, which is sure to cover it
        at = pd.Index(network.cloudlets["id"]).get_indexer(columns["pinned_ap"])
        at_its_ap = (at >= 0) & network.cloudlets[system[0]].notna().to_numpy()[at]
        drawn = {name: np.where(at_its_ap, network.cloudlets[name].to_numpy()[at], drawn[name]) for name in system}
    if system[0] in columns:
        columns |= {name: np.where(nowhere, drawn[name], columns[name]) for name in system}
        table.account.notes.append(
            f"{nowhere.sum():,} of the users, the first of them "
            f"{excerpt(columns['id'][nowhere.argmax()])}, have no position, and were put at random in the covered area"
        )
    else:
        columns |= drawn
        table.account.drawn += system


def _stated(table: Table, settings: UserSettings, name: str) -> bool:
    """Whether the column is given outright, rather than worked out from another."""
    return name in table.columns or (getattr(settings, name) is not None and SUPERSEDES[name] not in table.columns)


def _arrange(table: Table, settings: UserSettings, seed: int) -> None:
    """Settle who the users are and when they arrive."""
    from_places = table.sheet is not None and settings.rows == "places"
    if from_places:
        table.discard("id", "arrival_s")
    require_unique_ids(table, "users")
    if "arrival_s" in table.columns:
        arrivals = table.columns["arrival_s"]
        warn_unused(table, settings, "rate_per_h", "arrival_s")
    else:
        rows_are_users = len(table) > 0 and not from_places
        arrivals = _poisson(settings, len(table) if rows_are_users else settings.count, seed)
        table.account.drawn.append("arrival_s")
    if table.sheet and not from_places and settings.duration_h != UserSettings().duration_h:
        table.account.warnings.append(
            'users.duration_h has no effect while the rows are the users; use users.window_s, or users.rows = "places"'
        )

    start_s, end_s = settings.window_s or (0.0, math.inf)
    order = np.argsort(arrivals, kind="stable")
    if settings.window_s:
        order = order[(arrivals[order] >= start_s) & (arrivals[order] < end_s)]
    order = order[: settings.count]
    if not len(order):
        remedy = "widen users.window_s" if len(arrivals) else "raise users.rate_per_h or users.duration_h"
        raise CopmError(f"{table.account.source} users: nobody arrives with seed {seed}; {remedy}")
    if not from_places and ("arrival_s" in table.columns or not settings.window_s):  # else the seed picks the rows
        table.used_rows = np.sort(order)
    rows = stream(seed, "users.rows").integers(len(table), size=len(arrivals))[order] if from_places else order
    table.columns = {name: values[rows] for name, values in table.columns.items()}
    if "track" in table.columns:  # a window or a speed-up moves the arrival, and not its moment on the track
        stated_s = table.columns.get("track_time_s", np.nan)
        table.columns["track_time_s"] = np.where(np.isnan(stated_s), arrivals[order], stated_s)
    table.columns["arrival_s"] = (arrivals[order] - start_s) / settings.speed_up
    if from_places:
        table.account.notes.append(f"each user takes one of the {len(table):,} rows at random")


def number_requests(table: Table, settings: UserSettings) -> None:
    """Number the later requests of one person. A log has many of each, and to the model each is a user."""
    names_people = "id" in settings.columns or key(table.account.read.get("id", "")) in ("userid", "user", "name")
    if "id" not in table.columns or not names_people or settings.rows == "places":
        return
    ids = pd.Series(table.columns["id"], dtype=object)
    turn = ids.groupby(ids, sort=False).cumcount() + 1
    if (turn > 1).any():
        table.columns["id"] = ids.where(turn == 1, ids + "#" + turn.astype(str).astype(object)).to_numpy(object)
        table.account.notes.append(f"{table.account.read['id']} repeats, so later requests have #2, #3, ... added")


def _poisson(settings: UserSettings, count: int | None, seed: int) -> Floats:
    """The times of so many random arrivals; with None, of all those within the scenario's duration."""
    expected = settings.rate_per_h * settings.duration_h
    plenty = count or int(expected + 10 * math.sqrt(expected) + 20)
    times_s = stream(seed, "users.arrival_s").exponential(3600 / settings.rate_per_h, plenty).cumsum()
    return times_s if count else times_s[times_s < settings.duration_h * 3600][: limits.USERS]


def _covered_places(
    network: Network, area_m: tuple[float, float] | None, count: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """Places spread evenly over the covered area. A point that lies in n discs is kept with odds of 1 in n."""
    system = geography.system_of(network.cloudlets)
    first, second = (network.cloudlets[name].to_numpy() for name in system)
    reach = np.minimum(network.sites[REACH], math.hypot(*area_m) if area_m else math.inf)
    area = np.where(np.isnan(first) | (reach < 1e-3), 0.0, reach**2)
    if not area.any():
        raise CopmError("no cloudlet covers any area, so there is nowhere to put users; raise cloudlets.radius_m")
    batches = []
    found = 0
    while found < count:
        site = rng.choice(len(area), PLACES_AT_A_TIME, p=area / area.sum())
        far, around, keep = rng.random((3, PLACES_AT_A_TIME))
        places = geography.displace(first[site], second[site], reach[site] * np.sqrt(far), 2 * np.pi * around, system)
        discs = network.covering(places)
        if not discs.any():
            raise CopmError("the cloudlets' radii are lost in the rounding of their positions; check the units")
        points = np.column_stack([places[name] for name in system])
        inside = ((points >= 0) & (points <= area_m)).all(axis=1) if area_m else True
        batches.append(points[inside & (discs > 0) & (keep * discs < 1)])
        found += len(batches[-1])
    return dict(zip(system, np.concatenate(batches)[:count].T.copy(), strict=True))


def _require_coverage(places: dict[str, Floats], source: str, network: Network) -> None:
    if network.covering(places).any():
        return
    system = geography.system_of(network.cloudlets)
    sample = {name: places[name][:1000] for name in system}
    gap = geography.gap_m(sample, network.cloudlets)
    if geography.gap_m(dict(zip(system[::-1], sample.values(), strict=True)), network.cloudlets) < gap / 10:
        cause = f"{' and '.join(system)} are probably swapped in one of the two tables"
    elif gap < 20 * network.cloudlets["radius_m"].max():
        cause = "the radii are probably too small; raise cloudlets.radius_m"
    else:
        slip = "a minus sign is lost" if system == GLOBE else "their units or origins differ"
        cause = f"the two tables are probably of different places, or {slip}"
    raise CopmError(f"{source}: no user is covered, and the nearest is {gap:,.0f} m from a cloudlet; {cause}")
