"""All that the solver is told about menus, slots and reports. Tests hold each fact to those of real runs."""

from collections.abc import Callable
from typing import TypeAlias

from copm_agents.offloading.market import formulas
from copm_agents.verifier.tracing.terms import EACH, Term, make, unknown

Relation: TypeAlias = Callable[..., Term]

LEAST_S, NOW_S, DATA_MB, GIGACYCLES = map(unknown, ("least_latency_s", "now_s", "data_mb", "gigacycles"))
COVERED_S = unknown("covered_s")
UNCOVERED = unknown("leaves all coverage") > 0


def true_field(name: str) -> Term:
    return unknown(name if name in ("data_mb", "gigacycles") else f"true {name}")


def reported_field(name: str) -> Term:
    return unknown(f"reported {name}")


def leaves(pair: Term | int) -> Term:
    """Whether the pair's `dwell_s` is finite."""
    return unknown("leaves the access point", pair) > 0


def resource_columns(resource: str) -> tuple[str, str]:
    """The names of the columns of its capacity, and of what is free."""
    return f"capacity of {resource}", f"free {resource}"


def number_facts(number: Term) -> Term:
    """What holds of each field of a report, of each column of a menu, and of t_k and the times beside it."""
    return number >= 0


def pair_facts(resources: tuple[str, ...]) -> dict[tuple[str, ...], Relation]:
    """What holds of each pair, by the columns that it takes. Each is used once all of those have been read.

    An edit that speeds a cloudlet up, or gives it more room, can break those about t_k, so the claim rules that out.
    """
    relations: dict[tuple[str, ...], Relation] = {
        ("latency_s",): lambda latency: latency >= LEAST_S,
        ("ap_users",): lambda users: users.equals(0) | (users >= 1),
        ("server_users",): lambda users: users.equals(0) | (users >= 1),
        ("bandwidth_mbps",): lambda speed: speed > 0,
        ("cpu_ghz",): lambda speed: speed > 0,
        ("max_users",): lambda slots: slots >= 1,
        ("dwell_s",): lambda dwell: ~UNCOVERED | (leaves(EACH) & (dwell <= COVERED_S)),
        ("latency_s", "empty_latency_s"): lambda latency, empty: (empty >= LEAST_S) & (empty <= latency),
        ("latency_s", "upload_s", "transfer_s", "compute_s"): lambda whole, up, hops, run: whole.equals(
            up + hops + run
        ),
        ("price", "ap_price", "server_price"): lambda price, ap, server: price.equals(ap + server),
        ("ap_users", "ap_price"): lambda users, price: (price <= 0) | (users >= 1),
        ("ap_users", "max_users"): lambda users, slots: users + 1 <= slots,
        ("upload_s", "ap_users", "bandwidth_mbps"): lambda up, users, speed: (up * speed).equals(
            formulas.upload_s(DATA_MB, users + 1, 1)
        ),
        ("compute_s", "server_users", "cpu_ghz"): lambda run, users, speed: (run * speed).equals(
            formulas.compute_s(GIGACYCLES, users + 1, 1)
        ),
        ("empty_latency_s", "upload_s", "transfer_s", "compute_s", "ap_users", "server_users"): _alone,
    }
    relations |= _of_a_resource("memory_gb", "free_memory_gb", DATA_MB, per_unit=1000)
    for resource in resources:
        relations |= _of_a_resource(*resource_columns(resource), true_field(resource))
    return relations


def _alone(empty: Term, up: Term, hops: Term, run: Term, on_ap: Term, on_server: Term) -> Term:
    return ((empty - hops) * (on_ap + 1) * (on_server + 1)).equals(up * (on_server + 1) + run * (on_ap + 1))


def _of_a_resource(capacity: str, free: str, demand: Term, per_unit: int = 1) -> dict[tuple[str, ...], Relation]:
    return {
        (capacity,): lambda whole: per_unit * whole >= demand,
        (free,): lambda left: per_unit * left >= demand,
        (capacity, free): lambda whole, left: left <= whole,
        (capacity, free, "server_users"): lambda whole, left, users: (users > 0) | left.equals(whole),
    }


def slot_pair_facts(latency_s: Term, price: Term, queued_s: Term) -> Term:
    return (latency_s >= queued_s) & (price >= 0)


def is_no_better(pair: tuple[Term, Term], earlier: tuple[Term, Term]) -> Term:
    """In a slot, each pair's latency and price are no better than those of some pair before the last admission."""
    return make("and", *(now >= before for now, before in zip(pair, earlier, strict=True)))
