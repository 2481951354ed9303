"""What each user found on arrival, and each cloudlet's totals, worked out from a finished run's changes of load."""

import itertools
from typing import NamedTuple

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.offloading.market import formulas
from copm_agents.offloading.market.menu import Market
from copm_agents.offloading.simulation.load import GRAINS
from copm_agents.offloading.simulation.results.ledger import Ledger


class History(NamedTuple):
    """The loads in hindsight. `found` is by user, `admitted` by admission, and `totals` by cloudlet."""

    found: dict[str, Floats]
    admitted: dict[str, Floats]
    totals: dict[str, Floats]


def history_of(ledger: Ledger, market: Market, users: int) -> History:
    arrived, changes = ledger.changes.columns()
    ap, server = (changes[role].astype(np.int32) for role in ("ap", "server"))
    seen = arrived.searchsorted(np.arange(users), "right")  # the changes before each arrival
    loads = changes["on_ap"], changes["on_server"], changes["ap_data"], changes["server_work"]
    payments = ledger.admitted.by_entry()["payment"]
    delay_value, (ap_price, server_price), (peak_ap, peak_server, revenue) = formulas.replay(
        market.sites, seen, ap, server, *loads, payments
    )
    found = {
        "users_present": np.append(0, changes["on_server"].cumsum())[seen],
        "delay_value": delay_value,
        "hops_s": _running_sum(market.hop_s[ap, server] * changes["on_ap"])[seen],
    }
    joined = changes["on_server"] > 0
    admitted = {"ap": ap[joined], "server": server[joined], "ap_price": ap_price, "server_price": server_price}
    peaks = {"peak_ap_users": peak_ap.astype(np.int64), "peak_server_users": peak_server.astype(np.int64)}
    return History(found, admitted, peaks | {"revenue": revenue})


def _running_sum(amounts: Floats) -> Floats:
    """The sums from 0, in whole grains as a cloudlet's are, so that they do not drift."""
    values, which = np.unique(amounts, return_inverse=True)
    grains = np.array([int(value * GRAINS) for value in values.tolist()], object)[which]
    return np.fromiter(map(float, itertools.accumulate(grains, initial=0)), np.float64, len(amounts) + 1) / GRAINS
