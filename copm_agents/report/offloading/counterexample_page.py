"""A counterexample: in words, as a contrast of the truth and the lie, and with the two commands that show it."""

import dataclasses
import functools
import math

from copm_agents.errors import counted, listed
from copm_agents.offloading.audit.counterexamples import Counterexample, Side
from copm_agents.offloading.audit.regret import WAIT
from copm_agents.offloading.lies.curve import field_curve
from copm_agents.offloading.lies.prospect import Prospect, Trial
from copm_agents.offloading.lies.spelling import round_lie
from copm_agents.offloading.lies.split import PARTS, exact_split
from copm_agents.offloading.market.decisions import Cloud, Lottery, as_lottery
from copm_agents.offloading.market.valuations import false_fields
from copm_agents.plugins.plugin import Plugin
from copm_agents.report.contrast import OutcomeText, UtilityCurve, contrast, curve_picture
from copm_agents.report.offloading.fields import attributes_in_words, wording
from copm_agents.report.pages import Section
from copm_agents.report.words import NOTHING, bid_in_full
from copm_agents.runtime.shell import shell_word
from copm_agents.verifier.curve import corners
from copm_agents.verifier.spelling import RoundedReport, round_report
from copm_agents.verifier.view import LEAST_GAIN

TRUTH_TABLE, LIE_TABLE = "users.csv", "users-lie.csv"
PLUG_IN_FILE = "mechanism.py"


def section(example: Counterexample, title: str, sentences: list[str], name: str, folder: str) -> Section:
    """A page's section on the counterexample in `folder`. A wait has no curve, since each wait meets another menu."""
    truth = example.with_truth
    lie = example.with_lie
    draw = functools.partial(curve_of, truth.prospect, lie.trial)
    caption = f"A small example: what each report would bring user {example.user}."
    picture = None if example.lie == WAIT else curve_picture(name, caption, draw, saved=False)
    sentences = [f"{_setting(example)} {_caveat(example)}".strip(), *sentences]
    if advice := saving_advice(example):
        sentences.append(f"The commands need your function: {advice}.")
    shown = contrast(title, sentences, _describe_outcome(example, truth), _describe_outcome(example, lie), picture)
    return dataclasses.replace(shown, folder=folder, commands=commands(example))


def gain_in_words(example: Counterexample) -> str:
    if example.lie == WAIT:
        how = f"waiting {_wait(example)} before it asks"
    elif example.with_lie.trial.parts > 1:
        how = f"sending its task as {example.with_lie.trial.parts} equal parts"
    else:
        claims = [
            f"{wording(field).name} of {reported} instead of {true}" for field, true, reported in _claims(example)
        ]
        how = f"reporting {listed(claims)}"
    return f"gains {_exactly(example.gain)} by {how}"


def _wait(example: Counterexample) -> str:
    """How long the liar waits, in words. It asks just after someone has left, so this is never rounded down."""
    wait_s = example.with_truth.prospect.truth.deadline_s - example.with_lie.trial.report.deadline_s
    return round_report(wait_s, lambda other: other > wait_s).written("{} s")


def _claims(example: Counterexample) -> list[tuple[str, str, str]]:
    """Each field that is lied about, with its true and its false amount in words."""
    prospect = example.with_truth.prospect
    claims = []
    for field, reported in round_lie(prospect, example.with_lie.trial).items():
        value = getattr(prospect.truth, field)
        true = RoundedReport(float(f"{value:.6g}"))
        if true == reported:
            true = RoundedReport(value)
        claims.append((field, true.written(wording(field).amount), reported.written(wording(field).amount)))
    return claims


def _describe_report(example: Counterexample, is_the_lie: bool) -> str:
    parts = example.with_lie.trial.parts
    if example.lie == WAIT:
        return f"after {_wait(example)}" if is_the_lie else "at once"
    if parts > 1:
        return f"{parts} parts" if is_the_lie else "one task"
    return ", ".join(reported if is_the_lie else true for _, true, reported in _claims(example))


def _describe_outcome(example: Counterexample, side: Side) -> OutcomeText:
    trial = side.trial
    reported = _describe_report(example, side is example.with_lie)
    if trial.parts > 1:
        got = {"escape": "a part refused", "late": "served late"}.get(trial.kind, "served in time")
        return OutcomeText(reported, got, NOTHING, _exactly(trial.utility))
    lottery = as_lottery(trial.decision)
    if isinstance(trial.decision, Cloud):
        got = "sent to the cloud"
    elif isinstance(trial.decision, Lottery):
        got = f"a draw of {counted(len(lottery.pairs), 'pair')}"
    else:
        late = ", late" if trial.kind == "late" else ""
        got = f"served in {side.prospect.menu_of(trial.decision).latency_s[trial.decision.pair]:.6g} s{late}"
    return OutcomeText(reported, got, _exactly(float(lottery.odds @ lottery.payments)), _exactly(trial.utility))


def curve_of(prospect: Prospect, lie: Trial | None) -> UtilityCurve:
    """Utility against the first thing that is lied about, with the rest of the report as the lie has it."""
    truth = prospect.attempt(prospect.truth)
    if lie and lie.parts > 1:
        splits = filter(None, (exact_split(prospect, truth.report, parts) for parts in PARTS))
        points = [(float(trial.parts), trial.utility) for trial in (truth, *splits)]
        return UtilityCurve("parts that the task is sent in", points, points[0], (lie.parts, lie.utility))
    base = lie.report if lie else truth.report
    field = next(iter(false_fields(base, truth.report)), "deadline_s")
    true = getattr(truth.report, field)
    reported = getattr(base, field)
    landmarks = [true, reported, 1e-3]
    if field == "deadline_s":
        landmarks += prospect.menu.latency_s.tolist()
    top = 1.25 * max(value for value in landmarks if value < math.inf)
    truth_mark = true, truth.utility
    lie_mark = (min(reported, top), lie.utility) if lie else None
    marked = [value for value in (true, reported) if value <= top]
    curve = field_curve(prospect, field, base, marked, top) if prospect.has_a_choice else []
    return UtilityCurve(wording(field).axis, corners(curve) or [truth_mark], truth_mark, lie_mark)


def story(example: Counterexample) -> str:
    """The counterexample in prose, for a file of plain text."""
    return (
        f"{_setting(example)} It {gain_in_words(example)}. With the truth it {_fate(example.with_truth)}. With the lie "
        f"it {_fate(example.with_lie)}. The lie gains {_exactly(example.gain)}. {_caveat(example)}"
    ).strip()


def _setting(example: Counterexample) -> str:
    true = example.with_truth.prospect.truth
    users, cloudlets = example.size
    truths = [f"a deadline of {true.deadline_s:.6g} s", f"a value of time of ${true.psi_per_h:.6g} an hour"]
    truths += [attributes_in_words(true, [name]) for name in example.with_truth.world.attributes]
    among = f"{counted(users, 'user')} and {counted(cloudlets, 'cloudlet')}"
    return f"Among {among}, user {example.user} has {listed(truths)}."


def _caveat(example: Counterexample) -> str:
    world = example.with_truth.world
    if _is_randomised(example):
        column = "truthful_utility" if example.lie == WAIT else "gain"
        return f"These are expectations over the draw, which the {column} column shows."
    if world.anyone_moves:
        return "These are the quoted latencies, as in the gain column; in the run a user may then be dropped."
    if world.settings.execution == "shared":
        return "These are the quoted latencies, as in the gain column; the run then shares the servers."
    return ""


def file_name(plugin: Plugin) -> str:
    """The name of the mechanism's file in the counterexample's folder. Several files may import each other by name."""
    return plugin.path.name if plugin.path and len(plugin.sources) > 1 else PLUG_IN_FILE


def _spec(example: Counterexample) -> str:
    """The mechanism, as it is named in that folder."""
    mechanism = example.with_truth.mechanism
    if mechanism.plugin is None:
        return mechanism.name
    if mechanism.plugin.path:
        return f"{file_name(mechanism.plugin)}:{mechanism.plugin.spelling}"
    return f"{PLUG_IN_FILE}:{_name_to_save_as(mechanism.name, mechanism.plugin)}"


def _name_to_save_as(name: str, plugin: Plugin) -> str:
    """The name that a Python callable is to have in its file: its own, if it is a plain function."""
    is_plain_function = name == getattr(plugin.given, "__name__", "") and name.isidentifier()
    return name if is_plain_function else "mechanism"


def saving_advice(example: Counterexample) -> str:
    """What to do first if the mechanism was a Python function, which has no file; or else ""."""
    mechanism = example.with_truth.mechanism
    valuation = example.with_truth.world.settings.valuation
    steps = []
    if mechanism.plugin and not mechanism.plugin.path:
        name = _name_to_save_as(mechanism.name, mechanism.plugin)
        steps.append(f"save your {mechanism.name} in that folder's {PLUG_IN_FILE}, under the name {name}")
    if isinstance(valuation, Plugin) and not valuation.path:
        steps.append(f"save your {valuation.name} in that folder's valuation/valuation.py")
    return listed(steps)


def commands(example: Counterexample) -> list[str]:
    """The commands that show the truth and the lie, to be typed in the counterexample's folder."""
    verb = "audit" if example.lie == WAIT and _is_randomised(example) else "run"
    start = f"copm {verb} scenario.toml --mechanism {shell_word(_spec(example))}"
    if isinstance(example.with_truth.world.settings.valuation, Plugin):
        start += " --allow-code"
    return [f"{start} --out truth", f"{start} --set users.file={LIE_TABLE} --out lie"]


def _is_randomised(example: Counterexample) -> bool:
    return any(isinstance(side.trial.decision, Lottery) for side in (example.with_truth, example.with_lie))


def _exactly(amount: float) -> str:
    """The amount to six digits."""
    digits = bid_in_full(float(f"{abs(amount):.6g}") if abs(amount) >= LEAST_GAIN else 0.0)
    return f"−{digits}" if amount <= -LEAST_GAIN else digits


def _fate(side: Side) -> str:
    decision = side.trial.decision
    menu = side.prospect.menu_of(decision)
    ids = side.world.network.cloudlets["id"]
    utility = f"utility of {_exactly(side.trial.utility)}"
    if side.trial.parts > 1:
        fate = {"escape": "has a part refused and goes to the cloud", "late": "is served late"}
        return f"{fate.get(side.trial.kind, 'is served in time')}, for a {utility}"
    if isinstance(decision, Cloud):
        return f"is sent to the cloud, for a {utility}"
    if isinstance(decision, Lottery):
        return f"gets a draw among {counted(len(decision.pairs), 'pair')}, for an expected {utility}"
    ap = ids.iloc[menu.ap[decision.pair]]
    server = ids.iloc[menu.server[decision.pair]]
    return (
        f"is served by access point {ap} and server {server} in {menu.latency_s[decision.pair]:.6g} s and pays "
        f"{_exactly(decision.payment)}, for a {utility}"
    )
