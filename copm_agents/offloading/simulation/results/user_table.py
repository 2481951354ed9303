"""A finished run's ledger as a row per user."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray

from copm_agents.arrays import Floats
from copm_agents.offloading.market import formulas
from copm_agents.offloading.market.valuations import BASIC_FIELDS, Report
from copm_agents.offloading.scenario import geography
from copm_agents.offloading.scenario.courses import MOVEMENT
from copm_agents.offloading.scenario.users import REPORTED, TASK_COLUMNS, reported_columns
from copm_agents.offloading.scenario.world import World
from copm_agents.offloading.simulation.results.history import History
from copm_agents.offloading.simulation.results.ledger import Ledger

if TYPE_CHECKING:
    from copm_agents.offloading.simulation.model import Model


def user_table(model: "Model", log: dict[str, Floats]) -> pd.DataFrame:
    """A row for each user. `log` is the model's ledger `by_user`."""
    world = model.world
    arrival_s = world.users["arrival_s"].to_numpy()
    served = ~np.isnan(log["ap"])
    dropped = ~np.isnan(log["dropped_s"])
    ap, server = (np.where(served, log[role], -1).astype(np.int64) for role in ("ap", "server"))
    names = [*world.network.cloudlets["id"], None]  # -1, the cloud, picks the None

    truths = Report(**{name: world.users[name].to_numpy() for name in (*BASIC_FIELDS, *world.attributes)})

    def value(latency_s: Floats) -> Floats:
        at_edge = model.market.valuation(latency_s, truths)
        return np.where(np.isnan(latency_s), world.cloud_utility, at_edge)

    price = log["ap_price"] + log["server_price"]
    payment = np.nan_to_num(log["payment"])
    valuation = value(log["latency_s"])
    transfers = formulas.worth(world.settings.beta_per_h, formulas.transfer_s(log["hops_s"]))
    system_valuation = log["delay_value"] + transfers + np.nan_to_num(log.get("cost", price))
    columns = {
        "id": world.users["id"],
        "outcome": _words(["cloud", "edge", "dropped"], served.astype(np.int8) + dropped),
        "cloud_reason": log["cloud_reason"],
        "ap": _words(names, ap),
        "server": _words(names, server),
        "quoted_latency_s": log["quoted_latency_s"],
        "latency_s": log["latency_s"],
        "payment": payment,
        "valuation": valuation,
        "utility": valuation - payment,
        "strategy": _strategies(model, log),
        "reported_deadline_s": log["reported_deadline_s"],
        "reported_psi_per_h": log["reported_psi_per_h"],
        "gain": log["gain"],
        "kind": log["kind"],
        "upload_s": log["upload_s"],
        "transfer_s": log["transfer_s"],
        "compute_s": log["compute_s"],
        "price": price,
        "ap_price": log["ap_price"],
        "server_price": log["server_price"],
        "least_latency_s": _declared_least_s(model, log["reported_gigacycles"]),
        "users_present": log["users_present"].astype(np.int64),
        "system_valuation": system_valuation,
        "instant_social_surplus": value(log["quoted_latency_s"]) - system_valuation,
        "arrival_s": arrival_s,
        "finish_s": np.where(dropped, log["dropped_s"], arrival_s + log["latency_s"]),
        **{name: world.users[name] for name in (*geography.system_of(world.users), *TASK_COLUMNS)},
        "reported_gigacycles": log["reported_gigacycles"],
        "handovers": log["handovers"],
        "queued_s": log["queued_s"],
        **{name: world.users[name] for name in MOVEMENT if name in world.users},
    }
    columns |= {name: np.nan_to_num(log[name]) for name in ("cost", "paid_out") if name in log}
    for name in world.attributes:
        columns[name] = world.users[name]
        columns |= {REPORTED + name: log[REPORTED + name]} if name in world.private_fields else {}
    columns["owner"] = world.users["owner"].fillna(world.users["id"]) if "owner" in world.users else world.users["id"]
    columns |= world.inputs_of_tasks()
    parts = np.array([strategy.parts for strategy in model.population.strategies])[model.population.follows]
    if "reported_parts" in world.users:
        parts = np.where(world.users["reported_parts"].isna(), parts, world.users["reported_parts"]).astype(np.int64)
    if parts.max() > 1:
        columns["reported_parts"] = parts
    return pd.DataFrame(columns, copy=False)


def handover_table(model: "Model") -> pd.DataFrame:
    """The handovers in order of time. A drop is a handover to nowhere."""
    rows, moved = model.ledger.moved.columns()
    names = [*model.world.network.cloudlets["id"], None]
    ends = {end: _words(names, moved[end].astype(np.int64)) for end in ("from_ap", "to_ap")}
    return pd.DataFrame({"id": model.world.users["id"].array[rows], "time_s": moved["time_s"], **ends})


def _words(choices: Sequence[str | None], picks: NDArray[np.integer]) -> ExtensionArray:
    """A column of text. A negative pick counts from the end of the choices."""
    return pd.Series(choices).array.take(picks)


def by_user(ledger: Ledger, history: History, world: World) -> dict[str, Floats]:
    """The ledger as columns with an entry for each user.

    A task in parts has its last part's pair, the sum of their payments, and the times of the slowest.
    """
    users = len(world.users)
    log: dict[str, Floats] = history.found | ledger.admitted.by_user(users, **history.admitted)
    for part in (ledger.finished, ledger.refused, ledger.gained):
        log |= part.by_user(users)
    rows, lies = ledger.lied.columns()
    for name, reported in lies.items():
        column = "gain" if name == "gain" else REPORTED + name
        log[column] = np.zeros(users) if name == "gain" else world.users[name].to_numpy(copy=True)
        log[column][rows] = reported
    del log["gigacycles"]
    rows, queued = ledger.queued.columns()
    log["queued_s"] = np.zeros(users)
    log["queued_s"][rows] = queued["queued_s"]
    rows, moved = ledger.moved.columns()
    drops = moved["to_ap"] < 0
    log["handovers"] = np.bincount(rows[~drops], minlength=users)  # type: ignore[assignment, unused-ignore]
    log["dropped_s"] = np.full(users, np.nan)
    log["dropped_s"][rows[drops]] = moved["time_s"][drops]
    if drops.any():  # another part of a dropped task may have ended
        for name in ledger.finished.names:
            log[name] = np.where(np.isnan(log["dropped_s"]), log[name], np.nan)

    _merge_parts(log, ledger, history, users)
    return log


def _merge_parts(log: dict[str, Floats], ledger: Ledger, history: History, users: int) -> None:
    """Make one entry of the parts of each split task. If a part was refused, the task has no pair."""
    rows, admitted = ledger.admitted.columns()
    placed = np.bincount(rows, minlength=users)
    refused = np.zeros(users, bool)
    refused_rows, _ = ledger.refused.columns()
    refused[refused_rows] = True
    if (placed + refused > 1).any():
        for name in log.keys() & {"payment", "ap_price", "server_price", "cost", "paid_out"}:
            log[name] = np.where(placed, np.bincount(rows, (admitted | history.admitted)[name], users), np.nan)
        np.fmax.at(log["quoted_latency_s"], rows, admitted["quoted_latency_s"])
        for name in ("ap", "server", "quoted_latency_s", "ap_price", "server_price"):
            log[name] = np.where(refused, np.nan, log[name])


def _strategies(model: "Model", log: dict[str, Floats]) -> ExtensionArray:
    """The name of each user's strategy. A true report in the table counts as `truthful`, which is the first."""
    world = model.world
    follows = model.population.follows
    names = [*(strategy.name for strategy in model.population.strategies), "pinned", "typed"]
    filled = [~np.isnan(world.users[name].to_numpy()) for name in reported_columns(world.users)]
    from_table = np.logical_or.reduce(filled)
    honest = np.logical_and.reduce(
        [log[REPORTED + name] == world.users[name].to_numpy() for name in world.private_fields]
    )
    if "reported_parts" in world.users:
        honest &= ~(world.users["reported_parts"].to_numpy() > 1)
    cases = [world.pinned, from_table & honest, from_table]
    truthful = 0
    as_pinned = len(names) - 2
    as_in_table = len(names) - 1
    return _words(names, np.select(cases, [as_pinned, truthful, as_in_table], follows))


def _declared_least_s(model: "Model", declared: Floats) -> Floats:
    """Each user's t_k for the work that it declared."""
    users = model.world.users
    if (declared == users["gigacycles"].to_numpy()).all():
        return users["least_latency_s"].to_numpy()
    return model.world.network.least_latencies(users.assign(gigacycles=declared))
