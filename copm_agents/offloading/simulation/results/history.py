"""What each user found on arrival, and each cloudlet's totals, worked out from a finished run's changes of load."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    entries = ledger.admitted.by_entry()
    joined = changes["on_server"] > 0
    admitted: dict[str, NDArray[Any]] = {"ap": ap[joined], "server": server[joined]}

    edits = ledger.edits.by_entry()
    true_edits = np.column_stack([edits[str(row)] for row in formulas.PRICED])
    reported_edits = true_edits * np.where(np.isin(formulas.PRICED, formulas.RATES), edits["cost_factor"][:, None], 1.0)

    def replayed(sites: Floats, edits: Floats) -> tuple[Floats, Floats, Floats]:
        return formulas.replay(sites, seen, ap, server, *loads, np.ascontiguousarray(entries["gigacycles"]), edits)

    def by_cloudlet(amounts: Floats) -> Floats:
        """The sums of a row for the access points and a row for the servers, in order of admission."""
        ends = np.column_stack([admitted["ap"], admitted["server"]])
        return np.bincount(ends.ravel(), amounts.T.ravel(), market.sites.shape[1]).astype(float)

    delay_value, costs, (peak_ap, peak_server) = replayed(market.first_sites, true_edits)
    prices = costs
    reported_sites = ledger.first_reported_sites
    if not np.array_equal(reported_sites, market.first_sites, equal_nan=True) or (true_edits != reported_edits).any():
        _, prices, _ = replayed(reported_sites, reported_edits)
        admitted["cost"] = costs.sum(axis=0)
    admitted |= {"ap_price": prices[0], "server_price": prices[1]}
    to_ap = formulas.ap_share(entries["payment"], *prices)
    payouts = np.array([to_ap, entries["payment"] - to_ap])
    numbers, stated = ledger.paid_out.columns()
    if len(numbers):
        payouts[:, numbers] = stated["to_ap"], stated["to_server"]
        admitted["paid_out"] = payouts.sum(axis=0)
    totals = {"peak_ap_users": peak_ap.astype(np.int64), "peak_server_users": peak_server.astype(np.int64)}
    money = {"revenue": by_cloudlet(payouts), "cost": by_cloudlet(costs)}
    found = {
        "users_present": np.append(0, changes["on_server"].cumsum())[seen],
        "delay_value": delay_value,
        "hops_s": _running_sum(market.hop_s[ap, server] * changes["on_ap"])[seen],
    }
    return History(found, admitted, totals | money | {"profit": money["revenue"] - money["cost"]})


def _running_sum(amounts: Floats) -> Floats:
    """The sums from 0, in whole grains as a cloudlet's are, so that they do not drift."""
    values, which = np.unique(amounts, return_inverse=True)
    grains = np.array([int(value * GRAINS) for value in values.tolist()], object)[which]
    return np.fromiter(map(float, itertools.accumulate(grains, initial=0)), np.float64, len(amounts) + 1) / GRAINS
