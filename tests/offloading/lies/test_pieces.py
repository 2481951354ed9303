import math

import numpy as np
import pandas as pd
import pytest

import copm_agents as copm
from tests.offloading.audit import broken
from tests.offloading.lies.random_mechanisms import write_mechanism
from tests.offloading.proof import slips
from tests.sizes import cases
from tests.worlds import prospects, random_world

FIELDS = {"deadline": ("deadline_s", 1), "psi": ("psi_per_h", 100), "work": ("gigacycles", 1)}


@pytest.mark.parametrize("seed", range(cases(70)))
@pytest.mark.slow
def test_no_dense_search_beats_an_exact_audit(seed):
    hiding = seed % 2
    spec, spots = write_mechanism(seed, hiding)
    scenario = random_world(
        seed // 2, 6, valuation=["linear", "zero-if-late"][seed % 3 == 0], cloud_utility=-(seed % 5)
    )
    audit = copm.audit(scenario, spec, lies=["psi", "work"])
    assert hiding or all("without end" in str(why) for why in audit.findings.untraced.values())
    grid = [*np.linspace(0.01, 90, 70), *(spot + offset for spot in spots for offset in (-1e-6, 0, 0.15, 0.3)), 1e4]
    for lie, (field, scale) in FIELDS.items():
        table = audit.by_lie[lie]
        for prospect, row in zip(prospects(scenario, spec), table.itertuples(), strict=True):
            low = prospect.menu.least_latency_s if lie == "deadline" else 0
            for value in [*grid, *prospect.menu.latency_s] if row.method == "exact" else ():
                trial = prospect.attempt(prospect.truth._replace(**{field: float(value * scale)}))
                gain = getattr(row, f"gain_{trial.kind.replace('-', '_')}")
                assert value < low or trial.utility <= row.truthful_utility + gain + 1e-7, (lie, value)


def test_a_narrow_window_is_caught_by_the_default_audit(cli):
    done = cli("audit", "paper", "--set", "users.count=60", "--mechanism", f"{broken.__file__}:window", "--check")
    users = copm.read("results/audit-paper-window")["audit"].dropna(subset="kind")
    assert done.status == 1 and "(exact)" in done.out
    assert users.best_report_s.between(777, 777.1).all() and users.regret.max() == pytest.approx(0.01)


def test_a_sliding_payment_is_best_at_the_end_of_its_stretch():
    # u1 takes 21 s of its 40. It pays less the more it claims, and the most that it can claim is just under 50 s.
    users = copm.audit(
        "worked", lambda m, r: copm.Offer(0, 10 - r.deadline_s / 10) if r.deadline_s < 50 else None
    ).users
    assert users.loc[0, ["best_report_s", "regret", "method"]].tolist() == [math.nextafter(50, 0), 1, "exact"]


@pytest.mark.parametrize(
    ("mechanism", "why"),
    [
        (lambda menu, report: copm.Offer(0, math.log(report.deadline_s)), "not linear"),
        (lambda menu, report: copm.Offer(0, float(report.deadline_s)), "plain float"),
        (lambda menu, report: copm.Offer(0, report.deadline_s * report.deadline_s / 1e9), "not linear"),
        (lambda menu, report: copm.Offer(0, np.tanh(report.deadline_s)), "tanh"),
        (lambda menu, report: copm.Offer(0, type(report.deadline_s) is float and 1.0), "exact type"),
        (lambda menu, report: copm.Offer(0, pd.Series([report.deadline_s]).round()[0]), "to pandas"),
        (lambda menu, report: copm.Offer(0, eval("type(report.deadline_s) is float") * 1.0), "exact type"),
    ],
)
def test_what_cannot_be_traced_is_a_lower_bound_and_its_line_is_named(mechanism, why):
    from copm_agents.report.offloading.audit_page import audit_page

    audit = copm.audit("worked", lambda menu, report: copm.Offer(0, float(0) + mechanism(menu, report).payment))
    said = " ".join(audit_page(audit).answer)
    assert audit.summary.method[0] == "lower bound"
    assert why in said and f"test_pieces.py, line {mechanism.__code__.co_firstlineno}" in said


def test_a_declaration_that_hides_a_window_is_found_out():
    @copm.changes_at(deadline_s=broken.latencies)
    def hides(menu, report):
        return broken.vcg(menu, report, lambda price: price - (171.3 < report.deadline_s < 171.4))

    audit = copm.audit("worked", hides)
    assert (audit.users.gain_in_time[0], audit.summary.method[0]) == (1, "exact")


def test_declared_breakpoints_guide_the_search_of_untraceable_code():
    @copm.changes_at(deadline_s=lambda menu, report: [math.exp(math.pi * 1.7)])
    def opaque(menu, report):
        return broken.vcg(menu, report, lambda price: price - (abs(math.log(report.deadline_s) / 1.7 - math.pi) < 1e-6))

    audit = copm.audit("worked", opaque)
    assert (audit.users.gain_in_time[0], audit.summary.method[0]) == (1, "lower bound")


@pytest.mark.parametrize("finite", [lambda s: s != math.inf, math.isfinite, lambda s: s - s == 0])
def test_an_endless_deadline_is_tried(finite):
    assert copm.audit("worked", lambda m, r: copm.Offer(0, 1 * finite(r.deadline_s))).users.regret[0] == 1


def test_a_passed_check_says_what_it_leaves_out_and_those_commands_catch_the_rest(cli):
    def left_out(name, *options):
        done = cli("audit", "worked", "--mechanism", name, "--check", *options)
        assert done.status == 0
        return {
            line.split()[-1]: line.split(": copm ")[1] for line in done.out.partition("Not covered:\n")[2].splitlines()
        }

    assert list(left_out("ue")) == ["work", "split", "wait", "worked"]
    assert list(left_out("vcg", "--lies", "psi,work")) == ["both", "split", "wait", "worked"]
    for name, lie in (("fee_on_psi", "psi"), ("fee_on_work", "work")):
        assert cli(*left_out(f"{broken.__file__}:{name}")[lie].split()).status == 1


def test_a_lie_behind_pandas_is_found_and_not_called_exact():
    site = pd.DataFrame({"x_m": [0], "y_m": 0, "bandwidth_mbps": 80, "cpu_ghz": 10})
    user = pd.DataFrame({"arrival_s": [0], "data_mb": 10, "gigacycles": 100, "deadline_s": 25, "psi_per_h": 3600})
    row = copm.audit(copm.load(cloudlets=site, users=user), slips.whole_minutes).users.iloc[0]
    assert row.method == "lower bound" and 3.7 < row.regret <= 4  # as it falls to 41 s, it pays 30 / 5 for 10


def test_a_piece_on_which_plain_calls_disagree_is_never_exact():
    def two_faced(menu, report):
        return copm.Offer(0, 1 if hasattr(report.deadline_s, "shadow") else 2)

    for mechanism in (two_faced, copm.changes_at(lambda menu, report: [])(lambda m, r: two_faced(m, r))):
        audit = copm.audit("worked", mechanism)
        assert audit.summary.method[0] == "lower bound" and "otherwise than a plain" in str(
            audit.findings.untraced["deadline"]
        )
    assert "otherwise than a plain" in copm.prove(two_faced, pairs=1).reason
