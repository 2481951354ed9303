"""The audit is seen to fail."""

import itertools
import random
import re
import shlex
from pathlib import Path

import pytest

import copm_agents as copm
from tests.offloading.audit import broken
from tests.worlds import CASES

BUSY = copm.load(CASES / "busy", {"users.count": 90})


def replayed_gain(cli, monkeypatch, folder, user, column="gain"):
    """Type the two commands that the counterexample gives, and return its stated gain and the two results."""
    monkeypatch.chdir(folder)
    text = Path("README.txt").read_text(encoding="utf-8")
    for command in re.findall(r"^    copm (.*)$", text, re.M):
        assert cli(*shlex.split(command)).status == 0
    truth, lie = (copm.read(name)["users"].set_index("id").loc[user] for name in ("truth", "lie"))
    return float(re.search(r"The lie gains \$([\d.e-]+\d|\d)", text)[1]), truth, lie


@pytest.mark.parametrize(
    "name",
    [
        "urgency_surcharge",
        "half_price",
        "flat_fee_with_priority",
        "narrow_discount",
        "slowest_in_time",
        "weighted_lottery",
    ],
)
@pytest.mark.slow
def test_a_broken_mechanism_is_caught_with_a_small_counterexample(name, cli, monkeypatch, tmp_path):
    audit = copm.audit(BUSY, f"{broken.__file__}:{name}", out="audit")
    assert not audit.passes(kinds=["in-time"])
    assert audit.summary.method[0] == ("lower bound" if name == "urgency_surcharge" else "exact")
    assert len(audit.counterexamples) == sum(audit.summary.filter(like="liars_").iloc[0] > 0)
    assert audit.counterexamples.users.max() <= 5

    example = audit.counterexamples.iloc[-1]
    stated, truth, lie = replayed_gain(
        cli, monkeypatch, tmp_path / "audit/counterexamples" / example["name"], example.id
    )
    assert (lie.gain, lie.kind) == (example.gain, example.kind)
    assert stated == pytest.approx(lie.gain, rel=1e-5)
    assert name == "weighted_lottery" or lie.utility - truth.utility == example.gain


@pytest.mark.parametrize(
    ("mechanism", "lie", "folder"), [("dapa", "psi", "psi-escape"), ("copm", "wait", "wait-in-time")]
)
def test_the_other_lies_have_counterexamples_too(mechanism, lie, folder, cli, monkeypatch, tmp_path):
    example = copm.audit("worked", mechanism, lies=[lie], out="audit").counterexamples.set_index("name").loc[folder]
    stated, truth, told = replayed_gain(cli, monkeypatch, tmp_path / "audit/counterexamples" / folder, example.id)
    assert told.utility - truth.utility == pytest.approx(stated, rel=1e-5)


def test_each_property_names_the_users_who_break_it():
    def breaking(mechanism, settings=None):
        found = copm.audit(copm.load("worked", settings), mechanism, replay=False).violations
        return {name: dict(zip(rows.id, rows.amount, strict=True)) for name, rows in found.groupby("property")}

    assert breaking("copm") == {
        "truthful outright": {"u4": 20, "u5": 16},
        "individually rational": {"u4": 20, "u5": 16},
    }
    assert breaking("ue")["maximises the instant social surplus"]["u3"] == 27 - 22
    assert breaking("ue-blind", {"execution": "shared", "users.ignore": "deadline_s", "users.deadline_s": 30})[
        "deadlines kept"
    ] == {"u1": 3}
    assert breaking(lambda menu, report: copm.Offer(0, -2))["no negative payment"] == {f"u{n}": 2 for n in range(1, 6)}
    assert breaking(broken.slowest_in_time)["truthful inside the paper's theorem"]["u2"] == 13 - 11


calls = itertools.count()


@pytest.mark.parametrize(
    ("mechanism", "cause"),
    [
        (lambda menu, report: 1 / 0, r"raised ZeroDivisionError.*test_catching.py, line \d+"),
        (lambda menu, report: copm.Offer(len(menu)), "pair 2, which is not on the menu"),
        (lambda menu, report: copm.Offer(-1), "not on the menu"),
        (lambda menu, report: copm.Offer(None), "not on the menu"),
        (lambda menu, report: copm.Offer(0, float("nan")), "NaN"),
        (lambda menu, report: (0, 1.0), "return Offer"),
        (lambda menu, report: copm.Lottery([0, 7]), "not on the menu"),
        (lambda menu, report: copm.Lottery([0, 1], [0.7, 0.7]), "more than 1"),
        (lambda menu, report: copm.Lottery([0], payments=float("nan")), "NaN"),
        (lambda menu, report: copm.Offer(0, random.random()), "not a pure function"),
        (lambda menu, report: copm.Offer(0, next(calls)), "not a pure function"),
    ],
)
@pytest.mark.parametrize("job", [copm.run, copm.audit])
def test_a_faulty_mechanism_is_named_with_the_user(job, mechanism, cause):
    with pytest.raises(copm.CopmError, match=f"^user 'u1': mechanism '<lambda>'.*{cause}"):
        job("worked", mechanism)


def test_slowly_changing_state_is_caught():
    seen = set()

    def grows_dearer(menu, report):
        seen.add(report)
        return copm.Offer(0, len(seen))

    with pytest.raises(copm.CopmError, match="not a pure function"):
        copm.run("worked", grows_dearer)


def test_a_mechanism_that_scribbles_on_its_menu_harms_nobody():
    def scribbler(menu, report):
        decision = broken.undeclared_copm(menu, report)
        menu.latency_s[:] = 0
        return decision

    assert copm.run("worked", scribbler).users.latency_s.tolist() == [21, 11, 11, 5, 18]


@pytest.mark.parametrize(
    "strategy", [lambda user: 1 / 0, lambda user: float("nan"), lambda user: "9", lambda user: random.random()]
)
def test_a_faulty_strategy_is_named_with_the_user(strategy):
    with pytest.raises(copm.CopmError, match=r"^user 'u1': strategy '<lambda>'"):
        copm.run("worked", strategy=strategy)


@pytest.mark.parametrize(
    ("options", "status"),
    [([], 1), (["--kinds", "in-time"], 0), (["--kinds", "late", "--tolerance", 2.9], 1), (["--tolerance", 20], 0)],
)
@pytest.mark.slow
def test_check_sets_the_exit_status(cli, options, status):
    assert cli("audit", "worked", "--check", *options).status == status


def test_the_verdict_says_what_was_covered(cli):
    lines = cli("audit", "worked", "--mechanism", "copm-ir").out.splitlines()
    assert lines.pop(1) == "In this run of copm-ir, none of these 5 users gains by a false deadline."
    assert lines[1] == "None of these 5 users has a profitable lie about its deadline (exact)."
    assert "no proof for other states" in lines[2]
