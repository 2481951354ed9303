"""The answer of an auction's proof, which does not need the solver."""

from typing import NamedTuple

import pandas as pd

from copm_agents.auctions.audit.audit import TableAudit
from copm_agents.auctions.bidders.allowed import range_in_words
from copm_agents.verifier.doubts import NO_DOUBTS, Doubt, DoubtKind, Doubts, doubts_of
from copm_agents.verifier.verdict import verdict_of

NOT_ASKED = Doubt(DoubtKind.NOT_TRIED, "the solver was not asked")


class Theorem(NamedTuple):
    """One claim about truthful bids. The `example` is a table on which it fails, and `doubts` why it is not proved."""

    example: TableAudit | None = None
    doubts: Doubts = doubts_of(NOT_ASKED)

    @property
    def verdict(self) -> str:
        return verdict_of(self.example is not None, self.doubts)


class AuctionProof(NamedTuple):
    """What a proof found. `verdict` is "proved", "refuted" or "unknown", and `doubts` say why it is unknown."""

    verdict: str
    claim: str
    doubts: Doubts = NO_DOUBTS
    paths: int = 0
    example: TableAudit | None = None
    warnings: tuple[str, ...] = ()
    rationality: Theorem = Theorem()
    budget: Theorem = Theorem()

    @property
    def reason(self) -> str:
        return str(self.doubts)

    @property
    def counterexample(self) -> pd.DataFrame | None:
        """The same bidders, with values for which a lie pays."""
        return self.example.bidders.table() if self.example else None

    @property
    def individually_rational(self) -> str:
        """The verdict on individual rationality."""
        return self.rationality.verdict

    @property
    def within_budget(self) -> str:
        """The verdict on whether the auctioneer never pays out more than it takes, plus its budget."""
        return self.budget.verdict


def claim_in_words(audit: TableAudit) -> str:
    scope = audit.scope._replace(examined=audit.scope.total)
    return f"{scope.describe_no_gain()}, whatever the values and the others' bids are{range_in_words(audit.bidders)}"
