"""Edits to a running model. Each takes effect whole, or raises."""

from __future__ import annotations

import math
import numbers
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import networkx as nx
import numpy as np

from copm_agents.errors import CopmError, excerpt
from copm_agents.inputs.columns.fields import CLOUDLET_FIELDS
from copm_agents.offloading.market import formulas as f

if TYPE_CHECKING:
    from copm_agents.offloading.simulation.agents import CloudletAgent

SETTINGS = (
    "cpu_ghz", "cores", "bandwidth_mbps", "max_users", "memory_gb", "alpha_per_h", "gamma_per_h", "cost_per_gigacycle",
    "cost_factor",
)  # fmt: skip
FIELDS = {field.name: field for field in CLOUDLET_FIELDS}
INSTEAD = {
    "speed_ghz": "set its cpu_ghz or its cores",
    "failed": "call its fail() or recover()",
    **dict.fromkeys(("revenue", "load", "node", "name", "kind"), "keep your own state under another name"),
}


class Edit(NamedTuple):
    """One edit as it can be made again: before anything that is decided on at `time_s` or later."""

    time_s: float
    node: int
    name: str
    value: float


def checked(cloudlet: CloudletAgent, name: str, value: Any) -> float:
    field = FIELDS[name]
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not field.allows(np.array(float(value))):
        raise CopmError(f"the cloudlet {cloudlet.name!r}: {name} is {excerpt(value)}, and must be {field.rule}")
    return int(float(value)) if field.whole else float(value)


def require_not_built_in(cloudlet: CloudletAgent, name: str) -> None:
    if name in INSTEAD or name in FIELDS or name in cloudlet.model.market.resources:
        remedy = INSTEAD.get(name, "change it in the scenario, and make a new model")
        raise CopmError(f"the cloudlet {cloudlet.name!r}: {name} cannot be set in a run; {remedy}")


def apply(cloudlet: CloudletAgent, name: str, value: float) -> None:
    """Change the agent, and with it the market, the tasks in progress and the ledger."""
    model = cloudlet.model
    if model.is_taking_a_report:
        raise CopmError("a cloudlet cannot be changed while a user reports; do it in observe, or in a cloudlet's step")
    if getattr(cloudlet, name) == value:
        return
    old_mbps, old_ghz = cloudlet.bandwidth_mbps, cloudlet.speed_ghz
    cloudlet.__dict__[name] = value
    cloudlet.__dict__["speed_ghz"] = cloudlet.cpu_ghz * cloudlet.cores
    sites = model.market.sites.copy()  # since the menus that were quoted before keep the old one
    publish_settings(cloudlet, sites)
    model.market = model.market._replace(sites=sites)
    model.execution.change_rates(model.now_s, cloudlet, old_mbps, old_ghz)
    time_s = math.nextafter(model.now_s, math.inf) if model.decided_at_s == model.now_s else model.now_s
    model.ledger.edit(cloudlet, Edit(time_s, cloudlet.node, name, value))
    if cloudlet.failed:
        for active in [active for active in model.operator.present if cloudlet in (active.ap, active.server)]:
            model.operator.drop(active, model.now_s)
        model.settle()


def publish_settings(cloudlet: CloudletAgent, sites: Any) -> None:
    """Write what the cloudlet reports into its column of the site table."""
    column = sites[:, cloudlet.node]
    column[:] = cloudlet.model.market.first_sites[:, cloudlet.node]
    column[[f.BANDWIDTH, f.SLOTS, f.SPEED]] = cloudlet.bandwidth_mbps, cloudlet.max_users, cloudlet.speed_ghz
    column[f.CAPACITY] = cloudlet.memory_gb * 1000
    rates = cloudlet.alpha_per_h, cloudlet.gamma_per_h, cloudlet.cost_per_gigacycle
    column[f.RATES] = [cloudlet.cost_factor * rate for rate in rates]
    if cloudlet.failed:  # it covers nobody, and has room for nothing
        column[[f.X, f.CAPACITY]] = math.nan, -1.0


class _ReadOnly(dict[Any, Any]):
    def _refuse(self, *arguments: object, **options: object) -> NoReturn:
        raise CopmError(
            "the hop graph cannot be changed in a run; fail() a cloudlet, give the scenario other links, "
            "or work on graph.copy()"
        )

    __setitem__ = __delitem__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[object, ...]:
        return _ReadOnly, (dict(self),)


def read_only(graph: nx.Graph) -> nx.Graph:
    """A copy whose nodes, links and delays raise when they are changed. `networkx.freeze` lets the delays through."""
    copy = graph.copy()
    copy._node = _ReadOnly(copy._node)
    links = {node: {other: _ReadOnly(data) for other, data in ends.items()} for node, ends in copy._adj.items()}
    copy._adj = _ReadOnly({node: _ReadOnly(ends) for node, ends in links.items()})
    return copy
