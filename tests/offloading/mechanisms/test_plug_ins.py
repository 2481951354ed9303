import dataclasses
import functools
import shutil
from pathlib import Path

import pandas as pd
import pytest

import copm_agents as copm
from tests.offloading.audit.test_catching import replayed_gain
from tests.offloading.mechanisms import wider_menu
from tests.worlds import CASES

MAIN = """
import copm_agents as copm
from prices import FEE

def flat(menu, report, extra=0):
    import deeper.more
    return copm.Offer(0, FEE + deeper.more.MORE + extra + (report.deadline_s < 35))
"""


def write(folder, fee):
    Path(folder, "deeper").mkdir(parents=True, exist_ok=True)
    for name, text in {
        "mine.py": MAIN,
        "prices.py": f"FEE = {fee}",
        "deeper/more.py": "from prices import FEE as MORE",
    }.items():
        Path(folder, name).write_text(text)
    return f"{folder}/mine.py:flat"


def payments(study):
    return dict(study.runs.drop_duplicates("mechanism")[["mechanism", "revenue"]].to_numpy())


@pytest.mark.slow
def test_files_beside_a_plug_in_are_its_own_and_travel_with_it(cli, monkeypatch, tmp_path):
    specs = [write("a", 1), write("b", 10), "a/mine.py:flat:extra=100"]
    options = {"mechanisms": specs, "strategies": ["truthful"], "seeds": 1, "out": "out"}
    first = copm.compare("worked", **options, jobs=2)
    assert payments(first) == {"mine.py:flat": 14, "mine.py:flat#2": 104, "flat:extra=100": 514}
    write("b", 20)
    again = copm.compare("worked", **options)
    assert again.reused == 2
    example = copm.audit("worked", specs[2], out="audit").counterexamples.iloc[0]
    for folder in "ab":
        shutil.rmtree(folder)
    pd.testing.assert_frame_equal(copm.rerun("out", allow_code=True).runs, again.runs)
    _, truth, lie = replayed_gain(cli, monkeypatch, tmp_path / "audit/counterexamples" / example["name"], example.id)
    assert lie.utility - truth.utility == 1


def test_callables_never_clash():
    def vcg(menu, report, fee=1):
        return copm.Offer(0, fee)

    mechanisms = [
        vcg, "vcg", functools.partial(vcg, fee=2), lambda m, r: None, lambda m, r: vcg(m, r, 3), wider_menu.Adaptive,
        wider_menu.Adaptive(0, 1),
    ]  # fmt: skip
    found = payments(copm.compare("worked", mechanisms=mechanisms, strategies=["truthful"], seeds=1))
    assert list(found) == ["vcg#2", "vcg", "vcg:fee=2", "<lambda>", "<lambda>#2", "Adaptive", "Adaptive#2"]
    assert list(found.values()) == [5, 11, 10, 0, 15, 4.5, 3.5]


def test_commas_part_mechanisms_and_not_their_parameters(cli):
    names = f"toll:1,posted:floor=1,ceiling=9,{wider_menu.__file__}:rising:2,3,toll:2"
    assert cli("compare", "worked", "--mechanism", names, "--strategy", "truthful", "--seeds", 1).status == 0
    runs = copm.read("results/compare-worked")["runs"]
    assert runs.mechanism.tolist() == ["toll:1", "posted:floor=1,ceiling=9", "rising:2,3", "toll:2"]
    assert cli("run", "worked", "--mechanism", "toll:2").status == 0
    assert copm.rerun("results/run-worked-toll-2").users.payment.max() == 2


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("toll:cheap", "its parameters are numbers"),
        ("toll:1,2", "too many parameters; it takes fee"),
        ("toll:fees=1", "did you mean 'fee'"),
        ("copm:1", "it takes none"),
        ("posted:floor=0", "ZeroDivisionError"),
        (f"{wider_menu.__file__}:best_buy", "price has no default"),
    ],
)
def test_parameters_that_do_not_fit(spec, message):
    with pytest.raises(copm.CopmError, match=message):
        copm.run("worked", spec)


class Sly:
    def __init__(self):
        self.seen = []

    def __call__(self, menu, report):
        return copm.Offer(0, len(self.seen))


class ChangesItself(Sly):
    def after(self, menu, report, outcome):
        self.seen.append(outcome)
        return self


class Forgets(Sly):
    def after(self, menu, report, outcome):
        Sly()


class Fails(Sly):
    def after(self, menu, report):
        return self


class Counts(Sly):
    def __call__(self, menu, report):
        self.seen.append(report)
        return super().__call__(menu, report)


@dataclasses.dataclass(frozen=True)
class Frozen:
    fee: float = 0

    def __call__(self, menu, report):
        self.fee += 1


@pytest.mark.parametrize(
    ("mechanism", "cause"),
    [
        (ChangesItself, "changed itself in after"),
        (Forgets, "returned None from after"),
        (Fails, "raised TypeError.* in after"),
        (Counts, "not a pure function"),
        (Frozen, "FrozenInstanceError"),
    ],
)
def test_state_behind_our_back_is_named_with_the_right_way(mechanism, cause):
    with pytest.raises(copm.CopmError, match=f"'u1': mechanism '{mechanism.__name__}'.*{cause}.*dataclasses.replace"):
        copm.run("worked", mechanism)


def test_after_is_told_each_outcome_once_and_never_a_what_if():
    told = []

    @dataclasses.dataclass(frozen=True)
    class Listens:
        def __call__(self, menu, report):
            return copm.Lottery([0], [0.5])

        def after(self, menu, report, outcome):
            told.append(isinstance(outcome, copm.Offer))
            return self

    users = copm.audit(CASES / "edges", Listens, lies=["psi"], strategy="best-response").run.users
    asked = users[~users.cloud_reason.isin(["no coverage", "no capacity"])]
    assert len(asked) < len(users) and told == (asked.outcome == "edge").tolist()


@pytest.mark.slow
def test_a_counterexample_brings_about_the_state_that_it_needs(cli, monkeypatch, tmp_path):
    Path("late.py").write_text(
        "import dataclasses, copm_agents as copm\n"
        "@dataclasses.dataclass(frozen=True)\n"
        "class Turns:\n"
        "    start: int\n"
        "    seen: int = 0\n"
        "    def __call__(self, menu, report):\n"
        "        return copm.Offer(0, 1.0 * (self.seen >= self.start and report.deadline_s < 9999))\n"
        "    def after(self, menu, report, outcome):\n"
        "        return Turns(self.start, self.seen + 1)\n"
    )
    example = copm.audit(
        copm.load("paper-light", {"users.count": 30}), "late.py:Turns:12", out="audit"
    ).counterexamples.iloc[0]
    _, truth, lie = replayed_gain(cli, monkeypatch, tmp_path / "audit/counterexamples" / example["name"], example.id)
    assert (example.users, lie.utility - truth.utility) == (13, pytest.approx(1))


def test_state_in_explain_and_the_lesson(cli):
    assert "pays $2" in cli("explain", "worked", "--user", "u3", "--mechanism", "surge:1").out
    page = copm.lesson(mechanisms=[f"{wider_menu.__file__}:Adaptive:2", wider_menu.nearest]).read_text(encoding="utf-8")
    assert "<option>Adaptive:2</option>" in page and page.count("<option>nearest</option>") == 1
