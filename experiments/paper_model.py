"""A paper's model from start to finish: a valuation, a slot mechanism, its lie, the mend, a proof and a comparison."""

import sys

import copm_agents as copm

FADE_PER_S = 0.002  # dollars
RENT_PER_S = 0.001


def soft_deadline(latency_s, report):
    """A task keeps its value until its deadline, and then fades to nothing."""
    return max(report.value - FADE_PER_S * max(latency_s - report.deadline_s, 0), 0)


def serve_in_turn(slot, reports, order):
    """Each request in turn buys the pair that leaves it the most, if that beats the cloud."""
    payments = [0.0] * len(reports)
    for k in order:
        menu = slot.menu(k)
        if not len(menu):
            continue
        charge = menu.price + RENT_PER_S * menu.latency_s
        surplus = menu.valuation(reports[k]) - charge
        pair = menu.best(-surplus)
        if surplus[pair] >= menu.cloud_utility:
            slot = slot.admit(k, pair)
            payments[k] = charge[pair]
    return slot, payments


@copm.slotted
def richest_first(slot, reports, slot_s=10):
    """The first draft. Going first is worth something, and to claim a high value costs nothing."""
    return serve_in_turn(slot, reports, sorted(range(len(reports)), key=lambda k: -reports[k].value))


@copm.slotted
def smallest_first(slot, reports, slot_s=10):
    """The mend. The order goes by the data, which the access point sees."""
    return serve_in_turn(slot, reports, sorted(range(len(reports)), key=lambda k: reports[k].data_mb))


def main(out="results/paper-model", seeds=10):
    valuation, draft, mended = (f"{__file__}:{name}" for name in ("soft_deadline", "richest_first", "smallest_first"))
    users = {"users.value": {"uniform": [0.1, 0.5]}, "users.slack_s": {"uniform": [10, 60]}, "users.duration_h": 0.5}
    scenario = copm.load("paper", users | {"valuation": valuation})

    few = copm.load(scenario, {"users.count": 60})
    for mechanism in (draft, mended):
        lies = copm.audit(few, mechanism, lies=["value"]).other_lies
        print(f"{mechanism.rpartition(':')[2]}: {(lies['regret'] > 0).sum()} of {len(lies)} gain by a false value")

    proof = copm.prove(mended, valuation=valuation, pairs=1, out=f"{out}/proof")
    print(f"{proof.verdict}: {proof.claim}")

    study = copm.compare(scenario, mechanisms=[mended, "copm", "ue", "rs"], strategies=[], seeds=int(seeds), out=out)
    print(study.estimates.query("measure == 'welfare'")[["mechanism", "mean", "low", "high"]].round(3))
    print(f"The figure is {out}/figures/outcomes.pdf, and the table is {out}/estimates.tex")


if __name__ == "__main__":
    main(*sys.argv[1:])
