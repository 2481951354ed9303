"""A scenario made concrete for one seed: every cloudlet, link and user."""

import copy
import functools
import warnings
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from copm_agents.arrays import Floats, Indices, Mask
from copm_agents.errors import CopmError, InputWarning
from copm_agents.inputs.columns.fields import GLOBE, PLANE
from copm_agents.inputs.columns.times import UNIX_S
from copm_agents.inputs.extra_rows import without_extra_rows
from copm_agents.inputs.options import TableOptions
from copm_agents.inputs.parsed import is_parsed, write_parsed
from copm_agents.inputs.reader import Reader
from copm_agents.inputs.reading import read_sheet, read_topology
from copm_agents.inputs.sources import ColumnSources
from copm_agents.inputs.tables import Table, read_parsed_table, read_table
from copm_agents.offloading.market.custom_valuation import CustomValuation, find_valuation
from copm_agents.offloading.market.menu import Market
from copm_agents.offloading.market.valuations import BASIC_FIELDS, Report
from copm_agents.offloading.scenario import geography, track_checks
from copm_agents.offloading.scenario.cloudlets import complete_cloudlets
from copm_agents.offloading.scenario.courses import Courses
from copm_agents.offloading.scenario.links import complete_links
from copm_agents.offloading.scenario.loading import Scenario
from copm_agents.offloading.scenario.network import Network, build_network
from copm_agents.offloading.scenario.settings import TABLES, Settings
from copm_agents.offloading.scenario.tracks import Tracks, build_tracks
from copm_agents.offloading.scenario.users import complete_users, number_requests, owner_names
from copm_agents.randomness import stream


class Owners(NamedTuple):
    """The owners who return, and for each task the number of its own, or -1 if it has none."""

    names: tuple[str, ...]
    of_task: Indices


@dataclass(frozen=True)
class World:
    """All that one run needs. `users` is in order of arrival. `accounts` says, per table, where each column came from.

    Where the scenario draws its users, `recipe` is what it takes to draw more: any table of places, and the area.
    """

    settings: Settings
    network: Network
    users: pd.DataFrame
    accounts: dict[str, ColumnSources] = field(default_factory=dict)
    recipe: tuple[Table, tuple[float, float] | None] | None = None
    tracks: Tracks | None = None
    name: str = ""
    changes: Mapping[str, str] = field(default_factory=dict)  # that were made to the scenario, as text

    @property
    def has_movement(self) -> bool:
        """Whether the scenario speaks of movement at all, be it at a speed of 0."""
        return "speed_mps" in self.users

    @functools.cached_property
    def attributes(self) -> tuple[str, ...]:
        """The further numbers of each task."""
        return tuple(name for name in dict.fromkeys(["value", *self.settings.users.attributes]) if name in self.users)

    @property
    def private_attributes(self) -> tuple[str, ...]:
        return tuple(name for name in self.attributes if name not in self.network.resources)

    @property
    def private_fields(self) -> tuple[str, ...]:
        """The fields of a report that can be false."""
        return "deadline_s", "psi_per_h", "gigacycles", *self.private_attributes

    @functools.cached_property
    def cloud_utility(self) -> Floats:
        """Each task's outside option."""
        given = self.users.get("cloud_utility")
        return np.broadcast_to(self.settings.cloud_utility, len(self.users)) if given is None else given.to_numpy()

    def inputs_of_tasks(self) -> dict[str, Floats]:
        """The inputs that a run has no need of, but that results can be grouped by."""
        users = self.users
        with np.errstate(all="ignore"):
            slack_s = users["slack_s"] if "slack_s" in users else users["deadline_s"] - users["least_latency_s"]
            density = (
                users["cycles_per_bit"] if "cycles_per_bit" in users else 125 * users["gigacycles"] / users["data_mb"]
            )
        return {
            "slack_s": slack_s.to_numpy(),
            "cycles_per_bit": density.to_numpy(),
            "cloud_utility": self.cloud_utility,
        }

    @functools.cached_property
    def owners(self) -> Owners:
        if "owner" not in self.users:
            return Owners((), np.broadcast_to(np.int64(-1), len(self.users)))
        given = self.users["owner"]
        population = self.settings.users.population
        names = owner_names(population) if population else given.dropna().unique().tolist()
        return Owners(tuple(names), pd.Index(names, dtype=object).get_indexer(given))

    @property
    def market(self) -> Market:
        """The market at the start, with the cloudlets' true rates."""
        network = self.network
        globe_m = geography.globe_m(geography.system_of(network.cloudlets))
        valuation = find_valuation(self.settings.valuation)
        return Market(network.sites, network.sites, network.hop_s, globe_m, valuation, network.resources)

    @functools.cached_property
    def anyone_moves(self) -> bool:
        return self.has_movement and bool((self.users["speed_mps"] != 0).any())  # it is NaN on a track

    @functools.cached_property
    def courses(self) -> Courses:
        return Courses(self.users, self.tracks)

    @property
    def quotes_hold(self) -> bool:
        """Whether a task takes what it was quoted, whoever comes later."""
        return self.settings.execution == "fixed" and not self.anyone_moves

    @property
    def pinned(self) -> Mask:
        return (
            self.users["pinned_ap"].notna().to_numpy() if "pinned_ap" in self.users else np.zeros(len(self.users), bool)
        )

    def delayed(self, users: pd.DataFrame, rows: Indices, wait_s: Floats) -> pd.DataFrame:
        """These users, who are those in the `rows`, as if each had arrived that much later."""
        later = {name: users[name] + wait_s for name in users.columns.intersection(["arrival_s", "track_time_s"])}
        return users.assign(**later, **(self.courses.places(rows, wait_s) if self.anyone_moves else {}))


def build_world(scenario: Scenario) -> World:
    """The scenario's world. A user's own valuation is tried on some of its users."""
    world = read_world(scenario)
    if isinstance(valuation := find_valuation(world.settings.valuation), CustomValuation):
        for truth in (
            world.users[[*BASIC_FIELDS, *world.attributes]].iloc[:: len(world.users) // 20 + 1].to_dict("records")
        ):
            valuation.require_sound(Report(**truth))
    return world


def read_world(scenario: Scenario) -> World:
    """The scenario's world, without running any of its code."""
    return _build(scenario).world


def with_parsed_tables(scenario: Scenario) -> Scenario:
    """The same scenario, with its files parsed and cut down to the columns and users that a run uses."""
    if not scenario.files:
        return scenario
    world, tables, used_rows = _build(scenario)
    files = {}
    for name, table in tables.items():
        if table.sheet:
            used = {column: table.columns[column] for column in world.accounts[name].read if column in table.columns}
            frame = pd.DataFrame(used, index=range(len(table)), copy=False)
            frame = frame.iloc[used_rows] if name == "users" and used_rows is not None else frame
            files[name] = write_parsed(table.account.source, frame, matrix_size=table.sheet.matrix_size)
    if tracks := world.tracks:
        segments = {"trkseg": (tracks.gaps.cumsum() - tracks.gaps).astype(str)}
        has_segments = "trkseg" in world.accounts["tracks"].read
        files["tracks"] = write_parsed(tracks.source, tracks.fixes.assign(**segments if has_segments else {}))
    values = scenario.settings.as_written()
    for name in TABLES:
        for key in (*TableOptions.model_fields, "date_order", "origin"):
            if (name, key) != ("links", "assume"):  # the links are stored as given, in both directions
                values[name].pop(key, None)
        values[name] |= {"file": f"{name}.csv"} if name in files else {}
    return replace(scenario, settings=Settings.model_validate(values), files=files, lenient=False)


def emit_warnings(world: World) -> World:
    """The world, once any warnings about its scenario have been raised as Python warnings."""
    for account in world.accounts.values():
        for warning in account.warnings:
            warnings.warn(warning, InputWarning, stacklevel=3)
    return world


def rounds_of(scenario: Scenario, seeds: Iterable[int]) -> Iterator[World]:
    """The scenario's own cloudlets each time, with users and random numbers drawn afresh from each seed."""
    world, tables, _ = _build(scenario)
    people = tables["users"]
    for seed in seeds:
        users = complete_users(_spare(people), world.network, world.settings, _area(scenario), seed, world.tracks)
        yield World(scenario.with_seed(seed).settings, world.network, users, tracks=world.tracks)


def _area(scenario: Scenario) -> tuple[float, float] | None:
    return None if scenario.files.keys() & {"cloudlets", "topology"} else scenario.settings.cloudlets.area_m


def _spare(table: Table) -> Table:
    """A copy to complete, which leaves the table as it was read."""
    return Table(dict(table.columns), copy.deepcopy(table.account), table.sheet)


class _BuiltWorld(NamedTuple):
    """A world with its tables as they were read, and the rows of the user table that it uses if not all."""

    world: World
    tables: dict[str, Table]
    used_rows: Indices | None


def _build(scenario: Scenario) -> _BuiltWorld:
    settings = scenario.settings
    seed = scenario.settings.seed
    sites, wires, people = _read_tables(scenario)
    _agree_on_coordinates(sites, people)
    number_requests(people, settings.users)
    tables = {"cloudlets": _spare(sites), "links": _spare(wires), "users": people}
    cloudlets = complete_cloudlets(sites, settings.cloudlets, seed)
    grid_width = None if sites.sheet else settings.cloudlets.grid[0]
    links = complete_links(wires, cloudlets, grid_width, settings.links, seed)
    network = build_network(cloudlets, links, tuple(settings.cloudlets.capacity))
    completed = _spare(people)
    tracks, fixes = _read_tracks(scenario, network, completed) if "tracks" in scenario.files else (None, None)
    users = complete_users(completed, network, settings, _area(scenario), seed, tracks)
    if isinstance(settings.valuation, str) and settings.has_values and "value" not in users:
        completed.account.warnings.append(
            f"no user has a value, so under {settings.valuation} nothing is worth anything; "
            "give the table a column value, or set users.value"
        )
    accounts = {"cloudlets": sites.account, "links": wires.account, "users": completed.account}
    if fixes:
        accounts["tracks"] = fixes
    drawn = people.sheet is None or settings.users.rows == "places"
    recipe = (people, _area(scenario)) if drawn else None
    world = World(settings, network, users, accounts, recipe, tracks, scenario.name, scenario.changes)
    return _BuiltWorld(world, tables, completed.used_rows)


def draw_more_users(world: World, count: int) -> World:
    """Other users on the same cloudlets, drawn as the world's own were; the world itself if its users were given."""
    if world.recipe is None:
        return world
    people, area_m = world.recipe
    settings = world.settings.model_copy(
        update={"seed": int(stream(world.settings.seed, "more users").integers(2**62))}
    )
    many = settings.users.model_copy(update={"count": count, "window_s": None})
    users = complete_users(
        _spare(people), world.network, settings.model_copy(update={"users": many}), area_m, settings.seed, world.tracks
    )
    return World(settings, world.network, users, tracks=world.tracks)


def assemble_world(settings: Settings, network: Network, users: pd.DataFrame, tracks: Tracks | None = None) -> World:
    """A world of users who are complete and in order already, such as part of another world's."""
    users = users.assign(least_latency_s=network.least_latencies(users)).reset_index(drop=True)
    return World(settings, network, users, tracks=tracks)


def _read_tables(scenario: Scenario) -> tuple[Table, Table, Table]:
    """The tables of the cloudlets, the links and the users. One that has no file is empty."""
    settings = scenario.settings
    files = scenario.files
    sheets = (
        dict(zip(("cloudlets", "links"), read_topology(files["topology"]), strict=True)) if "topology" in files else {}
    )
    unit = settings.cloudlets.coordinates or (geography.unit_by_lengths(*sheets.values()) if sheets else None)

    def table(name: str, linked: Container[str] = ()) -> Table:
        if name not in sheets and name not in files:
            return Table()
        if name in files and is_parsed(files[name]):
            return read_parsed_table(files[name], name, getattr(settings, name))
        reader = _reader(scenario, name, unit)
        sheet = sheets.get(name) or read_sheet(files[name], reader)
        return read_table(without_extra_rows(sheet, reader, linked), reader)

    links = table("links")
    linked = {*links.columns.get("source", ()), *links.columns.get("target", ())}
    return table("cloudlets", linked), links, table("users")


def _reader(scenario: Scenario, table: str, unit: str | None) -> Reader:
    """A reader that knows what the rest of the scenario needs of this table. `unit` is that of the sites' positions."""
    settings = scenario.settings
    options = getattr(settings, table)
    unwanted = {"trip"} if settings.has_values else {"trip", "value", "reported_value"}
    optional = set()
    if settings.links.delay_s_per_km is not None:
        optional.add("delay_s")
    if settings.users.rows == "places":
        optional.add("arrival_s")
    return Reader(
        table,
        options.model_copy(update={"coordinates": options.coordinates or unit}),
        ColumnSources((scenario.files.get(table) or scenario.files["topology"]).label),
        settings.users.date_order,
        frozenset(unwanted),
        frozenset(optional),
        scenario.lenient,
    )


def _read_tracks(scenario: Scenario, network: Network, people: Table) -> tuple[Tracks, ColumnSources]:
    file, settings = scenario.files["tracks"], scenario.settings.tracks
    reader = _reader(scenario, "tracks", scenario.settings.cloudlets.coordinates)
    if is_parsed(file):
        fixes = read_parsed_table(file, "tracks", settings)
        return build_tracks(fixes, network, settings.origin, reader), fixes.account
    sheet = without_extra_rows(read_sheet(file, reader), reader)
    fixes = read_table(sheet, reader)
    if all(system[0] in fixes.columns for system in (GLOBE, PLANE)):
        fixes.discard(*(PLANE if geography.system_of(network.cloudlets) == GLOBE else GLOBE))
    track_checks.settle_track_ids(fixes, sheet, reader)
    reader.raise_problems()
    del sheet  # whose text takes more memory than the tracks
    if "track" in people.columns:
        _put_on_one_clock(fixes, people.account.clock_zero_s, reader)
    if _area(scenario):  # generated cloudlets are in no real place, so any origin is as good as another
        reader.options = reader.options.model_copy(update={"assume": settings.assume | {"origin": "centred"}})
    tracks = build_tracks(fixes, network, settings.origin, reader)
    track_checks.judge_tracks(tracks, reader)
    reader.raise_problems()
    return tracks, fixes.account


def _put_on_one_clock(fixes: Table, arrivals_zero_s: float | None, reader: Reader) -> None:
    """Count the fixes' times from the same instant as the arrivals, if both are dates or both are times of day."""
    fixes_zero_s = fixes.account.clock_zero_s
    earliest_date_s, _ = UNIX_S
    kinds = {None if zero_s is None else zero_s > earliest_date_s for zero_s in (fixes_zero_s, arrivals_zero_s)}
    if len(kinds) > 1 and arrivals_zero_s is not None:  # plain seconds count from the first fix
        problem = "it tells the time in another way than the arrivals; give both as dates and times, or as seconds"
        reader.choose("clock", f"{fixes.account.source}: {problem}")
    elif fixes_zero_s is not None and arrivals_zero_s is not None:
        fixes.columns["time_s"] = fixes.columns["time_s"] + (fixes_zero_s - arrivals_zero_s)


def _agree_on_coordinates(sites: Table, people: Table) -> None:
    """Leave each table with one system of positions, the same in both."""
    site_systems = [system for system in (GLOBE, PLANE) if system[0] in sites.columns] or [PLANE]
    user_systems = [system for system in (GLOBE, PLANE) if system[0] in people.columns] or site_systems
    common = next((system for system in site_systems if system in user_systems), None)
    if common is None:
        raise CopmError(
            f"{people.account.source} gives {' and '.join(geography.system_of(people.columns))}, but the cloudlets "
            f"({sites.account.source}) have {' and '.join(site_systems[0])}; give both in the same coordinate system"
        )
    for table in (sites, people):
        table.discard(*(PLANE if common == GLOBE else GLOBE))
