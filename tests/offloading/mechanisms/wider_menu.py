"""Five mechanisms that need the wider menu, parameters or state, as a user would write them."""

from dataclasses import dataclass, replace

import copm_agents as copm


def best_buy(menu, report, price):
    surplus = menu.valuation(report) - price
    pair = menu.best(-surplus)
    return copm.Offer(pair, price[pair]) if surplus[pair] >= menu.cloud_utility else copm.Cloud("price")


def rising(menu, report, floor=1, ceiling=9):
    used = 1 - menu.free_memory_gb / menu.memory_gb
    return best_buy(menu, report, floor * (ceiling / floor) ** used)


@dataclass(frozen=True)
class Adaptive:
    step: float = 1.0
    fee: float = 0.0

    def __call__(self, menu, report):
        return best_buy(menu, report, 0 * menu.price + self.fee)

    def after(self, menu, report, outcome):
        return replace(self, fee=self.fee + self.step if isinstance(outcome, copm.Offer) else self.fee / 2)


def by_the_clock(menu, report):
    return best_buy(menu, report, 0 * menu.price + (3 if menu.now_s >= 2 else 1))


def nearest(menu, report):
    return copm.Offer(menu.best(menu.distance_m + menu.transfer_s))


@dataclass(frozen=True)
class InTurn:
    turn: int = 0

    def __call__(self, menu, report):
        return copm.Offer(menu.best((menu.server - self.turn) % 2))

    def after(self, menu, report, outcome):
        return InTurn(self.turn + 1)
