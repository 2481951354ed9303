"""A paper's own model, from start to finish: its tasks, a posted price, a lie, the repair, a proof and the results."""

import sys

import copm_agents as copm

FADE_PER_S = 0.002  # dollars
TASKS = {
    "users.duration_h": 0.25,
    "users.slack_s": {"uniform": [10, 60]},
    "users.attributes.value": {"uniform": [0.1, 0.5]},  # private
    "users.attributes.cpus": {"integers": [1, 4]},  # public demands, since the cloudlets have a capacity for each
    "users.attributes.gpus": {"integers": [0, 2]},
    "cloudlets.capacity.cpus": 16,
    "cloudlets.capacity.gpus": 4,
    "users.cloud_utility": {"uniform": [0, 0.1]},  # of running the task on the phone
}


def soft_deadline(latency_s, report):
    """A task keeps its value until its deadline, and then fades to nothing."""
    return max(report.value - FADE_PER_S * max(latency_s - report.deadline_s, 0), 0)


def posted_prices(menu):
    """A unit of each resource costs more as the server's utilisation of it rises."""
    used = {name: 1 - menu.free[name] / menu.capacity[name] for name in menu.demand}
    return sum(menu.demand[name] * (0.01 + 0.08 * used[name]) for name in menu.demand)


def sell(menu, report, prices):
    """The user buys the pair that leaves it the most, if that beats its phone."""
    surplus = menu.valuation(report) - prices
    pair = menu.best(-surplus)
    return copm.Offer(pair, prices[pair]) if surplus[pair] >= menu.cloud_utility else None


def with_discount(menu, report):
    """The first draft. It halves the price for a task of low value, which anyone can claim."""
    return sell(menu, report, posted_prices(menu) * (0.5 if report.value < 0.2 else 1))


def utilisation_price(menu, report):
    """The repair. No price depends on the report."""
    return sell(menu, report, posted_prices(menu))


def main(out="results/paper-model", seeds=10):
    names = ("soft_deadline", "with_discount", "utilisation_price")
    valuation, draft, repaired = (f"{__file__}:{name}" for name in names)
    scenario = copm.load("paper", TASKS | {"valuation": valuation})

    few = copm.load(scenario, {"users.count": 60})
    for mechanism in (draft, repaired):
        lies = copm.audit(few, mechanism, lies=["value"]).other_lies
        print(f"{mechanism.rpartition(':')[2]}: {(lies['regret'] > 0).sum()} of {len(lies)} gain by a false value")

    proof = copm.prove(repaired, scenario=scenario, pairs=2, out=f"{out}/proof")
    print(f"{proof.verdict}: {proof.claim}")

    plan = {"scenario": scenario, "mechanisms": [repaired, "vcg", "ue", "rs"], "optimum": True, "by": ["gpus"]}
    study = copm.study(plan, seeds=int(seeds), out=out)
    print(study.estimates.query("measure == 'share_of_optimum'")[["mechanism", "mean", "low", "high"]].round(3))
    print(study.groups.query("measure == 'share_served'").pivot(index="mechanism", columns="gpus", values="mean"))
    print(f"The figures are in {out}/figures, and the LaTeX table is {out}/estimates.tex")


if __name__ == "__main__":
    main(*sys.argv[1:])
