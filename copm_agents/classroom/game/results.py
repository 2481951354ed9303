"""A closed round, in words for one student: what it got, its bill, and what the truth would have brought."""

from collections.abc import Mapping
from typing import Any

from copm_agents.errors import counted, listed
from copm_agents.report.words import bid_in_full, dollars, money, number
from copm_agents.verification.view import LEAST_GAIN

Row = dict[str, Any]  # a student's task and result in one round


def is_auction(row: Row) -> bool:
    return "value" in row


def truth_and_report(row: Row) -> tuple[float, float]:
    return (row["value"], row["bid"]) if is_auction(row) else (row["deadline_s"], row["reported_deadline_s"])


def lied(row: Row) -> bool:
    truth, report = truth_and_report(row)
    return truth != report


def mark(row: Row) -> str:
    if not row["answered"]:
        return "silent"
    return "same" if abs(row["gain"]) < LEAST_GAIN else "gained" if row["gain"] > 0 else "lost"


def told(row: Row, nicknames: Mapping[str, str]) -> dict[str, Any]:
    headline = {
        "silent": "You did not answer, so you were taken as truthful.",
        "same": "Your lie changed nothing." if lied(row) else "You told the truth.",
        "gained": f"Your lie gained {dollars(row['gain'])}.",
        "lost": f"Your lie lost {dollars(-row['gain'])}.",
    }[mark(row)]
    shown = _auction(row, nicknames) if is_auction(row) else _servers(row, nicknames)
    shown["table"].append(["Utility", dollars(row["expected_utility"]), dollars(row["truthful_utility"])])
    if row["best_utility"] - row["expected_utility"] >= LEAST_GAIN:
        best = bid_in_full(row["best_bid"]) if is_auction(row) else f"{row['best_report_s']:.5g} s"
        shown["notes"].append(f"The best report was {best}, for a utility of {dollars(row['best_utility'])}.")
    unscored = (
        f"No {'bid up to twice your value' if is_auction(row) else 'report'} could matter, so this round is not scored."
    )
    shown["notes"].append(unscored if row["points"] is None else f"{row['points']:.0f} of 100 points.")
    truth, report = truth_and_report(row)
    marks = {"truth": [truth, row["truthful_utility"]], "report": [report, row["expected_utility"]]}
    marks["axis"] = "Your bid ($)" if is_auction(row) else "Reported deadline (s)"  # type: ignore[assignment]
    curve = row["curve"] | marks if "curve" in row else None  # rounds stored by 1.0 have none
    return {"title": f"Round {row['round']}, {row['mechanism']}", "headline": headline, **shown, "curve": curve}


def _name(player: str, nicknames: Mapping[str, str]) -> str:
    return nicknames.get(player, "A bot" if player.startswith("bot") else "A classmate")


def _auction(row: Row, nicknames: Mapping[str, str]) -> dict[str, Any]:
    would_win, would_pay = row["truth"]
    lines = [
        {"who": _name(player, nicknames), "size": bid, "text": f"displaced, having bid {money(bid)}"}
        for player, bid in row["displaced"]
    ]
    bill = (
        f"You won, and paid {money(row['payment'])}."
        if row["won"]
        else "You lost, so you displaced nobody and paid $0."
    )
    return {
        "table": [
            ["Bid", bid_in_full(row["bid"]), money(row["value"])],
            ["Result", *("won" if won else "lost" for won in (row["won"], would_win))],
            ["Payment", money(row["payment"]), money(would_pay)],
        ],
        "notes": [f"The others in group {row['group']} bid {listed(list(map(money, row['other_bids'])))}."],
        "bill": {"text": bill, "lines": lines},
    }


def _servers(row: Row, nicknames: Mapping[str, str]) -> dict[str, Any]:
    notes = [f"You were number {row['place']} to arrive, and found {counted(row['users_present'], 'other')} there."]
    if "→" in row["told"][0] + row["truth"][0]:
        notes.append("An arrow leads from where a task is uploaded to the server that runs it.")
    if row["random"]:
        drew = f"Your own draw was {row['sent_to']}, with a utility of {dollars(row['utility'])}"
        notes.append(f"The table shows averages over the draw. {drew}; that luck earns no points.")
    table = [
        ["Deadline", f"{row['reported_deadline_s']:.5g} s", f"{row['deadline_s']:.5g} s"],
        *map(list, zip(("Sent to", "Time", "Payment"), row["told"], row["truth"], strict=True)),
    ]
    if "delayed" not in row:  # as in rounds stored before 1.2
        return {"table": table, "notes": notes, "bill": None}
    lines = [
        {"who": _name(player, nicknames), "size": worth, "text": f"{number(delay_s)} s later: {dollars(worth)}"}
        for player, delay_s, worth in row["delayed"]
    ]
    harm, paid = dollars(sum(line["size"] for line in lines)), dollars(row["payment"])
    bill = f"You delayed {counted(len(lines), 'other')}, worth {harm}," if lines else "You delayed nobody,"
    if row["latency_s"] is None:
        bill = "You were turned away to the distant cloud, so you delayed nobody"
    return {"table": table, "notes": notes, "bill": {"text": f"{bill} and paid {paid}.", "lines": lines}}
