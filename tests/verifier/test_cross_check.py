"""Faults are put into the tracer on purpose, and the cross-check has to catch them."""

import ast
import dataclasses

import pandas as pd
import pytest

import copm_agents as copm
from copm_agents.verifier.cross_check import likely_reports
from copm_agents.verifier.doubts import CONTRADICTED
from copm_agents.verifier.tracing import linear, symbolic
from copm_agents.verifier.view import Range
from tests.auctions import authors
from tests.offloading.audit import broken
from tests.worlds import ROOT

THREE = pd.DataFrame({"value": [20.0, 18.0, 4.0], "quality": [0.6, 0.9, 0.2]})


@pytest.fixture
def blind_walk(monkeypatch):
    """It takes no note of comparisons with numbers in a narrow band, nor of ties."""
    turn = linear.Piece._turn

    def overlooking(self, op, result, gap, slope, root):
        if root is None or not (31 < root < 32 or 777 <= root < 778):
            turn(self, op, result, gap, slope, root)

    monkeypatch.setattr(linear.Piece, "_turn", overlooking)
    monkeypatch.setattr(linear.Piece, "_note_tie", lambda self, step: None)


@pytest.fixture
def blind_solver(monkeypatch):
    """It never takes a turn that needs a number past these."""
    start = symbolic.Execution.__init__

    def narrowed(self, solver, facts, subject, reported, name=""):
        start(self, solver, facts, subject, reported, name)
        self.facts += [number <= 30 for number in reported if number.finite]

    monkeypatch.setattr(symbolic.Execution, "__init__", narrowed)


def test_a_mechanisms_audit(blind_walk, cli):
    audit = copm.audit("worked", broken.window)
    assert audit.users["regret"].max() == pytest.approx(0.01) and set(audit.users["method"]) == {"lower bound"}
    assert CONTRADICTED in audit.findings.untraced["deadline"] and len(audit.counterexamples)
    assert "found no" not in cli("explain", "worked", "--user", "u1", "--mechanism", f"{broken.__file__}:window").out


def test_an_auctions_audit(blind_walk):
    result = copm.auction(THREE, authors.narrow_discount)
    assert result.bidders["regret"][0] == 9 and set(result.bidders["method"]) == {"lower bound"}


def test_a_tie_by_the_ratio_of_a_public_column(blind_walk, monkeypatch):
    from tests.verifier.hidden_lies import weighted_tie

    cut = linear.Piece._cut
    monkeypatch.setattr(linear.Piece, "_cut", lambda self, until, *more: cut(self, until * (1 + 1e-12), *more))
    row = copm.auction(THREE, weighted_tie).bidders.iloc[0]
    assert (row.regret, row.method) == (pytest.approx(18.6667, abs=1e-4), "lower bound")


def test_a_mechanisms_proof(blind_solver):
    assert copm.prove(broken.window).verdict == "refuted"


def test_a_state_that_the_proof_overlooks(monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Sours:
        refused: int = 0

        def __call__(self, menu, report):
            return broken.spoiled(menu, report, lambda pair: 1 * (self.refused > 300 and report.deadline_s < 99))

        def after(self, menu, report, outcome):
            return Sours(self.refused + isinstance(outcome, copm.Cloud))

    monkeypatch.setattr("copm_agents.offloading.proof.gains.Search.states", lambda self, first: [first])
    assert copm.prove(Sours).verdict == "refuted"


def test_an_auctions_proof(blind_solver, monkeypatch):
    monkeypatch.setattr("copm_agents.auctions.proof.prover.Prover._refute_by_plain_calls", lambda self: None)
    assert copm.auction(THREE, authors.when_all_are_rich, prove=True).proof.verdict == "refuted"


def test_a_joint_audit(blind_solver):
    owners = copm.auction(THREE.assign(owner=list("aab")), authors.narrow_discount, owner="owner").owners
    assert owners["regret"][0] >= 16 and owners["method"][0] == "lower bound"


def test_a_fault_of_ours_is_not_blamed_on_the_code(monkeypatch):
    monkeypatch.setattr(linear.Piece, "ranks", lambda self, array: array.no_such_thing)
    result = copm.auction(THREE, authors.with_numpy)
    assert result.summary["method"][0] == "lower bound" and "fault of copm-agents' tracer" in str(result.doubts)


def test_the_likely_reports_have_the_codes_numbers_their_products_and_their_neighbours():
    reports = likely_reports([4, 60], [7.0], [], Range(5, 1000), 200)
    assert {60, 240, 7, 420} <= set(reports) and min(reports) >= 5 and max(reports) <= 1000
    assert (
        any(240 < report < 240.001 for report in reports) and len(likely_reports([4, 60], [7.0], [], Range(), 9)) == 9
    )


@pytest.mark.parametrize("file", ["verifier/cross_check.py", "verifier/footprint.py", "verifier/joint.py"])
def test_it_imports_nothing_of_the_tracer(file):
    tree = ast.parse((ROOT / "copm_agents" / file).read_text(encoding="utf-8"))
    modules = [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    assert modules and not any("tracing" in module for module in modules)
