"""One request that lies about one field of its report, in a slot with others, as the verifier sees it."""

from typing import cast

from copm_agents.offloading.lies.linear_menu import LinearMenu
from copm_agents.offloading.lies.rounds import Admitted, Place
from copm_agents.offloading.lies.view import IN_THE_CLOUD, UserView
from copm_agents.offloading.mechanisms import guard, slotted
from copm_agents.verifier.tracing.linear import Piece
from copm_agents.verifier.tracing.path import Path
from copm_agents.verifier.tracing.values import Scalar, is_traced
from copm_agents.verifier.view import Outcome


class SlotView(UserView):
    """An outcome's choice is a `Place`. A deferred request is traced through its later slots on the same piece."""

    def traced(self, path: Path, report: tuple[Scalar, ...]) -> Outcome[Scalar]:
        assert isinstance(path, Piece)
        mechanism, _, truth, _, now = self.prospect
        assert now is not None
        if self.field == "gigacycles":
            path.lose("decides on slots, where the declared work changes the others' menus too")
        said = self.report_with(*report)

        def plain(amount: object) -> object:
            return path.line_of(amount)[0] if is_traced(amount) else amount

        while True:
            now = now.saying(said, self.base.gigacycles)
            slot = now.slot.showing(lambda menu: LinearMenu.of(menu, said, path))
            arguments = path, mechanism.function, slot, list(now.reports)
            answer = guard.call(mechanism.name, slot, mechanism.program.call, *arguments)
            ruling = slotted.require_valid(mechanism.name, slot, answer, plain)
            if now.k not in ruling.slot.deferred:
                break
            if mechanism.has_state:
                path.lose("both defers and has a state, which the report may change")
            now = now.sequel.following(now.saying(self.report_with(path.start), self.base.gigacycles), ruling)
        outcome = now.outcome(ruling, truth)
        if not isinstance(outcome, Admitted):
            return IN_THE_CLOUD
        _, payments = slotted.parts_of(slot, answer)
        return Outcome(outcome.place, (1.0,), (cast(Scalar, payments[now.k]),))

    def utility(self, outcome: Outcome[float]) -> float:
        prospect = self.prospect
        if not isinstance(outcome.choice, Place):
            return prospect.menu.cloud_utility
        return prospect.valuation(outcome.choice.latency_s, prospect.truth) - outcome.payments[0]
