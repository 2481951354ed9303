"""The report of an audit. Its verdict says what was covered, and claims nothing beyond that."""

import dataclasses

import pandas as pd

from copm_agents.errors import counted, listed
from copm_agents.offloading.audit.audit import Audit
from copm_agents.offloading.audit.measures import correlation_of
from copm_agents.offloading.audit.regret import WAIT
from copm_agents.offloading.lies.prospect import KIND_SUFFIXES
from copm_agents.offloading.scenario.checkup import check_world
from copm_agents.report.offloading import counterexample_page, fields, run_figures
from copm_agents.report.pages import Page, Picture, Section, inputs_section
from copm_agents.report.words import KIND_PHRASES, NOTHING, dollars, number
from copm_agents.verifier.verdict import EXACT
from copm_agents.verifier.view import LEAST_GAIN

REAL_ROUNDING = 1e-9  # two replays differ by the rounding of their clocks

# These two properties are about the deadline alone, which their names in the tables do not say.
PROPERTY_NAMES = {
    "truthful inside the paper's theorem": "no false deadline pays a user who is served in time",
    "truthful outright": "no false deadline pays",
}
CUT_DOWN = "This is the run cut down to what the lie needs, so its amounts may differ."


def audit_page(audit: Audit) -> Page:
    world = audit.run.world
    checkup = check_world(audit.run.world)
    title = f"Audit of {audit.run.mechanism.name} on {world.name} (seed {world.settings.seed})"
    answer = [_headline(audit)]
    answer += [sentence for _, row in audit.summary.iterrows() for sentence in _verdict(row)]
    answer += _cloudlets(audit) + _method(audit)

    caption = "Each user's regret, by its best lie of any kind but waiting, against the load that it met."
    pictures = [Picture("regret", caption, lambda: run_figures.regret_against_load(audit))]
    if audit.example_users:
        caption = "False deadlines alone: true utility against the report, for the users who show each case best."
        shows_the_headline = audit.users["regret"].any() or not audit.summary["liars"].any()
        pictures.insert(
            0 if shows_the_headline else 1, Picture("curves", caption, lambda: run_figures.utility_curves(audit))
        )
    examples = _examples(audit)
    sections = [
        *examples[:1],
        Section("Lies that pay", table=_lies(audit), pictures=pictures, brief=True),
        Section("Properties, in this run", table=_properties(audit), brief=True),
    ]
    if len(audit.cloudlet_lies):
        table = audit.cloudlet_lies.nlargest(16, "regret")
        shown = {"cloudlet": table["id"], "truthful profit": table["truthful_profit"].map(dollars)}
        shown |= {"best factor": table["best_factor"].map(number), "gains at least": table["regret"].map(dollars)}
        sections.append(Section("Cloudlets' lies", table=pd.DataFrame(shown), brief=True))
    if audit.questions.replay:
        sections.append(Section("What really happened", _replays(audit), brief=True))
    if audit.questions.harm:
        caption = "Each sampled user's price against the harm that it really did."
        scatter = [Picture("harm", caption, lambda: run_figures.harm_against_price(audit))] if len(audit.harm) else []
        sections.append(Section("Price and real harm", _harm(audit), pictures=scatter, brief=True))
    if audit.questions.futures:
        caption = "Each sampled user's expected gain with its 95% interval, beside its quoted regret."
        bars = [Picture("futures", caption, lambda: run_figures.expected_gains(audit))]
        sections.append(Section("Gain over unknown futures", _futures(audit), pictures=bars, brief=True))
    warnings = [
        f"no small counterexample was found for the {name} lie" for name, example in audit.shrunk.items() if not example
    ]
    return Page(title, answer, warnings + checkup.warnings, [*sections, *examples[1:], inputs_section(world, checkup)])


def _examples(audit: Audit) -> list[Section]:
    """A section for each counterexample. All but the first are folded."""
    sections: list[Section] = []
    for name, example in audit.examples.items():
        section = counterexample_page.section(
            example, f"Counterexample: {name}", [CUT_DOWN], f"counterexample-{name}", f"counterexamples/{name}"
        )
        sections.append(dataclasses.replace(section, folded=bool(sections)))
    return sections


def _headline(audit: Audit) -> str:
    """Waiting is chosen with hindsight and for a sample alone, so it has a clause of its own."""
    name = audit.run.mechanism.name
    lies = audit.summary[audit.summary["lie"] != WAIT]
    waits = audit.summary[(audit.summary["lie"] == WAIT) & (audit.summary["liars"] > 0)]
    waiting = [f"{row.liars:,} would gain up to {dollars(row.max_regret)} by waiting" for row in waits.itertuples()]
    is_exact = bool((lies["method"] == EXACT).all())
    if paying := lies.loc[lies["liars"] > 0, "lie"].tolist():
        scope = audit.scope_of(paying)
        liars = pd.concat(audit.by_lie[lie].dropna(subset="kind")["id"] for lie in paying).nunique()
        who = f"{liars:,} of {counted(len(audit.users), 'sampled user' if audit.is_sampled else 'user')}"
        who = who if is_exact or liars == len(audit.users) else f"at least {who}"
        sentence = (
            f"Lying pays under {name}: {who} can gain, by up to {dollars(lies['max_regret'].max())}{scope.caveat}"
        )
        return "; with hindsight, ".join([sentence, *waiting]) + "."
    sentence = f"In this run of {name}, {audit.scope_of(lies['lie'].tolist()).describe_no_gain(is_exact)}"
    if audit.cloudlet_lies["regret"].any():
        sentence += f", but a cloudlet gains {dollars(audit.cloudlet_lies['regret'].max())} by false rates"
    elif not audit.passes():
        sentence += f", but {waiting[0] if waiting else 'some gain by what really happens'}"
    return f"{sentence}."


def _verdict(row: pd.Series) -> list[str]:
    """Sentences on one row of the audit's summary."""
    is_exact = row.method == EXACT
    these = f"these {counted(row.users, 'sampled user' if row.lie == WAIT else 'user')}"
    about = fields.about(row.lie)
    if not row.liars and is_exact:
        return [f"None of {these} has a profitable lie {about} (exact)."]
    if not row.liars:
        return [f"The search found no profitable lie {about} for any of {these} (a lower bound: it may miss one)."]

    counts = {kind: row[f"liars_{suffix}"] for kind, suffix in KIND_SUFFIXES.items()}
    ways = listed([f"{count:,} by {KIND_PHRASES[kind]}" for kind, count in counts.items() if count])
    who = f"{row.liars:,} of {these} has"
    if row.liars > 1:
        who = f"{row.liars:,} of {these} have"
        about = about.replace(" its ", " their ").replace("it asks", "they ask")
    if not is_exact and row.liars < row.users:
        who = f"At least {who}"
    sentences = [f"{who} a profitable lie {about}, worth up to {dollars(row.max_regret)} ({row.method}): {ways}."]
    if sum(counts.values()) > row.liars:
        sentences[0] += " One user can gain in several of these ways."
    if row.lie == "deadline" and not counts["in-time"]:
        sentences.append(
            f"{'None gains' if is_exact else 'None was found to gain'} by a false deadline while still being served in "
            "time, which is the only kind of lie that the paper's theorem rules out."
        )
    return sentences


def _cloudlets(audit: Audit) -> list[str]:
    table = audit.cloudlet_lies
    if table.empty:
        return []
    these = f"these {counted(len(table), 'cloudlet')}"
    if not table["regret"].any():
        return [f"None of {these} was found to gain by false rates (a lower bound: a few factors were tried)."]
    return [
        f"{(table['regret'] > 0).sum():,} of {these} gained by false rates, by up to {dollars(table['regret'].max())} "
        "(a lower bound). One changed decision changes all that follows, so some of that is noise; the strategy "
        "cost:FACTOR in a comparison gives the mean over seeds."
    ]


def _method(audit: Audit) -> list[str]:
    sentences = [
        "This covers each user with the system as it found it in this one run. It is no proof for other states."
    ]
    if audit.run.mechanism.slot_s:
        sentences.append("The others in its slot say what they said, and a lie is chosen in knowledge of that.")
    if audit.is_sampled:
        sentences.append(f"Only {len(audit.users):,} of the {len(audit.run.users):,} users were audited; see --sample.")
    if audit.run.world.anyone_moves:
        dropped = (audit.run.users["outcome"] == "dropped").sum()
        sentences.append(
            f"Users move, so the quote is no longer what happens: {counted(dropped, 'task')} in this run ended in a "
            "drop. The gains above go by the quote and count no drop; replays and --futures count them."
        )
    for why in dict.fromkeys(map(str, audit.findings.untraced.values())):
        lies = [lie for lie, doubts in audit.findings.untraced.items() if str(doubts) == why]
        sentences.append(f"For {listed(lies)} the regret is a lower bound, since {why}.")
    if WAIT in audit.by_lie:
        sentences.append("The best wait is chosen with hindsight, which a real user lacks.")
    return sentences


def describe_uncovered(audit: Audit, command: str, proof: str) -> list[str]:
    """What a passed check does not cover. `command` is the audit as it was typed, and `proof` the command to prove."""
    lines = [f"a user's lie {fields.about(lie)}: {command} --lies {lie}" for lie in audit.unasked]
    if audit.is_sampled:
        lines.append(f"the users outside the sample: {command} --sample all")
    searched = audit.summary.loc[audit.summary["method"] != EXACT, "lie"].tolist()
    if searched:
        lines.append(f"reports that the search did not try, for {listed(searched)}")
    if not audit.run.world.quotes_hold and not audit.questions.futures:
        lines.append(f"gains by what really happens, and not by the quote: {command} --futures 40")
    if doubtful := (audit.futures["low"] > REAL_ROUNDING).sum():
        lines.append(
            f"the expected gains of {counted(doubtful, 'user')}, whose own intervals are above 0: see futures.csv"
        )
    return [*lines, f"states that this run never reached: {proof}"]


def _harm(audit: Audit) -> list[str]:
    table = audit.harm
    if table.empty:
        return ["Nobody was served, so nobody did harm."]
    price, harm, present = (table[name].mean() for name in ("price", "harm", "harm_to_present"))
    times = f", or {number(harm / price)} times the price" if price >= LEAST_GAIN else ""
    return [
        f"For {counted(len(table), 'sampled user')} the run was played again without that user, with all others on the "
        f"pairs that they had. The mean price was {dollars(price)}, and the mean harm {dollars(harm)}{times}: "
        f"{dollars(present)} to those present, and {dollars(harm - present)} to those who came later. "
        f"The correlation of price and harm is {number(correlation_of(table))}."
    ]


def _futures(audit: Audit) -> list[str]:
    table = audit.futures
    return [
        f"For {counted(len(table), 'sampled user')} the run went on {audit.questions.futures:,} times with later "
        f"arrivals drawn anew. The best deadline gains {dollars(table['expected_gain'].mean(), signed=True)} a user in "
        f"expectation, where the quotes say {dollars(table['regret'].mean(), signed=True)}. The 95% interval is "
        f"above 0 for {(table['low'] > REAL_ROUNDING).sum():,} of them; by chance alone it would for up to 1 in 40."
    ]


def _lies(audit: Audit) -> pd.DataFrame:
    summary = audit.summary
    table = {"lie": summary["lie"], "method": summary["method"], "users": summary["users"].map("{:,}".format)}
    table |= {kind: summary[f"liars_{suffix}"].map("{:,}".format) for kind, suffix in KIND_SUFFIXES.items()}
    table |= {
        "mean regret ($)": summary["mean_regret"].map(number),
        "max regret ($)": summary["max_regret"].map(number),
    }
    return pd.DataFrame(table)


def _properties(audit: Audit) -> pd.DataFrame:
    searched = audit.summary["method"].iloc[0] != EXACT
    rows = []
    for row in audit.properties.itertuples():
        name = PROPERTY_NAMES.get(row.property, row.property)
        if row.holds:
            is_unsure = searched and row.property in PROPERTY_NAMES
            rows.append((name, "holds as far as was searched" if is_unsure else "holds", NOTHING, NOTHING))
        else:
            worst = dollars(row.worst) if row.unit == "$" else f"{number(row.worst)} s"
            rows.append((name, f"broken for {row.users:,}", worst, row.worst_users))
    return pd.DataFrame(rows, columns=["property", "verdict", "at worst", "worst users"])


def _replays(audit: Audit) -> list[str]:
    best = audit.replays.groupby("id")[["quoted_gain", "real_gain"]].max().clip(lower=0)
    quoted = best["quoted_gain"] > REAL_ROUNDING
    real = best["real_gain"] > REAL_ROUNDING
    return [
        f"For a sample of {counted(len(audit.sampled), 'user')} the run was played again with that user's report "
        f"changed ({counted(len(audit.replays), 'report')} in all). By the quoted latency a lie pays for "
        f"{quoted.sum()} of them, and by the latency really experienced for {real.sum()} (a lower bound, and with "
        f"hindsight); for {(real & ~quoted).sum()} it pays only in reality. The mean regret is "
        f"{dollars(best['quoted_gain'].sum() / len(audit.sampled))} as quoted, and "
        f"{dollars(best['real_gain'].sum() / len(audit.sampled))} really."
    ]
