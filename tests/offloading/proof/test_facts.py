"""Each fact that the solver is given holds for the menus and slots of real runs, whatever the scenario's settings."""

import math

import numpy as np
import pytest

import copm_agents as copm
from copm_agents.offloading.proof import facts
from copm_agents.offloading.proof.menu import COLUMNS
from copm_agents.offloading.scenario.settings import Settings
from copm_agents.verifier.tracing.terms import EACH, evaluate, substitute, term, unknown
from tests.offloading.simulation.test_edits import CHOICES

# Two or more values for each setting. None leaves it out.
VALUES = {
    "seed": range(100),
    "execution": ["fixed", "shared"],
    "valuation": ["linear", "zero-if-late", "value-if-in-time"],
    "cloud_utility": [0, -1, 0.01],
    "beta_per_h": [0, 50],
    "strategies": [None, {"work:0.5": 0.3, "no-deadline": 0.3}, {"cost:3": 0.5}],
    "cloudlets.grid": [[1, 1], [2, 2]],
    "cloudlets.area_m": [[100, 100], [300, 200]],
    "cloudlets.radius_m": [90, {"uniform": [80, 200]}],
    "cloudlets.bandwidth_mbps": [80, {"uniform": [10, 200]}],
    "cloudlets.max_users": [2, {"integers": [1, 9]}],
    "cloudlets.cpu_ghz": [8, {"uniform": [1, 20]}],
    "cloudlets.cores": [1, {"integers": [1, 4]}],
    "cloudlets.memory_gb": [8, {"uniform": [0.06, 0.15]}],
    "cloudlets.alpha_per_h": [0, {"uniform": [1, 99]}],
    "cloudlets.gamma_per_h": [0, {"uniform": [1, 99]}],
    "cloudlets.cost_per_gigacycle": [None, {"uniform": [0, 0.01]}],
    "cloudlets.cost_factor": [None, {"uniform": [0.5, 3]}],
    "cloudlets.capacity": [{"gpus": 99}, {"gpus": {"integers": [2, 4]}}],
    "links.delay_s": [0, {"uniform": [0.1, 2]}],
    "links.delay_s_per_km": [None, 1],
    "links.neighbours": [1, 3],
    "users.rate_per_h": [100, 5000],
    "users.duration_h": [1, 3],
    "users.count": [8, 14],
    "users.data_mb": [10, {"uniform": [1, 50]}],
    "users.cycles_per_bit": [100, {"uniform": [10, 2000]}],
    "users.gigacycles": [None, {"uniform": [1, 300]}],
    "users.slack_s": [0, {"uniform": [1, 300]}],
    "users.deadline_s": [None, {"uniform": [1, 300]}],
    "users.psi_per_h": [0, {"uniform": [1, 5000]}],
    "users.value": [0, {"uniform": [0, 9]}],
    "users.speed_mps": [0, {"choice": [0, 2, 20]}],
    "users.heading_deg": [None, 90],
    "users.window_s": [None, [0, 1e6]],
    "users.speed_up": [1, 7],
    "users.population": [None, 3],
    "users.cloud_utility": [None, {"uniform": [-1, 1]}],
    "users.attributes": [{"gpus": 0}, {"gpus": {"integers": [0, 2]}, "patience": {"uniform": [0, 1]}}],
}
# These say how to read a file, and so give only tables that the settings above could have drawn.
OF_FILES = {
    "format",
    "file",
    "sheet",
    "assume",
    "encoding",
    "decimal",
    "coordinates",
    "columns",
    "ignore",
    "rows",
    "date_order",
    "origin",
}
NO_FASTER = {"cpu_ghz", "cores", "bandwidth_mbps", "memory_gb"}  # as a proof's claim says


def test_every_setting_is_varied():
    keys = []
    for name, field in Settings.model_fields.items():
        inner = getattr(field.annotation, "model_fields", None)
        keys += [f"{name}.{key}" for key in inner] if inner else [name]
    assert {key for key in keys if key.rpartition(".")[2] not in OF_FILES} == set(VALUES)


def run_with_edits(seed, mechanism):
    rng = np.random.default_rng(seed)
    chosen = {key: values[rng.integers(len(values))] for key, values in VALUES.items()}
    for key, rival in (("delay_s_per_km", "delay_s"), ("gigacycles", "cycles_per_bit"), ("deadline_s", "slack_s")):
        table = "links" if key.startswith("delay") else "users"
        chosen[f"{table}.{rival}"] = None if chosen[f"{table}.{key}"] else chosen[f"{table}.{rival}"]
    model = copm.Model(
        copm.load("paper", {key: value for key, value in chosen.items() if value is not None}), mechanism
    )
    while model.running:
        cloudlet = model.cloudlets[rng.integers(len(model.cloudlets))]
        name = rng.choice([*CHOICES, "fail", "recover"])
        if name in CHOICES:
            value = rng.choice(CHOICES[name])
            setattr(cloudlet, name, min(value, getattr(cloudlet, name)) if name in NO_FASTER else value)
        else:
            getattr(cloudlet, name)()
        model.step()


def holds(fact, values=None):
    """Whether a fact holds for these values of its unknowns, but for rounding."""
    if fact.op in ("and", "or"):
        return (all if fact.op == "and" else any)(holds(part, values) for part in fact.parts)
    inputs = {number: values[number.head] for number in fact.unknowns}
    sides = [evaluate(part, inputs) for part in fact.parts]
    is_close = fact.op in ("<=", "=") and math.isclose(*sides, rel_tol=1e-9, abs_tol=1e-9)
    return is_close or bool(evaluate(fact, inputs))


def broken_facts(menu, report):
    columns = {name: getattr(menu, name) for name in COLUMNS}
    columns |= dict(zip(facts.resource_columns("gpus"), (menu.capacity["gpus"], menu.free["gpus"]), strict=True))
    numbers = {facts.true_field(name).head: number for name, number in report._asdict().items()}
    numbers |= {"least_latency_s": menu.least_latency_s, "covered_s": menu.covered_s}
    numbers["leaves all coverage"] = float(menu.covered_s < math.inf)
    for pair in range(len(menu)):
        values = numbers | {name: float(cells[pair]) for name, cells in columns.items()}
        leaves = {unknown("leaves the access point", EACH): term(float(menu.dwell_s[pair] < math.inf))}
        yield from (name for name in values if not holds(facts.number_facts(unknown(name)), values))
        for taken, relation in facts.pair_facts(("gpus",)).items():
            if not holds(substitute(relation(*map(unknown, taken)), dict(leaves)), values):
                yield taken


@pytest.mark.parametrize("seed", range(30))
def test_the_facts_about_menus(seed):
    broken = []

    def checking(menu, report):
        broken.extend(broken_facts(menu, report))
        return copm.Offer(seed % len(menu), 0)

    run_with_edits(seed, checking)
    assert broken == []


def test_a_false_fact_is_caught(monkeypatch):
    idle_is_free = {("server_users", "server_price"): lambda users, price: (users > 0) | price.equals(0)}
    monkeypatch.setattr(facts, "pair_facts", lambda resources: idle_is_free)
    with pytest.raises(AssertionError):
        for seed in range(8):
            test_the_facts_about_menus(seed)


@pytest.mark.parametrize("seed", range(15))
def test_the_facts_about_slots(seed):
    def quotes(slot, k):
        menu = slot.menu(k)
        return [(term(float(a)), term(float(b))) for a, b in zip(menu.latency_s, menu.price, strict=True)]

    @copm.slotted
    def checking(slot, reports, slot_s=5):
        for k in range(len(slot)):
            if before := quotes(slot, k):
                assert all(holds(facts.slot_pair_facts(*pair, term(float(slot.queued_s[k])))) for pair in before)
                earlier, slot = slot, slot.admit(k, seed % len(before))
                for other in range(k + 1, len(slot)):
                    then, now = quotes(earlier, other), quotes(slot, other)
                    assert len(now) <= len(then)
                    assert all(any(holds(facts.is_no_better(pair, old)) for old in then) for pair in now)
        return slot, [0.0] * len(slot)

    run_with_edits(seed, checking)
