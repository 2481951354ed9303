"""The counterfactual outcome of one request's report in a slot, with the others' reports held fixed."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from copm_agents.offloading.market.decisions import Cloud, Offer
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.market.slot import Ruling, Slot
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.mechanism import Mechanism


class Place(NamedTuple):
    """Where a task is served, and the latency that its true work is quoted there."""

    ap: int
    server: int
    latency_s: float


class Admitted(Offer):
    """An offer from a slot. Its pair is one of `menu`, which turns on who was admitted first and on the wait."""

    menu: Menu

    def __init__(self, pair: int, payment: float, menu: Menu) -> None:
        super().__init__(pair, payment)
        vars(self).update(menu=menu)

    @property
    def place(self) -> Place:
        ap, server, latency_s, _ = self.menu.about(self.pair)
        return Place(ap, server, latency_s)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Admitted) and (self.place, self.payment) == (other.place, other.payment)

    def __hash__(self) -> int:
        return hash(self.place)


class LaterRounds(Protocol):
    """The rest of the run, for a request that is deferred."""

    def following(self, round_: "SlotRound", ruling: Ruling) -> "SlotRound":
        """The request's next round, if this one ends so."""

    def keep(self) -> None:
        """Fork now, so that it stays valid after the run has moved on."""


class SlotRound(NamedTuple):
    """A slot before any admission, and everyone's reports. Request `k` is the one that is asked about."""

    slot: Slot
    reports: tuple[Report, ...]
    k: int
    later_rounds: LaterRounds
    history: tuple[Ruling, ...] = ()  # the rulings that have deferred it so far
    moves: tuple[object, ...] = ()  # of each of those

    def with_report(self, report: Report, gigacycles: float) -> "SlotRound":
        """The round in which it says this. `gigacycles` is the report's work, as a plain number."""
        reports = (*self.reports[: self.k], report, *self.reports[self.k + 1 :])
        return self._replace(slot=self.slot.with_work(self.k, gigacycles), reports=reports)

    def rulings(self, mechanism: Mechanism, report: Report) -> Iterator[tuple["SlotRound", Ruling]]:
        """Each round that it is in, with the ruling on it, until it is admitted or refused."""
        now = self
        while True:
            now = now.with_report(report, report.gigacycles)
            ruling = mechanism.decide_slot(now.slot, now.reports)
            yield now, ruling
            if now.k not in ruling.slot.deferred:
                return
            mechanism = mechanism.after_slot(ruling, now.reports)
            now = now.later_rounds.following(now, ruling)

    def decide(self, mechanism: Mechanism, report: Report, truth: Report) -> Admitted | Cloud:
        *_, (last, ruling) = self.rulings(mechanism, report)
        return last.outcome(ruling, truth)

    def outcome(self, ruling: Ruling, truth: Report) -> Admitted | Cloud:
        """What a ruling that does not defer it gives the request."""
        for k, menu, pair in ruling.slot.admissions:
            if k == self.k:
                return Admitted(pair, ruling.payments[k], menu.with_work(truth.gigacycles))
        return Cloud()
