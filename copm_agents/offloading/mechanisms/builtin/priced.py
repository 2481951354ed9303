"""Mechanisms that set a charge for each pair, and pick what a user of whom the report is true would pick."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from copm_agents.offloading.market.decisions import TOO_DEAR, Cloud, Offer
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms.builtin import built_in
from copm_agents.offloading.mechanisms.posted_prices import best_buy


@built_in("vcg", "pay for the delay you cause, or walk away")
def vcg(menu: Menu, report: Report) -> Offer | Cloud:
    """You get the pair that is worth most to you less its price, even a late one, or else the cloud. You pay the price.

    Vickrey, 1961; Clarke, 1971; Groves, 1973.
    """
    pair = best_buy(menu, menu.valuation(report), menu.price)
    return TOO_DEAR if pair is None else Offer(pair, menu.price[pair])


@built_in("vcg-mobile", "as vcg, for users who may leave coverage")
def vcg_mobile(menu: Menu, report: Report) -> Offer | Cloud:
    """As vcg, but a pair that would still be at work when you leave all coverage is worth no more than the cloud.

    Ours. Such a pair never beats the cloud, so it is left out.
    """
    pair = best_buy(menu, menu.valuation(report), menu.price, within_s=menu.covered_s)
    why = "By its report, no pair that ends while it is covered is worth its price."
    return Cloud("price", why) if pair is None else Offer(pair, menu.price[pair])


@built_in("two-sided-vcg", "as vcg, and cloudlets are paid by VCG too")
def two_sided_vcg(menu: Menu, report: Report) -> Offer | Cloud:
    """As vcg. Each cloudlet is paid its part of the price, and the surplus that would be lost without it.

    Vickrey, Clarke and Groves, with the cloudlets as sellers. The operator makes up the difference.
    """
    worth = menu.valuation(report)
    pair = best_buy(menu, worth, menu.price)
    if pair is None:
        return TOO_DEAR
    surplus = worth - menu.price - menu.cloud_utility

    def bonus(cloudlet: int) -> float:
        without = np.where((menu.ap != cloudlet) & (menu.server != cloudlet), surplus, 0.0)
        return surplus[pair] - np.maximum(without.max(), 0.0)

    ap, server = menu.ap[pair], menu.server[pair]
    to_ap = menu.ap_price[pair] + (bonus(ap) if ap != server else 0.0)
    return Offer(pair, menu.price[pair], to_ap, menu.server_price[pair] + bonus(server))


@built_in("toll", "a flat fee, or walk away")
def toll(menu: Menu, report: Report, fee: float = 0.02) -> Offer | Cloud:
    """You get the pair that is worth most to you for a flat fee, or the cloud if it is not worth that.

    Naor, 1969.
    """
    pair = best_buy(menu, menu.valuation(report), fee)
    return TOO_DEAR if pair is None else Offer(pair, fee)


@built_in("rent", "as vcg, with a rent for each second")
def rent(menu: Menu, report: Report, per_h: float = 3, price_share: float = 1) -> Offer | Cloud:
    """As vcg, but you also pay a rent for each second that your task will stay, since it delays those who come next.

    Ours. The default rate suits the paper's values of time.
    """
    charge = price_share * menu.price + per_h / 3600 * menu.latency_s
    pair = best_buy(menu, menu.valuation(report), charge)
    return TOO_DEAR if pair is None else Offer(pair, charge[pair])


@built_in("pay-as-bid", "pay what you say it is worth")
def pay_as_bid(menu: Menu, report: Report) -> Offer | Cloud:
    """You get the pair that vcg would give you, and pay all that it is worth to you by your own report.

    The rule of a first-price auction.
    """
    worth = menu.valuation(report)
    pair = best_buy(menu, worth, menu.price)
    why = "By its report, no pair is worth the harm that it would do."
    return Cloud("price", why) if pair is None else Offer(pair, worth[pair] - menu.cloud_utility)


@built_in("posted", "a price that grows with the server's load")
def posted(menu: Menu, report: Report, floor: float = 0.001, ceiling: float = 0.1) -> Offer | Cloud:
    """Each server posts a price that grows exponentially with its utilisation, and you get your best buy or the cloud.

    After Zhang, Huang and Wu, 2017, and Tan et al., 2020. Utilisation is the others' share of the server beside you.
    """
    utilisation = menu.server_users / (menu.server_users + 1)
    price = floor * (ceiling / floor) ** utilisation
    pair = best_buy(menu, menu.valuation(report), price)
    return TOO_DEAR if pair is None else Offer(pair, price[pair])


@built_in("surge", "a fee that follows demand")
@dataclass(frozen=True)
class Surge:
    """As toll, with a fee that rises by a step for each user served, and halves for each who goes to the cloud.

    Ours, after the surge prices of ride hailing.
    """

    step: float = 0.01
    fee: float = 0.0

    def __call__(self, menu: Menu, report: Report) -> Offer | Cloud:
        return toll(menu, report, self.fee)

    def after(self, menu: Menu, report: Report, outcome: Offer | Cloud) -> Self:
        return replace(self, fee=self.fee + self.step if isinstance(outcome, Offer) else self.fee / 2)
