"""A scenario made concrete for one seed: every cloudlet, link and user."""

import copy
import warnings
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from copm_agents.errors import CopmError, InputWarning
from copm_agents.inputs.account import Account
from copm_agents.inputs.fields import FIELDS, GLOBE, PLANE
from copm_agents.inputs.reading import read_sheet, read_topology
from copm_agents.inputs.tables import Table, read_table
from copm_agents.scenario import geography
from copm_agents.scenario.cloudlets import complete_cloudlets
from copm_agents.scenario.links import complete_links
from copm_agents.scenario.loading import Scenario
from copm_agents.scenario.network import Network, build_network
from copm_agents.scenario.randomness import stream
from copm_agents.scenario.settings import Settings
from copm_agents.scenario.users import PINS, complete_users


@dataclass(frozen=True)
class World:
    """`users` is in order of arrival. `accounts` says, per table, where each column came from.

    Where the scenario draws its users, `recipe` is what it takes to draw more: any table of places, and the area.
    """

    settings: Settings
    network: Network
    users: pd.DataFrame
    accounts: dict[str, Account] = field(default_factory=dict)
    recipe: tuple[Table, tuple[float, float] | None] | None = None

    @property
    def quotes_hold(self) -> bool:
        """Whether a task takes what it was quoted, whoever comes later."""
        return self.settings.execution == "fixed"

    @property
    def pinned(self) -> NDArray[np.bool_]:
        return self.users[PINS[0]].notna().to_numpy() if PINS[0] in self.users else np.zeros(len(self.users), bool)


def build_world(scenario: Scenario) -> World:
    return _build(scenario)[0]


def announced(world: World) -> World:
    """The world, once any doubts about its input have been raised as Python warnings."""
    for account in world.accounts.values():
        for warning in account.warnings:
            warnings.warn(warning, InputWarning, stacklevel=3)
    return world


def rounds_of(scenario: Scenario, seeds: Iterable[int]) -> Iterator[World]:
    """The scenario's own cloudlets each time, with users and chance drawn afresh from each seed."""
    world, people = _build(scenario)
    for seed in seeds:
        users = complete_users(_spare(people), world.network, world.settings.users, _area(scenario), seed)
        yield World(scenario.with_seed(seed).settings, world.network, users)


def _area(scenario: Scenario) -> tuple[float, float] | None:
    return None if scenario.files.keys() & {"cloudlets", "topology"} else scenario.settings.cloudlets.area_m


def _spare(table: Table) -> Table:
    """A copy to complete, which leaves the table as it was read."""
    return Table(dict(table.columns), copy.deepcopy(table.account), table.sheet)


def _build(scenario: Scenario) -> tuple[World, Table]:
    settings, seed = scenario.settings, scenario.settings.seed
    sites, wires, people = _read_tables(scenario)
    _agree_on_coordinates(sites, people)
    cloudlets = complete_cloudlets(sites, settings.cloudlets, seed)
    grid_width = None if sites.sheet else settings.cloudlets.grid[0]
    network = build_network(cloudlets, complete_links(wires, cloudlets, grid_width, settings.links, seed))
    completed = _spare(people)
    users = complete_users(completed, network, settings.users, _area(scenario), seed)
    accounts = {"cloudlets": sites.account, "links": wires.account, "users": completed.account}
    drawn = people.sheet is None or settings.users.rows == "places"
    return World(settings, network, users, accounts, (people, _area(scenario)) if drawn else None), people


def more_users(world: World, count: int) -> World:
    """Other users on the same cloudlets, drawn as the world's own were; the world itself if its users were given."""
    if world.recipe is None:
        return world
    people, area_m = world.recipe
    settings = world.settings.model_copy(
        update={"seed": int(stream(world.settings.seed, "more users").integers(2**62))}
    )
    many = settings.users.model_copy(update={"count": count, "window_s": None})
    return World(settings, world.network, complete_users(_spare(people), world.network, many, area_m, settings.seed))


def assemble_world(settings: Settings, network: Network, users: pd.DataFrame) -> World:
    """A world of users who are complete and in order already, such as part of another world's."""
    return World(settings, network, users.assign(least_latency_s=network.least_latencies(users)).reset_index(drop=True))


def _read_tables(scenario: Scenario) -> tuple[Table, Table, Table]:
    settings, files = scenario.settings, scenario.files
    sheets = {name: read_sheet(files[name], name, getattr(settings, name)) for name in FIELDS if name in files}
    unit: str | None = settings.cloudlets.coordinates
    if "topology" in files:
        sheets["cloudlets"], sheets["links"] = read_topology(files["topology"])
        unit = unit or geography.unit_by_lengths(sheets["cloudlets"], sheets["links"])

    def table(name: str, linked: Container[str] = ()) -> Table:
        options = getattr(settings, name)
        options = options.model_copy(update={"coordinates": options.coordinates or unit})
        return read_table(sheets[name], name, options, settings.users.date_order, linked) if name in sheets else Table()

    links = table("links")
    return (
        table("cloudlets", {*links.columns.get("source", ()), *links.columns.get("target", ())}),
        links,
        table("users"),
    )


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
