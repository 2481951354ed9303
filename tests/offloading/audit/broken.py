"""Mechanisms that are not truthful, for the audit to catch."""

import copm_agents as copm


def latencies(menu, report):
    return menu.latency_s


def vcg(menu, report, charge):
    pair = menu.cheapest(report.psi_per_h, report.deadline_s)
    return copm.Cloud() if pair is None else copm.Offer(pair, charge(menu.price[pair]))


def urgency_surcharge(menu, report):
    return vcg(menu, report, lambda price: price + 10 / report.deadline_s)


@copm.changes_at(deadline_s=latencies)
def half_price(menu, report):
    return vcg(menu, report, lambda price: price / 2)


@copm.changes_at(deadline_s=lambda menu, report: [*menu.latency_s, 150])
def flat_fee_with_priority(menu, report):
    pair = menu.best(menu.latency_s if report.deadline_s < 150 else -menu.latency_s, report.deadline_s)
    return copm.Cloud() if pair is None else copm.Offer(pair, 0.01)


@copm.changes_at(deadline_s=lambda menu, report: [*menu.latency_s, 171.3, 171.4])
def narrow_discount(menu, report):
    return vcg(menu, report, lambda price: price - 0.05 * (171.3 < report.deadline_s < 171.4))


@copm.changes_at(deadline_s=latencies)
def slowest_in_time(menu, report):
    pair = menu.best(-menu.latency_s, report.deadline_s)
    return copm.Cloud() if pair is None else copm.Offer(pair)


@copm.changes_at(deadline_s=latencies)
def weighted_lottery(menu, report):
    (pairs,) = (menu.latency_s <= report.deadline_s).nonzero()
    return copm.Lottery(pairs, odds=menu.latency_s[pairs] / menu.latency_s[pairs].sum())


@copm.changes_at(deadline_s=latencies)
def falsely_declared(menu, report):
    return vcg(menu, report, lambda price: price + (report.deadline_s < 500))


def undeclared_copm(menu, report):
    return vcg(menu, report, lambda price: price)


def opaque_copm(menu, report):
    return undeclared_copm(menu, report._replace(deadline_s=float(report.deadline_s)))


@copm.changes_at(deadline_s=latencies)
def declared_copm(menu, report):
    return opaque_copm(menu, report)


def spoiled(menu, report, extra):
    """A truthful mechanism, but for what it adds to the payment."""
    surplus = menu.valuation(report) - menu.price
    pair = menu.best(-surplus)
    return copm.Offer(pair, menu.price[pair] + extra(pair)) if surplus[pair] >= menu.cloud_utility else copm.Cloud()


def window(menu, report):
    return spoiled(menu, report, lambda pair: -0.01 if 777.0 < report.deadline_s < 777.1 else 0)


def crowded(menu, report):
    return spoiled(menu, report, lambda pair: 0.01 if menu.server_users[pair] >= 12 and report.deadline_s < 150 else 0)


def fee_on_psi(menu, report):
    return spoiled(menu, report, lambda pair: 0.001 * report.psi_per_h)


def fee_on_work(menu, report):
    return spoiled(menu, report, lambda pair: 1e-5 * report.gigacycles)
