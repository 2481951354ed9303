import dataclasses
import functools
import itertools
import math
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.offloading.audit.audit import AuditOptions, audit_world
from copm_agents.offloading.mechanisms.registry import find_mechanism
from copm_agents.offloading.proof.claims import Claim
from copm_agents.offloading.proof.generated import ordinary_world
from copm_agents.offloading.proof.prover import Prover
from copm_agents.offloading.proof.spot_checks import audit_worlds
from copm_agents.offloading.simulation.population import populate
from tests.offloading.audit import broken
from tests.offloading.audit.test_catching import replayed_gain
from tests.offloading.lies.random_mechanisms import write_mechanism
from tests.offloading.mechanisms import wider_menu
from tests.offloading.proof import slips, truthful_charges
from tests.sizes import THOROUGH


@pytest.mark.parametrize(
    ("mechanism", "options"),
    [
        ("vcg", {"cloud_utility": "any"}),
        ("toll:2", {"cloud_utility": "any"}),
        ("copm-ir", {}),
        ("copm", {"kinds": ["in-time"]}),
        ("vcg", {"valuation": "zero-if-late"}),
        ("rs", {"lies": ["psi"], "pairs": 3}),
        *((name, {}) for name in ("surge", "vcg-mobile", "posted", "ue")),
        (wider_menu.rising, {}),
        (wider_menu.InTurn, {}),
        (broken.fee_on_psi, {"lies": ["deadline"], "kinds": ["in-time"]}),
    ],
)
def test_what_theory_says_is_truthful_is_proved(mechanism, options):
    proof = copm.prove(mechanism, **options)
    assert (proof.verdict, proof.pairs, proof.reason) == ("proved", options.get("pairs", "any"), "")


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
@pytest.mark.slow
def test_a_refutation_runs(arguments, cli, monkeypatch, tmp_path):
    done = cli("prove", "--mechanism", *arguments.split(), "--out", "out")
    assert done.status == 1 and "is not truthful: this user gains" in done.out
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
@pytest.mark.slow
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
        return broken.spoiled(menu, report, lambda pair: 1 * (len(self.history) > 50_000 and report.deadline_s < 99))

    def after(self, menu, report, outcome):
        return Remembers((*self.history, outcome))


@pytest.mark.slow
def test_every_state_counts():
    assert copm.prove(Sours(15), pairs=1).verdict == "refuted"
    assert "no world was found" in copm.prove(Sours(10**6), pairs=1).reason
    assert "history, that is not a single number" in copm.prove(Remembers, pairs=1).reason


@pytest.mark.slow
def test_unknown_says_why(cli):
    Path("mine.py").write_text(
        "import pandas, copm_agents as copm\ndef f(menu, report):\n"
        "    return copm.Offer(0, pandas.Series(menu.price).ewm(1).mean()[0])\n"
    )
    done = cli("prove", "--mechanism", "mine.py:f")
    assert done.status == 3 and "mine.py, line 3 passes" in done.out and "@copm.posted_prices" in done.out
    done = cli("prove", "--mechanism", "nearest", "--pairs", 8, "--time-limit", 0.3)
    assert done.status == 3 and "time limit of 0.3 s" in done.out
    calls = itertools.count()
    assert "iterator calls" in copm.prove(lambda menu, report: copm.Offer(0, next(calls))).reason
    assert "not on the menu" in copm.prove(lambda menu, report: copm.Offer(1)).reason
    assert "ZeroDivisionError" in copm.prove(lambda menu, report: copm.Offer(0, report.psi_per_h / 0)).reason
    sometimes = copm.prove(lambda menu, report: copm.Offer(0, 0 / report.psi_per_h))
    assert sometimes.verdict == "proved" and "ZeroDivisionError" in sometimes.warnings[0]


def test_the_verdict_states_its_claim_and_runs_again(cli):
    done = cli("prove", "--mechanism", "toll:2", "--pairs", 2, "--lies", "psi", "--cloud-utility=-1", "--out", "out")
    claim = "no user gains by a lie about its value of time on any menu of up to 2 pairs, with the linear valuation"
    assert (
        done.status == 0
        and f"Proved up to 2 pairs: under toll:2 {claim} and a utility of -1 for the cloud, as long as" in done.out
    )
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


PROVED_MECHANISMS = 10 if THOROUGH else 5  # each of these tests goes on until it has audited so many


@pytest.mark.slow
def test_no_audit_finds_a_lie_against_a_mechanism_that_was_proved():
    claim, verdicts = Claim.checked(find_mechanism("vcg"), pairs=2), []
    for seed in range(200):
        spec, _ = write_mechanism(seed, hiding=seed % 3 == 2, fields=("d", "psi / 100", "menu.price[pair]"))
        verdicts.append(copm.prove(spec, pairs=2, time_limit_s=20).verdict)  # with a bound, no audit backs it
        if verdicts[-1] != "proved":
            continue
        for pairs in (1, 2):  # so that every user's menu is one that the proof covers
            world = ordinary_world(pairs, seed, claim)
            audit = audit_world(world, find_mechanism(spec), populate(world, []), AuditOptions(("both",)))
            assert audit.by_lie["both"].regret.max() <= 1e-9, seed
        if verdicts.count("proved") == PROVED_MECHANISMS:
            break
    assert verdicts.count("proved") == PROVED_MECHANISMS and verdicts.count("refuted") >= 3


@pytest.mark.slow
def test_no_audit_of_long_menus_contradicts_a_proof_for_any_length():
    claim, proved = Claim.checked(find_mechanism("vcg")), 0
    for seed in range(200):
        spec, _ = write_mechanism(seed, hiding=seed % 5 == 4, fields=("d", "menu.price[pair]", "menu.price.max()"))
        mechanism = find_mechanism(spec)
        if Prover(mechanism, claim, 60, print).holds_for_any_length():
            assert audit_worlds(mechanism, claim, [4, 6, 9, 12]) is None, seed
            proved += 1
            if proved == PROVED_MECHANISMS:
                break
    assert proved == PROVED_MECHANISMS


@pytest.mark.parametrize("name", ["rounded_table", "whole_scores", "shortlist", "careful_when_small", "whole_minutes"])
@pytest.mark.slow
def test_slips_in_ordinary_code_are_refuted_with_a_world(name, cli, monkeypatch, tmp_path):
    proof = copm.prove(f"{slips.__file__}:{name}", out="out")
    assert proof.verdict == "refuted"
    stated, _, lie = replayed_gain(cli, monkeypatch, tmp_path / "out/counterexample", proof.example.user)
    assert lie.gain == pytest.approx(stated, rel=1e-5) and stated > 0


@pytest.mark.parametrize(
    ("name", "pairs"), [("exponential", "any"), ("in_a_loop", 2), ("in_cents", 2), ("PerServer", 2)]
)
@pytest.mark.slow
def test_charges_that_ignore_the_report_need_not_be_understood(name, pairs):
    proof = copm.prove(getattr(truthful_charges, name), pairs=None if pairs == "any" else pairs)
    assert (proof.verdict, proof.pairs) == ("proved", pairs)


FEES = {0: 1.0, 1: 2.5}


@dataclasses.dataclass(frozen=True)
class InAnArray:
    prices: np.ndarray = dataclasses.field(default_factory=lambda: np.ones(4))

    def charges(self, menu):
        return self.prices[menu.server] + np.sqrt(menu.price) + float(menu.now_s > 9)

    def __call__(self, menu, report):
        return truthful_charges.best_buy(menu, report, self.charges(menu))

    def after(self, menu, report, outcome):
        prices = self.prices * 0.9
        if isinstance(outcome, copm.Offer):
            prices[menu.server[outcome.pair]] += outcome.payment
        return dataclasses.replace(self, prices=prices)


@pytest.mark.parametrize(
    ("charges", "pairs"),
    [
        (lambda menu: np.round(np.log1p(menu.server_users) + menu.price / menu.price.max(), 2), None),
        (lambda menu: np.where(menu.server_users > 3, np.inf, float(menu.price.min())), None),
        (lambda menu: [FEES.get(server, 3) for server in menu.server], 2),
        (lambda menu: [math.log(1 + int(users)) for users in menu.server_users], 2),
    ],
)
@pytest.mark.slow
def test_ordinary_ways_to_set_a_charge(charges, pairs):
    proof = copm.prove(lambda menu, report: truthful_charges.best_buy(menu, report, charges(menu)), pairs=pairs)
    assert (proof.verdict, proof.pairs) == ("proved", pairs or "any")


@pytest.mark.slow
def test_a_price_for_each_server_in_an_array():
    proof = copm.prove(InAnArray)
    assert (proof.verdict, proof.pairs) == ("proved", "any") and "IndexError" in proof.warnings[0]


@pytest.mark.parametrize("odd", [lambda pair: pair == 5, lambda pair: int(pair) > 20, lambda pair: bool(pair)])
@pytest.mark.slow
def test_a_flaw_at_one_place_on_the_menu_is_not_proved(odd):
    def spoiled(menu, report):
        return broken.spoiled(menu, report, lambda pair: -1 * odd(pair) * (report.deadline_s < 1e4))

    assert copm.prove(spoiled).verdict == "refuted"


@pytest.mark.slow
def test_a_bounded_proof_shows_its_bound_everywhere(cli):
    def counts(menu, report):
        return broken.spoiled(menu, report, lambda pair: 0 * len(menu))

    card = copm.scorecard("worked", mechanisms=[counts, "ue"], shelf=False, seeds=1, out="card")
    assert card.table[["proof", "proof_pairs"]].values.tolist() == [["proved", "3"], ["proved", "any"]]
    assert "proved up to 3 pairs" in Path("card/report.html").read_text(encoding="utf-8")
    done = cli("prove", "--mechanism", "ue", "--pairs", 1, "--out", "out")
    assert "Proved up to 1 pair" in done.out and "Proved up to 1 pair" in Path("out/report.html").read_text("utf-8")
    assert str(copm.read("out")["proof"].pairs[0]) == "1"


@pytest.mark.slow
def test_a_scorecard_never_sets_a_proof_beside_a_lie_that_it_covers():
    def on_33_pairs(menu, report):
        return broken.spoiled(menu, report, lambda pair: 1 * (len(menu) == 33 and report.deadline_s < 1e4))

    sites = pd.DataFrame({"x_m": 1000 * np.arange(33), "y_m": 0})
    links = pd.DataFrame({"source": "c0", "target": [f"c{k}" for k in range(1, 33)], "delay_s": 0.1})
    scenario = copm.load(
        "paper", {"users.count": 3}, cloudlets=sites.assign(id=[f"c{k}" for k in range(33)]), links=links
    )
    card = copm.scorecard(scenario, mechanisms=[on_33_pairs], shelf=False, seeds=1)
    assert card.table.proof[0] == "refuted" and "proof" in card.counterexamples.cell.tolist()


@pytest.mark.slow
def test_posted_prices_are_proved_whatever_their_code():
    Path("mine.py").write_text(
        "import pandas as pd, copm_agents as copm\n@copm.posted_prices\ndef f(menu, share=1.0):\n"
        "    menu.latency_s[:] = 0\n    return share * pd.Series(menu.price).round(9)\n"
    )
    proof = copm.prove("mine.py:f:share=0.5", cloud_utility="any")
    assert (proof.verdict, proof.pairs) == ("proved", "any")
    audit, vcg = copm.audit("worked", "mine.py:f", lies=["psi"]), copm.run("worked", "vcg").users
    assert audit.summary.method.tolist() == ["exact"] * 2 and not audit.summary.max_regret.any()
    assert audit.run.users.utility.tolist() == vcg.utility.tolist()
    halved = copm.posted_prices(lambda menu: menu.price / 2)
    assert not len(copm.compare("worked", mechanisms=["mine.py:f:2", halved], seeds=2, jobs=2).failures)


def test_a_wrapper_does_not_inherit_the_proof_of_posted_prices():
    posted = copm.posted_prices(lambda menu: menu.price)

    @functools.wraps(posted)
    def halves_the_deadline(menu, report):
        return posted(menu, report._replace(deadline_s=report.deadline_s / 2))

    assert copm.prove(halves_the_deadline).verdict == "refuted"
    with pytest.raises(copm.CopmError, match="the menu alone"):
        copm.posted_prices(lambda menu, report: 0)
    with pytest.raises(copm.CopmError, match="a number for each of the 2 pairs"):
        copm.run("worked", copm.posted_prices(lambda menu: [1, 2, 3]))


def test_proofs_in_threads():
    with ThreadPoolExecutor(4) as pool:
        verdicts = [proof.verdict for proof in pool.map(copm.prove, ["vcg", "copm", "ue", "pay-as-bid"] * 2)]
    assert verdicts == ["proved", "refuted"] * 4
