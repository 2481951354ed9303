"""The answer of an auction's proof, which does not need the solver."""

from typing import NamedTuple

import pandas as pd

from copm_agents.auctions.audit import TableAudit


class AuctionProof(NamedTuple):
    """`verdict` is "proved", "refuted" or "unknown", and `reason` says why it is unknown."""

    verdict: str
    claim: str
    reason: str = ""
    paths: int = 0
    example: TableAudit | None = None
    warnings: tuple[str, ...] = ()

    @property
    def counterexample(self) -> pd.DataFrame | None:
        """The same bidders, with values for which a lie pays."""
        return self.example.bidders.table() if self.example else None
