import dataclasses
import itertools
import math
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import z3

import copm_agents as copm
from copm_agents.proof import menu as symbolic
from copm_agents.proof.solver import real
from tests.auditing import broken
from tests.auditing.test_catching import replayed_gain
from tests.lies.random_mechanisms import write_mechanism
from tests.mechanisms import five
from tests.worlds import prospects, random_world


@pytest.mark.parametrize(
    ("mechanism", "options"),
    [
        ("vcg", {"cloud_utility": "any"}),
        ("toll:2", {"cloud_utility": "any"}),
        ("copm-ir", {}),
        ("copm", {"kinds": ["in-time"]}),
        ("vcg", {"valuation": "zero-if-late", "pairs": 2}),
        ("rs", {"lies": ["psi"]}),
        ("surge", {}),
        (five.rising, {}),
        (five.InTurn, {"pairs": 2}),
        (broken.fee_on_psi, {"lies": ["deadline"], "kinds": ["in-time"]}),
    ],
)
def test_what_theory_says_is_truthful_is_proved(mechanism, options):
    proof = copm.prove(mechanism, **options)
    assert (proof.verdict, proof.reason) == ("proved", "")


@pytest.mark.parametrize(
    "arguments",
    [
        "copm",
        "copm --kinds late",
        "pay-as-bid",
        "rs",
        "round-robin",
        "copm-ir --cloud-utility any",
        *(f"{broken.__file__}:{name}" for name in ("window", "crowded", "fee_on_psi", "urgency_surcharge")),
    ],
    ids=lambda arguments: arguments.rpartition(":")[2],
)
def test_a_refutation_runs(arguments, cli, monkeypatch, tmp_path):
    done = cli("prove", "--mechanism", *arguments.split(), "--out", "out")
    assert done.status == 1 and "Refuted: it is false that" in done.out
    stated, truth, lie = replayed_gain(cli, monkeypatch, tmp_path / "out/counterexample", "liar")
    assert lie.gain == pytest.approx(stated, rel=1e-5) and stated > 0
    assert arguments == "rs" or lie.utility - truth.utility == pytest.approx(lie.gain)
    assert "late" not in arguments.split() or lie.kind == "late"
    assert "crowded" not in arguments or truth.users_present >= 12


@pytest.mark.parametrize(
    "condition",
    [
        lambda menu: menu.free_memory_gb[0] < menu.memory_gb[0] / 4,
        lambda menu: menu.ap_users[0] + 1 == menu.max_users[0] > 7,
        lambda menu: menu.distance_m[0] > 333 and menu.now_s > 86_400,
        lambda menu: menu.cpu_ghz[0] > 70 and menu.bandwidth_mbps[0] < 3 and menu.transfer_s[0] > 2,
        lambda menu: menu.latency_s[0] > 5 * menu.empty_latency_s[0] > 50 * menu.least_latency_s,
        lambda menu: len(menu) == 3 and menu.ap_price[2] > menu.server_price[1] > 4,
    ],
)
def test_a_flaw_in_any_corner_of_the_menu_becomes_a_world(condition):
    def spoiled(menu, report):
        return broken.spoiled(menu, report, lambda pair: 1 if condition(menu) and report.deadline_s < 1e4 else 0)

    assert copm.prove(spoiled).verdict == "refuted"


def test_a_discount_for_having_no_deadline_is_refuted():
    def patient(menu, report):
        return broken.spoiled(menu, report, lambda pair: -1 * (report.deadline_s == math.inf))

    assert copm.prove(patient, lies=["psi"]).verdict == "proved"
    assert copm.prove(patient, out="out").verdict == "refuted"
    told = copm.run(copm.load("out/counterexample/scenario.toml", users="out/counterexample/users-lie.csv"), patient)
    assert told.users.reported_deadline_s.iloc[-1] == math.inf and told.users.gain.iloc[-1] > 0


@dataclasses.dataclass(frozen=True)
class Sours:
    after_users: int
    seen: int = 0

    def __call__(self, menu, report):
        return broken.spoiled(menu, report, lambda pair: 1 * (self.seen >= self.after_users and report.deadline_s < 99))

    def after(self, menu, report, outcome):
        return dataclasses.replace(self, seen=self.seen + 1)


@dataclasses.dataclass(frozen=True)
class Remembers:
    history: tuple = ()

    def __call__(self, menu, report):
        return broken.spoiled(menu, report, lambda pair: 1 * (len(self.history) > 500 and report.deadline_s < 99))

    def after(self, menu, report, outcome):
        return Remembers((*self.history, outcome))


def test_every_state_counts():
    assert copm.prove(Sours(15), pairs=1).verdict == "refuted"
    assert "no world was found" in copm.prove(Sours(10**6), pairs=1).reason
    assert "history is not a single number" in copm.prove(Remembers, pairs=1).reason


def test_unknown_says_why(cli):
    Path("mine.py").write_text(
        "import math, copm_agents as copm\ndef f(menu, report):\n    return copm.Offer(0, math.exp(-menu.price[0]))\n"
    )
    done = cli("prove", "--mechanism", "mine.py:f")
    assert done.status == 3 and "mine.py, line 3" in done.out
    done = cli("prove", "--mechanism", "nearest", "--pairs", 8, "--time-limit", 0.3)
    assert done.status == 3 and "time limit of 0.3 s" in done.out and "sizes of menu" in done.err
    calls = itertools.count()
    assert "in two ways" in copm.prove(lambda menu, report: copm.Offer(0, next(calls))).reason
    assert "not on the menu" in copm.prove(lambda menu, report: copm.Offer(1)).reason
    assert "ZeroDivisionError" in copm.prove(lambda menu, report: copm.Offer(0, report.psi_per_h / 0)).reason
    sometimes = copm.prove(lambda menu, report: copm.Offer(0, 0 / report.psi_per_h))
    assert sometimes.verdict == "proved" and "divides by 0" in sometimes.warnings[0]


def test_the_verdict_states_its_claim_and_runs_again(cli):
    done = cli("prove", "--mechanism", "toll:2", "--pairs", 2, "--lies", "psi", "--cloud-utility=-1", "--out", "out")
    claim = "no user gains by a lie about its value of time on any menu of up to 2 pairs, with the linear valuation"
    assert done.status == 0 and f"Proved: under toll:2 {claim} and a utility of -1 for the cloud." in done.out
    assert copm.rerun("out").claim == copm.read("out")["proof"].claim[0]


@pytest.mark.parametrize(
    "option", ["--pairs=0", "--lies=work", "--kinds=soon", "--cloud-utility=nan", "--time-limit=0"]
)
def test_a_claim_that_makes_no_sense(option, cli):
    assert cli("prove", option).status == 2


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "z3", None)
    with pytest.raises(copm.CopmError, match=r'pip install "\.\[prove\]"'):
        copm.prove("vcg")


@pytest.mark.parametrize("seed", range(6))
def test_the_symbolic_menu_allows_every_real_one(seed):
    for prospect in [prospect for prospect in prospects(random_world(2 * seed + 1), "copm") if len(prospect.menu)][-3:]:
        menu, unknown = prospect.menu, symbolic.AnyMenu(len(prospect.menu), 0.0, True)
        values = [(symbolic.LEAST_S, menu.least_latency_s), (symbolic.DATA_MB, prospect.truth.data_mb)]
        values += [(symbolic.GIGACYCLES, prospect.truth.gigacycles)]
        values += [
            pair for name in symbolic.COLUMNS for pair in zip(unknown.column(name), getattr(menu, name), strict=True)
        ]
        facts = z3.substitute(
            z3.And(unknown.facts),
            *((term, real(Fraction(float(v)).limit_denominator(10**4))) for term, v in values if math.isfinite(v)),
        )
        solver = z3.Solver()
        solver.add(facts)
        assert solver.check() == z3.sat


def test_no_audit_finds_a_lie_against_a_mechanism_that_was_proved():
    verdicts = []
    for seed in range(36):
        spec, _ = write_mechanism(seed, hiding=seed % 4 == 3, fields=("d", "psi / 100", "menu.price[pair]"))
        verdicts.append(copm.prove(spec, pairs=2, time_limit_s=20).verdict)
        for world in range(4) if verdicts[-1] == "proved" else ():
            scenario = random_world(world + seed, 12)
            short = np.array([len(prospect.menu) <= 2 for prospect in prospects(scenario, spec)])
            found = copm.audit(scenario, spec, lies=["both"]).by_lie["both"]
            assert not (found.regret[short] > 1e-9).any(), seed
    assert min(map(verdicts.count, ("proved", "refuted", "unknown"))) >= 3
