"""A closed round, in words for one student: what it got, its bill, and what the truth would have brought."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from copm_agents.errors import counted, listed
from copm_agents.report.words import bid_in_full, money, number
from copm_agents.verifier.spelling import RoundedReport, round_report
from copm_agents.verifier.view import LEAST_GAIN

Row = dict[str, Any]  # a student's task and result in one round, as JSON. Earlier releases stored fewer keys


class ResultDetails(NamedTuple):
    """What an auction and a round on servers each have to say."""

    table: list[list[str]]
    notes: list[str]
    bill: dict[str, object] | None


def is_auction(row: Row) -> bool:
    return "value" in row


def truth_and_report(row: Row) -> tuple[float, float]:
    return (row["value"], row["bid"]) if is_auction(row) else (row["deadline_s"], row["reported_deadline_s"])


def lied(row: Row) -> bool:
    truth, report = truth_and_report(row)
    return truth != report


def mark(row: Row) -> str:
    """How the student fared: silent, same, gained or lost."""
    if not row["answered"]:
        return "silent"
    if abs(row["gain"]) < LEAST_GAIN:
        return "same"
    return "gained" if row["gain"] > 0 else "lost"


def points_counted(row: Row) -> float | None:
    """The points that count, on every screen and in the export. None if the round is not scored for this student.

    Silence earns nothing. Nor does a report that loses where all the usual ones would have done equally well.
    """
    if not row["answered"]:
        return 0.0
    if row["points"] is None and row["best_utility"] - row["expected_utility"] >= LEAST_GAIN:
        return 0.0
    return row["points"]


def deadline_as_sent(deadline_s: float, true_s: float) -> str:
    """A lie with all its digits, and the truth as the phone showed it."""
    if deadline_s == true_s:
        return f"{number(true_s)} s"
    return RoundedReport(deadline_s).written("{} s")


def phone_result(row: Row, nicknames: Mapping[str, str]) -> dict[str, object]:
    """All that the phone shows of this round."""
    headline = {
        "silent": "No answer of yours arrived, so you were taken as truthful.",
        "same": _without_gain(row) if lied(row) else "You told the truth.",
        "gained": f"Your lie gained {money(row['gain'])}.",
        "lost": f"Your lie lost {money(-row['gain'])}.",
    }[mark(row)]
    if row.get("tied") and mark(row) in ("gained", "lost"):
        headline = f"You tied. Averaged over the lot, {headline[0].lower()}{headline[1:]}"
    account = _auction(row, nicknames) if is_auction(row) else _servers(row, nicknames)
    return {
        "title": f"Round {row['round']}, {row['mechanism']}",
        "headline": headline,
        "table": [*account.table, ["Utility", money(row["expected_utility"]), money(row["truthful_utility"])]],
        "notes": [*account.notes, *_best_report(row), _score(row)],
        "bill": account.bill,
        "curve": _curve(row),
    }


def _without_gain(row: Row) -> str:
    outcome = [row["won"], row["payment"]] if is_auction(row) else row["told"]
    return (
        "Your lie changed nothing."
        if outcome == row["truth"]
        else "Your lie changed the outcome, but not your utility."
    )


def _best_report(row: Row) -> list[str]:
    if row["best_utility"] - row["expected_utility"] < LEAST_GAIN:
        return []
    if is_auction(row):
        best = bid_in_full(row["best_bid"])
    else:  # rounds stored before 1.3 have the number alone
        best = row.get("best_as_printed") or round_report(row["best_report_s"], lambda other: False).written("{} s")
    return [f"The best report was {best}, for a utility of {money(row['best_utility'])}."]


def _score(row: Row) -> str:
    points = points_counted(row)
    if not row["answered"]:
        return "A round without an answer counts 0 points."
    if points is None:
        return "No report could have done better, and no usual one worse, so this round is not scored for you."
    return f"{points:.0f} of 100 points."


def _curve(row: Row) -> dict[str, object] | None:
    if "curve" not in row:  # as in rounds stored by 1.0
        return None
    truth, report = truth_and_report(row)
    return {
        **row["curve"],
        "truth": [truth, row["truthful_utility"]],
        "report": [report, row["expected_utility"]],
        "axis": "Your bid ($)" if is_auction(row) else "Reported deadline (s)",
    }


def _name(player: str, nicknames: Mapping[str, str]) -> str:
    return nicknames.get(player, "A bot" if player.startswith("bot") else "A classmate")


def _auction(row: Row, nicknames: Mapping[str, str]) -> ResultDetails:
    would_win, would_pay = row["truth"]
    table = [
        ["Bid", bid_in_full(row["bid"]), money(row["value"])],
        ["Result", "won" if row["won"] else "lost", "won" if would_win else "lost"],
        ["Payment", money(row["payment"]), money(would_pay)],
    ]
    notes = [f"The others in group {row['group']} bid {listed(list(map(bid_in_full, row['other_bids'])))}."]
    if tied := row.get("tied"):
        notes.append(
            f"You tied with {counted(tied, 'other')} for the highest bid, and {'won' if row['won'] else 'lost'} the "
            "lot that settled it. Your utility and points are averages over that lot, so luck earns nothing."
        )
    lines = [
        {"who": _name(player, nicknames), "size": bid, "text": f"displaced, having bid {bid_in_full(bid)}"}
        for player, bid in row["displaced"]
    ]
    if row["won"]:
        text = f"You won, and paid {money(row['payment'])}."
    else:
        text = "You lost, so you displaced nobody and paid $0."
    return ResultDetails(table, notes, {"text": text, "lines": lines})


def _servers(row: Row, nicknames: Mapping[str, str]) -> ResultDetails:
    notes = [f"You were number {row['place']} to arrive, and found {counted(row['users_present'], 'other')} there."]
    told, truth = row["told"], row["truth"]  # each is where it was sent, the time and the payment
    if any("→" in sent_to for sent_to, _, _ in (told, truth)):
        notes.append("An arrow leads from where a task is uploaded to the server that runs it.")
    if row["random"]:
        drew = f"Your own draw was {row['sent_to']}, with a utility of {money(row['utility'])}"
        notes.append(f"The table shows averages over the draw. {drew}; that luck earns no points.")
    true_s = row["deadline_s"]
    table = [
        ["Deadline", deadline_as_sent(row["reported_deadline_s"], true_s), deadline_as_sent(true_s, true_s)],
        *map(list, zip(("Sent to", "Time", "Payment"), told, truth, strict=True)),
    ]
    if "delayed" not in row:  # as in rounds stored before 1.2
        return ResultDetails(table, notes, None)
    lines = [
        {"who": _name(player, nicknames), "size": worth, "text": f"{number(delay_s)} s later: {money(worth)}"}
        for player, delay_s, worth in row["delayed"]
    ]
    if row["latency_s"] is None:
        done = "You were turned away to the distant cloud, so you delayed nobody"
    elif lines:
        done = f"You delayed {counted(len(lines), 'other')}, worth {money(sum(line['size'] for line in lines))},"
    else:
        done = "You delayed nobody,"
    return ResultDetails(table, notes, {"text": f"{done} and paid {money(row['payment'])}.", "lines": lines})
