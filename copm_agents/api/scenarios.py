"""Finding, reading and starting scenarios."""

import os
from collections.abc import Mapping
from pathlib import Path

import networkx as nx
import pandas as pd

from copm_agents.api.arguments import PathLike, accepts_numpy, drop_none
from copm_agents.auctions.bidders import loading as bidder_module
from copm_agents.auctions.mechanisms.registry import describe_built_ins
from copm_agents.errors import CopmError, listed
from copm_agents.offloading import strategies as strategy_module
from copm_agents.offloading.mechanisms import registry
from copm_agents.offloading.mechanisms.builtin import DEFINITIONS
from copm_agents.offloading.scenario import loading
from copm_agents.offloading.scenario.checkup import Checkup, check_world
from copm_agents.offloading.scenario.loading import Scenario, ScenarioLike, load_scenario, read_scenario
from copm_agents.offloading.scenario.world import read_world
from copm_agents.offloading.simulation.strategy import AGENTS
from copm_agents.plugins import parameters
from copm_agents.storage import folders


@accepts_numpy
def load(
    scenario: ScenarioLike = "paper",
    settings: Mapping[str, object] | None = None,
    *,
    seed: int | None = None,
    cloudlets: pd.DataFrame | PathLike | None = None,
    links: pd.DataFrame | PathLike | None = None,
    users: pd.DataFrame | PathLike | None = None,
    topology: nx.Graph | PathLike | None = None,
    tracks: pd.DataFrame | PathLike | None = None,
    allow_code: bool = False,
) -> Scenario:
    """Load a scenario, with any of its keys or tables changed.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, a scenario file, or a scenario to change.
    settings : mapping, optional
        Dotted keys of the scenario to change, such as {"users.count": 50}.
    seed : int, optional
        Replaces the scenario's seed.
    cloudlets, links, users, tracks : path or DataFrame, optional
        Tables that replace the scenario's.
    topology : path or networkx.Graph, optional
        The cloudlets and their links.
    allow_code : bool
        Whether Python code that a file names may run.

    Returns
    -------
    Scenario
        The settings, with the content of their files.

    Examples
    --------
    >>> len(copm.run(copm.load("paper", {"users.count": 3})).users)
    3
    """
    chosen = {
        "seed": seed,
        "cloudlets.file": cloudlets,
        "links.file": links,
        "users.file": users,
        "topology.file": topology,
        "tracks.file": tracks,
    }
    return load_scenario(scenario, {**(settings or {}), **drop_none(**chosen)}, allow_code)


@accepts_numpy
def check(scenario: ScenarioLike, settings: Mapping[str, object] | None = None) -> Checkup:
    """Read a scenario and its files, and run nothing, not even the code that it names.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, a scenario file, or what `load` returns.
    settings : mapping, optional
        Dotted keys of the scenario to change, such as {"users.count": 50}.

    Returns
    -------
    Checkup
        What was read, drawn and ignored, and facts about coverage and load.

    Examples
    --------
    >>> copm.check("worked").facts["users"]
    5
    """
    return check_world(read_world(read_scenario(scenario, settings)))


def init(path: PathLike = "scenario.toml") -> Path:
    """Write a commented scenario to start from.

    Parameters
    ----------
    path : path
        Where to write it. An existing file is never replaced.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> copm.init("town.toml").name
    'town.toml'
    """
    path = Path(path)
    if os.path.lexists(path):
        raise CopmError(f"{path}: it exists already; give another name")
    folders.write_whole(path, (loading.BUILT_IN_FOLDER / "paper.toml").read_text(encoding="utf-8"))
    return path


def catalogue() -> pd.DataFrame:
    """List the built-in mechanisms, strategies, scenarios, auctions and tables of bidders.

    Returns
    -------
    DataFrame
        A row for each.

    Examples
    --------
    >>> "vcg" in set(copm.catalogue()["name"])
    True
    """
    rows: list[tuple[str, str, str | None]] = []
    for name, found in (registry.BUILT_IN | registry.WITH_SLOTS).items():
        rule, source = found.paragraphs
        defaults = [f"{p.name}={p.default}" for p in parameters.names(DEFINITIONS[name].definition, 2).values()]
        description = f"{rule} ({source.removesuffix('.')})"
        if defaults:
            description += f" Parameters: {listed(defaults)}."
        rows.append(("slot mechanism" if found.slot_s else "mechanism", name, description))
    for name, strategy in strategy_module.BUILT_IN.items():
        rows.append(("strategy", strategy.spelling(name), strategy.function.__doc__))
    for name, agent in AGENTS.items():
        defaults = [f"{p.name}={p.default}" for p in parameters.names(agent.__init__, 2).values()]
        rows.append(("strategy", name, f"{agent.__doc__} Parameters: {listed(defaults)}."))
    rows += [("scenario", name, text) for name, text in loading.BUILT_IN.items()]
    rows += [("auction", name, text) for name, text in describe_built_ins().items()]
    rows += [("bidders", name, text) for name, text in bidder_module.BUILT_IN.items()]
    return pd.DataFrame(rows, columns=["kind", "name", "description"])
