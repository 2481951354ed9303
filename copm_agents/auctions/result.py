"""An auction audited on its table and on drawn ones, and proved if that was asked for."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from copm_agents import limits
from copm_agents.auctions.audit import TableAudit, audit_table
from copm_agents.auctions.bidders import Bidders
from copm_agents.auctions.claims import AuctionProof
from copm_agents.auctions.rules import Rule
from copm_agents.auctions.view import SUM_ERROR
from copm_agents.errors import CopmError
from copm_agents.runtime.parallel import Progress
from copm_agents.runtime.showing import Shown
from copm_agents.runtime.time_limit import OutOfTime, time_limit
from copm_agents.verification.verdict import method, require_tolerance


@dataclass(frozen=True, repr=False)
class Auction(Shown):
    """`bidders` has a row for each bidder of the worst table, and `draws` one for each table; the given one is draw 0.

    `lost` is why the auction could not be traced, on any of them.
    """

    rule: Rule
    worst: TableAudit
    worst_draw: int
    draws: pd.DataFrame
    lost: str
    proof: AuctionProof | None = None

    def __repr__(self) -> str:
        return f"<Auction {self.rule.name} among {len(self.worst.bidders)} bidders>"

    @functools.cached_property
    def bidders(self) -> pd.DataFrame:
        return self.worst.table()

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        table = self.bidders
        rounding = SUM_ERROR * table["value"].sum()
        revenue = table["payment"].sum()
        row = {
            "mechanism": self.rule.name,
            "bidders": len(table),
            "welfare": (table["value"] * table["allocation"]).sum(),
            "revenue": revenue if abs(revenue) > rounding else 0.0,
            "no_deficit": revenue >= -rounding,
            "worse_off": (table["truthful_utility"] < -rounding).sum(),
            "max_regret": self.worst.max_regret,
            "method": method(self.lost),
        }
        return pd.DataFrame([row])

    def passes(self, tolerance: float = 1e-9) -> bool:
        """Whether no lie was found that gains more than that."""
        require_tolerance(tolerance)
        return self.worst.max_regret <= tolerance


def audit_auction(
    rule: Rule, bidders: Bidders, draws: int, seed: int, time_limit_s: float, progress: Progress | None
) -> Auction:
    if not 0 <= draws <= limits.DRAWS or seed < 0:
        raise CopmError(f"--draws takes 0 to {limits.DRAWS:,} and --seed 0 or more, not {draws} and {seed}")
    rule.check(bidders)
    rng, top = np.random.default_rng(seed), max(bidders.values) or 1.0
    drawn = ([float(f"{value:.4g}") for value in rng.uniform(0, top, len(bidders))] for _ in range(draws))
    done, total = 0, (draws + 1) * len(bidders)

    def count() -> None:
        nonlocal done
        done += 1
        if progress:
            progress(done, total)

    def work() -> Auction:
        rows, worst, lost = [], (0, first := audit_table(rule, bidders, count)), ""
        others = (audit_table(rule, bidders.with_values(values), count) for values in drawn)
        for draw, found in enumerate(itertools.chain([first], others)):
            rows.append((draw, found.max_regret, method(found.lost), found.monotone))
            worst = max(worst, (draw, found), key=lambda pair: (pair[1].max_regret, not pair[1].monotone))
            lost = lost or found.lost
        table = pd.DataFrame(rows, columns=["draw", "max_regret", "method", "monotone"])
        return Auction(rule, worst[1], worst[0], table, lost)

    try:
        with time_limit(time_limit_s):
            return work()
    except OutOfTime:
        raise CopmError(
            f"auction {rule.name!r}: the time limit of {time_limit_s:g} s ran out with {done:,} of {total:,} bidders "
            f"audited; use fewer bidders{' or draws' * bool(draws)}, or raise --time-limit"
        ) from None
