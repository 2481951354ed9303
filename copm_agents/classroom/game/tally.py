"""The closed rounds added up: the leader board, the gain from lying, and each round's welfare and revenue."""

from collections import defaultdict
from statistics import fmean
from typing import Any, NamedTuple

from copm_agents.classroom.game.results import Row, is_auction, lied
from copm_agents.errors import counted
from copm_agents.report.words import NOTHING, dollars
from copm_agents.verification.view import LEAST_GAIN


class Tally(NamedTuple):
    results: list[Row]
    by_round: dict[int, list[Row]]
    latest: dict[int, Row]
    nicknames: dict[str, str]
    board: dict[int, dict[str, Any]]
    gains: list[dict[str, Any]]
    outcomes: list[dict[str, Any]]


def tally(results: list[Row]) -> Tally:
    by_student, by_mechanism, by_round = (_grouped(results, key) for key in ("student", "mechanism", "round"))
    return Tally(
        results,
        by_round,
        {student: rows[-1] for student, rows in by_student.items()},
        {str(student): rows[0]["nickname"] for student, rows in by_student.items()},
        _board(by_student),
        [_gains(name, rows) for name, rows in by_mechanism.items()],
        list(map(_outcome, by_round.values())),
    )


def findings(rows: list[Row]) -> list[str]:
    """What happened in one round, for its debrief."""
    lies = [row["gain"] for row in rows if lied(row)]
    could = sum(row["best_utility"] - row["truthful_utility"] >= LEAST_GAIN for row in rows)
    said = f"{len(lies)} of {len(rows)} lied: {_fates(lies)}." if lies else "Nobody lied."
    sentences = [said, f"A lie could have paid for {could} of you." if could else "No lie could have paid."]
    if is_auction(rows[0]):
        if missed := sum(row["won"] != row["valued_most"] and row["won"] for row in rows):
            sentences.append(f"In {counted(missed, 'group')}, a student won who did not value the ticket most.")
    elif "welfare_if_free" in rows[0] and rows[0]["mechanism"] != "ue":
        welfare, free = (dollars(fmean(row[key] for row in rows)) for key in ("welfare", "welfare_if_free"))
        sentences.append(f"Welfare was {welfare} a student. With free servers, the same tasks would have made {free}.")
    return sentences


def _grouped(results: list[Row], key: str) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in results:
        groups[row[key]].append(row)
    return dict(groups)


def _board(by_student: dict[int, list[Row]]) -> dict[int, dict[str, Any]]:
    scores = {}
    for student, rows in by_student.items():
        if points := [row["points"] for row in rows if row["points"] is not None]:
            scores[student] = round(fmean(points))
    answered = {student: sum(row["answered"] for row in rows) for student, rows in by_student.items()}
    return {
        student: {
            "place": 1 + sum(other > scores[student] for other in scores.values()),
            "nickname": by_student[student][0]["nickname"],
            "points": scores[student],
            "answered": f"{answered[student]} of {len(by_student[student])}",
        }
        for student in sorted(scores, key=lambda student: (-scores[student], -answered[student]))
    }


def _fates(gains: list[float]) -> str:
    return f"{sum(gain >= LEAST_GAIN for gain in gains)} gained, {sum(gain <= -LEAST_GAIN for gain in gains)} lost"


def _gains(name: str, rows: list[Row]) -> dict[str, Any]:
    lies = [row["gain"] for row in rows if lied(row)]
    possible = fmean(row["best_utility"] - row["truthful_utility"] for row in rows)
    mean = fmean(lies) if lies else 0.0
    bars = [
        {
            "label": "mean gain of the class's lies",
            "value": mean,
            "text": dollars(mean, signed=True) if lies else NOTHING,
        },
        {"label": "mean gain of the best possible lie", "value": possible, "text": dollars(possible, signed=True)},
    ]
    return {"mechanism": name, "count": f"{counted(len(lies), 'lie')}: {_fates(lies)}", "bars": bars}


def _outcome(rows: list[Row]) -> dict[str, Any]:
    """For each student. Rounds stored before 1.2 have no welfare."""
    means = {"revenue": fmean(row["payment"] for row in rows)}
    means |= {"welfare": fmean(row["welfare"] for row in rows)} if "welfare" in rows[0] else {}
    shown = {
        name: {"value": means.get(name, 0), "text": dollars(means[name]) if name in means else NOTHING}
        for name in ("welfare", "revenue")
    }
    return {"round": rows[0]["round"], "mechanism": rows[0]["mechanism"], **shown}
