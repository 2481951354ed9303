"""The measures of a run. docs/studies.md defines each."""

import math

import numpy as np
import pandas as pd

from copm_agents.arrays import Floats, Mask
from copm_agents.errors import CopmError
from copm_agents.measures import correlation, mean
from copm_agents.offloading.lies.prospect import KIND_SUFFIXES, KINDS
from copm_agents.offloading.scenario.users import REPORTED
from copm_agents.offloading.scenario.world import World
from copm_agents.verifier.view import LEAST_GAIN

WINDOW = 100  # tasks, over which a figure shows the share of false reports


def is_late(latency_s: Floats, deadline_s: Floats) -> Mask:
    """Which users miss their deadlines.

    Under `shared` a latency is a difference of two clock times, whose rounding must not count as a miss.
    """
    return latency_s > deadline_s + 1e-9


def after_warm_up(world: World, warm_up_s: float) -> Mask:
    """The users who count: those who arrive `warm_up_s` or more after the clock starts."""
    counted = world.users["arrival_s"].to_numpy() >= (warm_up_s or -math.inf)
    if not counted.any():
        raise CopmError(f"nobody arrives after the warm-up of {warm_up_s:g} s; shorten it, or lengthen the run")
    return counted


def lying(users: pd.DataFrame) -> Mask:
    return ~users["strategy"].isin(["truthful", "pinned"]).to_numpy()


def misreporting(users: pd.DataFrame, world: World) -> Mask:
    """The tasks whose report was false."""
    is_false = [users[REPORTED + name].to_numpy() != users[name].to_numpy() for name in world.private_fields]
    return np.logical_or.reduce(is_false) | np.asarray(users.get("reported_parts", 1) > 1)


def measure(users: pd.DataFrame, world: World, liars: Mask) -> dict[str, float]:
    """Money is in dollars per user, those sent to the cloud included. Latencies are of the users served."""

    def column(name: str) -> Floats:
        return users[name].to_numpy()

    latency_s = column("latency_s")
    deadline_s = column("deadline_s")
    payment = column("payment")
    utility = column("utility")
    valuation = column("valuation")
    cost = np.nan_to_num(column("cost" if "cost" in users else "price"))  # which differ only if a cloudlet lies
    paid_out = column("paid_out" if "paid_out" in users else "payment")
    gain = column("gain")[liars]
    served = ~np.isnan(latency_s)
    chose = served & (users["strategy"] != "pinned").to_numpy() if "pinned_ap" in world.users else served
    stays_s = np.where(served, latency_s, column("finish_s") - column("arrival_s")) - column("queued_s")
    with np.errstate(all="ignore"):  # a deadline may be 0
        slowdown = ((latency_s - column("least_latency_s")) / deadline_s)[served & (deadline_s > 0)]
    measures = {
        "users": len(users),
        "share_served": mean(served),
        "latency_s": mean(latency_s[served]),
        "latency_p95_s": float(np.quantile(latency_s[served], 0.95)) if served.any() else math.nan,
        "delay_share_of_deadline": mean(slowdown),
        "share_late": mean(is_late(latency_s, deadline_s)[served]),
        "payment": mean(payment),
        "revenue": math.fsum(payment),
        "utility": mean(utility),
        "welfare": mean(valuation),
        "welfare_less_harm": mean(valuation - cost),
        "share_worse_than_cloud": mean(utility[chose] < column("cloud_utility")[chose] - LEAST_GAIN),
        "share_negative_payment": mean(payment[served] < -LEAST_GAIN),
        "share_negative_valuation": mean(valuation[served] < -LEAST_GAIN),
        "users_present": mean(column("users_present")),
        "payment_load_correlation": correlation(payment[served], column("users_present")[served]),
        "ap_balance": _balance(users["ap"], stays_s, world),
        "server_balance": _balance(users["server"], stays_s, world),
        "share_lying": mean(liars),
        "gain": mean(gain),
        "share_gaining": mean(gain >= LEAST_GAIN),
        "share_losing": mean(gain <= -LEAST_GAIN),
    }
    if world.has_movement or (~served & users["ap"].notna().to_numpy()).any():
        admitted = users["ap"].notna().to_numpy()
        measures["share_dropped"] = mean(~served[admitted])
        measures["share_dropped_having_paid"] = mean((~served & (payment >= LEAST_GAIN))[admitted])
        measures["handovers"] = mean(column("handovers")[admitted])
    kinds = users["kind"].to_numpy(object)[liars]
    measures |= {f"share_gaining_{KIND_SUFFIXES[kind]}": mean(kinds == kind) for kind in KINDS}
    for name, group in (("liar", liars), ("honest", ~liars)):
        measures[f"{name}_utility"] = mean(utility[group])
        measures[f"{name}_share_served"] = mean(served[group])
        measures[f"{name}_latency_s"] = mean(latency_s[group & served])
    measures["cloudlet_profit"] = math.fsum(paid_out - cost)
    measures["operator_surplus"] = math.fsum(payment - paid_out)
    measures["share_misreporting"] = mean(misreporting(users, world))
    return measures


def _balance(where: pd.Series, stays_s: Floats, world: World) -> float:
    """Jain's index of the cloudlets' mean loads: 1 if all are equal, 1/n if one has it all."""
    codes, _ = pd.factorize(where)
    loads = np.bincount(codes[codes >= 0], stays_s[codes >= 0])
    squares = (loads**2).sum()
    return float(loads.sum() ** 2 / (len(world.network.cloudlets) * squares)) if squares else math.nan
