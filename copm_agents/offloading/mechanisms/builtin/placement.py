"""The rules of thumb that edge simulators ship with. They charge nothing."""

from dataclasses import dataclass, replace
from typing import Self

from copm_agents.offloading.market.decisions import CHOICE_IS_LATE, NONE_IN_TIME, Cloud, Offer
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.builtin import built_in
from copm_agents.offloading.mechanisms.mechanism import changes_at

LAP = 1e6  # more than any cloudlet's number, and than any transfer time in seconds


@built_in("nearest", "free; the nearest cloudlet")
def nearest(menu: Menu, report: Report) -> Offer | Cloud:
    """You get the nearest access point and the server nearest to that, free, or the cloud if they are too slow.

    The usual baseline of placement at the edge.
    """
    closest = menu.distance_m <= menu.distance_m.min()
    pair = menu.best(menu.transfer_s + LAP * ~closest)
    return CHOICE_IS_LATE if pair is None or menu.latency_s[pair] > report.deadline_s else Offer(pair)


def fastest_by_server(menu: Menu) -> list[float]:
    fastest_s: dict[int, float] = {}
    for server, latency_s in zip(menu.server.tolist(), menu.latency_s.tolist(), strict=True):
        fastest_s[server] = min(fastest_s.get(server, latency_s), latency_s)
    return list(fastest_s.values())


@built_in("round-robin", "free; the servers take turns")
@dataclass(frozen=True)
class RoundRobin:
    """You get the next server in turn of those that can meet your reported deadline, free.

    The usual baseline of load balancing.
    """

    last: int = -1

    @changes_at(lambda menu, report: fastest_by_server(menu))
    def __call__(self, menu: Menu, report: Report) -> Offer | Cloud:
        server = menu.server
        pair = menu.best(server + LAP * (server <= self.last), report.deadline_s)
        return NONE_IN_TIME if pair is None else Offer(pair)

    def after(self, menu: Menu, report: Report, outcome: Offer | Cloud) -> Self:
        return replace(self, last=menu.server[outcome.pair]) if isinstance(outcome, Offer) else self
