"""A scenario made concrete for one seed: every cloudlet, link and user."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import pandas as pd

from copm_agents.errors import CopmError
from copm_agents.inputs.fields import GLOBE, PLANE
from copm_agents.inputs.sheets import read_sheet
from copm_agents.inputs.tables import Account, Table, read_table
from copm_agents.inputs.topology import read_topology
from copm_agents.scenario import geography
from copm_agents.scenario.cloudlets import complete_cloudlets
from copm_agents.scenario.links import complete_links
from copm_agents.scenario.loading import Scenario
from copm_agents.scenario.network import Network, build_network
from copm_agents.scenario.settings import Settings
from copm_agents.scenario.users import complete_users


@dataclass(frozen=True)
class World:
    """`users` is in order of arrival. `accounts` says, per table, where each column came from."""

    settings: Settings
    network: Network
    users: pd.DataFrame
    accounts: dict[str, Account] = field(default_factory=dict)


def build_world(scenario: Scenario) -> World:
    return _build(scenario)[0]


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
    return World(settings, network, users, accounts), people


def assemble_world(settings: Settings, network: Network, users: pd.DataFrame) -> World:
    """A world of users who are complete and in order already, such as part of another world's."""
    return World(settings, network, users.assign(least_latency_s=network.least_latencies(users)).reset_index(drop=True))


def _read_tables(scenario: Scenario) -> list[Table]:
    settings, files = scenario.settings, scenario.files
    sheets = (
        dict(zip(("cloudlets", "links"), read_topology(files["topology"]), strict=True)) if "topology" in files else {}
    )
    tables = []
    for name in ("cloudlets", "links", "users"):
        options = getattr(settings, name)
        sheet = read_sheet(files[name], name, options) if name in files else sheets.get(name)
        tables.append(read_table(sheet, name, options, settings.users.date_order) if sheet else Table())
    return tables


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
