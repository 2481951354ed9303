"""A fault counts only once plain calls show it on a table."""

from collections.abc import Callable, Sequence

from copm_agents import limits
from copm_agents.auctions.audit.audit import TableAudit, audit_table
from copm_agents.auctions.audit.tables import worse_off
from copm_agents.auctions.bidders.private import Liar
from copm_agents.plugins.plugin import PluginError
from copm_agents.verifier.doubts import ABOUT_THE_CODE, Doubt, DoubtKind

Confirm = Callable[[list[float]], TableAudit | None]  # gives the audit of these values, if it shows the fault


UTILITY_OF_DRAWS = Doubt(DoubtKind.UNTRACED, "it may draw, and a proof cannot take the mean of your utility over draws")


class Confirmer:
    """Audits of the same bidders with other values. Each method returns the audit if it shows its fault.

    `doubts` are those about the code that any of them has raised.
    """

    def __init__(self, audit: TableAudit) -> None:
        self.rule = audit.rule
        self.bidders = audit.bidders
        self.terms = audit.terms
        self.doubts = audit.rule.doubts.plus(*audit.doubts.only(*ABOUT_THE_CODE))
        if self.bidders.utility and self.rule.randomness:
            self.doubts = self.doubts.plus(UTILITY_OF_DRAWS)

    def _audit_of(self, values: list[float], chosen: Sequence[Liar] | None) -> TableAudit | None:
        if max(values) > limits.LARGEST or not all(map(self.bidders.allows, values)):
            return None
        try:
            found = audit_table(self.rule, self.bidders.with_values(values), self.terms, chosen)
        except PluginError:  # the paths will show where it fails
            return None
        self.rule = found.rule
        self.doubts = self.doubts.plus(*found.rule.doubts)
        if found.late and not found.max_regret:
            raise found.late
        return found

    def outcome_of(self, values: list[float]) -> TableAudit | None:
        return self._audit_of(values, chosen=[])

    def lie_on(self, values: list[float]) -> TableAudit | None:
        found = self._audit_of(values, chosen=None)
        return found if found and found.max_regret > 0 else None

    def loss_on(self, values: list[float]) -> TableAudit | None:
        found = self.outcome_of(values)
        return found if found and worse_off(found) else None

    def deficit_on(self, values: list[float]) -> TableAudit | None:
        found = self.outcome_of(values)
        return found if found and found.within_budget is False else None
