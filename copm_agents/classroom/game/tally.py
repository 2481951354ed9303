"""The closed rounds added up: the leader board, the gain from lying, and each round's welfare and revenue."""

from collections import defaultdict
from statistics import fmean
from typing import Any, NamedTuple, TypedDict

from copm_agents.classroom.game.results import Row, is_auction, lied, points_counted
from copm_agents.errors import counted
from copm_agents.report.words import NOTHING, money
from copm_agents.verifier.view import LEAST_GAIN


class Standing(TypedDict):
    place: int
    nickname: str
    points: int
    answered: str


class Tally(NamedTuple):
    results: list[Row]
    by_round: dict[int, list[Row]]
    latest: dict[int, Row]
    nicknames: dict[str, str]
    board: dict[int, Standing]
    gains: list[dict[str, object]]
    outcomes: list[dict[str, object]]


def tally(results: list[Row]) -> Tally:
    """Add up the results. Students who were removed stay in the rounds that they played, but are named on no screen."""
    by_round = _grouped(results, "round")
    by_student = _grouped([row for row in results if not row["removed"]], "student")
    return Tally(
        results=results,
        by_round=by_round,
        latest={student: rows[-1] for student, rows in by_student.items()},
        nicknames={str(student): rows[0]["nickname"] for student, rows in by_student.items()},
        board=_board(by_student),
        gains=[_gains(rows) for rows in _grouped(results, "mechanism").values()],
        outcomes=[_outcome(rows) for rows in by_round.values()],
    )


def with_a_lie(rows: list[Row]) -> int:
    """For how many of a round's students some lie would have paid."""
    return sum(row["best_utility"] - row["truthful_utility"] >= LEAST_GAIN for row in rows)


def findings(rows: list[Row]) -> list[str]:
    """What happened in one round, for its debrief."""
    lies = [row["gain"] for row in rows if lied(row)]
    could = with_a_lie(rows)
    said = f"{len(lies)} of {len(rows)} lied: {_fates(lies)}." if lies else "Nobody lied."
    sentences = [said, f"A lie could have paid for {could} of you." if could else "No lie could have paid."]
    if is_auction(rows[0]):
        if missed := sum(row["won"] and not row["valued_most"] for row in rows):
            sentences.append(f"In {counted(missed, 'group')}, a student won who did not value the ticket most.")
        if ties := len({row["group"] for row in rows if row.get("tied")}):
            sentences.append(f"In {counted(ties, 'group')}, a tie was settled by lot, which earned no points.")
    elif "welfare_if_free" in rows[0] and rows[0]["mechanism"] != "ue":
        welfare, free = (money(fmean(row[key] for row in rows)) for key in ("welfare", "welfare_if_free"))
        sentences.append(f"Welfare was {welfare} a student. With free servers, the same tasks would have made {free}.")
    return sentences


def _grouped(results: list[Row], key: str) -> dict[Any, list[Row]]:
    groups = defaultdict(list)
    for row in results:
        groups[row[key]].append(row)
    return dict(groups)


def _board(by_student: dict[int, list[Row]]) -> dict[int, Standing]:
    """Best first. Whoever has never answered comes after all who have."""
    answered = {student: sum(row["answered"] for row in rows) for student, rows in by_student.items()}
    scores = {}
    for student, rows in by_student.items():
        scored = [points for points in map(points_counted, rows) if points is not None]
        if scored:
            scores[student] = round(fmean(scored))
    ranks = {student: (score, answered[student] > 0) for student, score in scores.items()}
    return {
        student: Standing(
            place=1 + sum(other > ranks[student] for other in ranks.values()),
            nickname=by_student[student][0]["nickname"],
            points=scores[student],
            answered=f"{answered[student]} of {len(by_student[student])}",
        )
        for student in sorted(scores, key=lambda student: (-scores[student], -answered[student]))
    }


def _fates(gains: list[float]) -> str:
    return f"{sum(gain >= LEAST_GAIN for gain in gains)} gained, {sum(gain <= -LEAST_GAIN for gain in gains)} lost"


def _gains(rows: list[Row]) -> dict[str, object]:
    """What lying brought under one mechanism, beside what it could have brought."""
    lies = [row["gain"] for row in rows if lied(row)]
    possible = fmean(row["best_utility"] - row["truthful_utility"] for row in rows)
    mean = fmean(lies) if lies else 0.0
    bars = [
        {
            "label": "mean gain of the class's lies",
            "value": mean,
            "text": money(mean, signed=True) if lies else NOTHING,
        },
        {"label": "mean gain of the best possible lie", "value": possible, "text": money(possible, signed=True)},
    ]
    return {"mechanism": rows[0]["mechanism"], "count": f"{counted(len(lies), 'lie')}: {_fates(lies)}", "bars": bars}


def _outcome(rows: list[Row]) -> dict[str, object]:
    """One round's welfare and revenue for each student."""

    def mean_of(key: str) -> dict[str, object]:
        if key not in rows[0]:  # rounds stored before 1.2 have no welfare
            return {"value": 0, "text": NOTHING}
        mean = fmean(row[key] for row in rows)
        return {"value": mean, "text": money(mean)}

    return {
        "round": rows[0]["round"],
        "mechanism": rows[0]["mechanism"],
        "welfare": mean_of("welfare"),
        "revenue": mean_of("payment"),
    }
