"""The closed rounds added up: the leader board, the gain from lying, and each round's welfare and revenue."""

import math
from collections import defaultdict
from statistics import fmean
from typing import Any, NamedTuple, TypedDict

from copm_agents.classroom.game.results import Row, is_auction, lied, points_counted
from copm_agents.errors import counted
from copm_agents.report.words import NOTHING, money
from copm_agents.verifier.view import LEAST_GAIN


class Standing(TypedDict):
    """A line of the leader board. `points` is None until a round has been scored for the student."""

    place: int | None
    nickname: str
    points: int | None
    answered: str


class GameTotals(NamedTuple):
    results: list[Row]
    by_round: dict[int, list[Row]]
    latest: dict[int, Row]
    nicknames: dict[str, str]
    board: dict[int, Standing]
    gains: list[dict[str, object]]
    outcomes: list[dict[str, object]]


def tally(results: list[Row]) -> GameTotals:
    """Add up the results. Students who were removed stay in the rounds that they played, but are named on no screen."""
    by_round = _grouped(results, "round")
    by_student = _grouped([row for row in results if not row["removed"]], "student")
    # No sensible report moves a mean further than this, and an absurd one must not set the scale of the charts.
    stakes = ("best_utility", "truthful_utility", "value", "welfare_if_free")
    reach = 2 * max((abs(row.get(key, 0)) for row in results for key in stakes), default=0)
    return GameTotals(
        results=results,
        by_round=by_round,
        latest={student: rows[-1] for student, rows in by_student.items()},
        nicknames={str(student): rows[0]["nickname"] for student, rows in by_student.items()},
        board=_board(by_student),
        gains=[_gains(rows, reach) for rows in _grouped(results, "mechanism").values()],
        outcomes=[_outcome(rows, reach) for rows in by_round.values()],
    )


def count_profitable_lies(rows: list[Row]) -> int:
    """For how many of a round's students some lie would have paid."""
    return sum(row["best_utility"] - row["truthful_utility"] >= LEAST_GAIN for row in rows)


def findings(rows: list[Row]) -> list[str]:
    """What happened in one round, for its debrief."""
    lies = [row["gain"] for row in rows if lied(row)]
    could = count_profitable_lies(rows)
    clause = f"{len(lies)} of {len(rows)} lied: {_fates(lies)}." if lies else "Nobody lied."
    sentences = [clause, f"A lie could have paid for {could} of you." if could else "No lie could have paid."]
    if is_auction(rows[0]):
        if missed := sum(row["won"] and not row["valued_most"] for row in rows):
            sentences.append(f"In {counted(missed, 'group')}, a student won who did not value the ticket most.")
        if ties := len({row["group"] for row in rows if row.get("tied")}):
            sentences.append(f"In {counted(ties, 'group')}, a tie was settled by lot, which earned no points.")
    elif "welfare_if_free" in rows[0] and rows[0]["mechanism"] != "ue":
        welfare, free = (money(fmean(row[key] for row in rows)) for key in ("welfare", "welfare_if_free"))
        sentences.append(
            f"Welfare was {welfare} a student. It would have been {free} had everyone taken the fastest server for "
            "free, whomever that delays."
        )
    return sentences


def _grouped(results: list[Row], key: str) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in results:
        groups[row[key]].append(row)
    return dict(groups)


def _board(by_student: dict[int, list[Row]]) -> dict[int, Standing]:
    """Best first. Those with no score yet come next, with no place, and those who have never answered last."""
    board = {}
    for student, rows in by_student.items():
        scored = [points for points in map(points_counted, rows) if points is not None]
        answered = f"{sum(row['answered'] for row in rows)} of {len(rows)}"
        points = round(fmean(scored)) if scored else None
        board[student] = Standing(place=None, nickname=rows[0]["nickname"], points=points, answered=answered)
    answers = {student: sum(row["answered"] for row in rows) for student, rows in by_student.items()}
    scores = {
        student: line["points"] for student, line in board.items() if answers[student] and line["points"] is not None
    }
    for student, score in scores.items():
        board[student]["place"] = 1 + sum(other > score for other in scores.values())
    order = sorted(board, key=lambda student: (board[student]["place"] or math.inf, -answers[student]))
    if answering := sum(map(bool, answers.values())):
        for student in order[answering:]:
            board[student]["place"] = answering + 1
    return {student: board[student] for student in order}


def _fates(gains: list[float]) -> str:
    return f"{sum(gain >= LEAST_GAIN for gain in gains)} gained, {sum(gain <= -LEAST_GAIN for gain in gains)} lost"


def _bar(value: float, reach: float, signed: bool = False) -> dict[str, object]:
    is_off = abs(value) > reach + LEAST_GAIN
    return {"value": value, "off": is_off, "text": money(value, signed) + (" (off the scale)" if is_off else "")}


def _gains(rows: list[Row], reach: float) -> dict[str, object]:
    """What lying brought under one mechanism, beside what it could have brought. Both are means over all students."""
    lies = [row["gain"] for row in rows if lied(row)]
    possible = fmean(row["best_utility"] - row["truthful_utility"] for row in rows)
    bars = [
        {"label": "mean gain of the class's reports", **_bar(sum(lies) / len(rows), reach, signed=True)},
        {"label": "mean gain of the best possible reports", **_bar(possible, reach, signed=True)},
    ]
    return {"mechanism": rows[0]["mechanism"], "count": f"{counted(len(lies), 'lie')}: {_fates(lies)}", "bars": bars}


def _outcome(rows: list[Row], reach: float) -> dict[str, object]:
    """One round's welfare and revenue for each student."""

    def mean_of(key: str) -> dict[str, object]:
        if key not in rows[0]:  # rounds stored before 1.2 have no welfare
            return {"value": 0, "text": NOTHING}
        return _bar(fmean(row[key] for row in rows), reach)

    return {
        "round": rows[0]["round"],
        "mechanism": rows[0]["mechanism"],
        "welfare": mean_of("welfare"),
        "revenue": mean_of("payment"),
    }
