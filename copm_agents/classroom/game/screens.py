"""What a student's phone and the projector are told. While a round is open, a deadline goes to its owner alone."""

import functools
import math
import sqlite3
from collections import defaultdict
from statistics import fmean
from typing import Any, NamedTuple

import pandas as pd

from copm_agents.classroom.game.state import Game
from copm_agents.lies.prospect import ROUNDING
from copm_agents.market import formulas
from copm_agents.report.words import NOTHING, counted, dollars, number
from copm_agents.storage.csv import to_csv

EXPORTED = (
    "round mechanism student nickname answered place users_present data_mb gigacycles psi_per_h least_latency_s "
    "deadline_s reported_deadline_s sent_to latency_s payment utility expected_utility truthful_utility gain "
    "best_report_s best_utility points"
)


class Tally(NamedTuple):
    results: list[dict[str, Any]]
    latest: dict[int, dict[str, Any]]
    board: dict[int, dict[str, Any]]
    gains: list[dict[str, Any]]


class Screens:
    def __init__(self, game: Game) -> None:
        self.game = game
        self._tally = functools.lru_cache(maxsize=1)(lambda revision: _tally(game.results()))

    def for_student(self, student: sqlite3.Row) -> dict[str, Any]:
        current, tally = self._round(), self._tally(self.game.revision)
        entry = self.game.entry(student["id"], current["number"]) if current and current["open"] else None
        result, standing = tally.latest.get(student["id"]), tally.board.get(student["id"])
        return {
            "nickname": student["nickname"],
            "round": current,
            "task": entry and _task(entry.task, self.game.scenario.settings.cloud_utility),
            "report_s": entry and entry.report_s,
            "result": result and _result(result),
            "standing": standing
            and f"Your mean is {standing['points']} points: place {standing['place']} of {len(tally.board)}.",
        }

    def for_teacher(self) -> dict[str, Any]:
        tally = self._tally(self.game.revision)
        last = [row for row in tally.results if row["round"] == tally.results[-1]["round"]]
        return {
            "round": self._round(),
            "students": [dict(student) for student in self.game.students()],
            "shown": f"round {last[0]['round']}, {last[0]['mechanism']}" if last else None,
            "reports": [
                {"truth": row["deadline_s"], "report": row["reported_deadline_s"], "mark": _mark(row)} for row in last
            ],
            "gains": tally.gains,
            "board": list(tally.board.values())[:10],
        }

    def export(self) -> str:
        return to_csv(pd.DataFrame(self._tally(self.game.revision).results, columns=EXPORTED.split()))

    def _round(self) -> dict[str, Any] | None:
        row = self.game.latest_round()
        if row is None:
            return None
        name = row["mechanism"]
        return {
            "number": row["number"],
            "mechanism": name,
            "rule": self.game.mechanisms[name].rule if name in self.game.mechanisms else "",
            "open": not row["closed"],
        }


def _task(task: dict[str, float], cloud_utility: float) -> dict[str, Any]:
    least_s = math.ceil(task["least_latency_s"] * 10) / 10  # rounded up, so that what is shown is allowed
    return {
        "deadline_s": task["deadline_s"],
        "deadline": f"{number(task['deadline_s'])} s",
        "least_s": least_s,
        "text": (
            f"Your task has {number(task['data_mb'])} MB and {number(task['gigacycles'])} gigacycles; with nobody else "
            f"there it would take {least_s:g} s. Each second that you finish before your true deadline is worth "
            f"{dollars(formulas.worth(task['psi_per_h'], 1))} to you. If you get no pair you go to the cloud, "
            f"which is worth {dollars(cloud_utility)}."
        ),
    }


def _mark(row: dict[str, Any]) -> str:
    if not row["answered"]:
        return "silent"
    return "same" if abs(row["gain"]) < ROUNDING else "gained" if row["gain"] > 0 else "lost"


def _result(row: dict[str, Any]) -> dict[str, Any]:
    headline = {
        "silent": "You did not answer, so you were taken as truthful.",
        "same": "Your lie changed nothing." if _lied(row) else "You told the truth.",
        "gained": f"Your lie gained {dollars(row['gain'])}.",
        "lost": f"Your lie lost {dollars(-row['gain'])}.",
    }[_mark(row)]
    notes = [f"You were number {row['place']} to arrive, and found {counted(row['users_present'], 'other')} there."]
    if row["random"]:
        drew = f"Your own draw was {row['sent_to']}, with a utility of {dollars(row['utility'])}"
        notes.append(f"The table shows averages over the draw. {drew}; that luck earns no points.")
    if row["best_utility"] - row["expected_utility"] >= ROUNDING:
        notes.append(
            f"The best report was {row['best_report_s']:.5g} s, for a utility of {dollars(row['best_utility'])}."
        )
    notes.append(
        "No report could matter, so this round is not scored."
        if row["points"] is None
        else f"{row['points']:.0f} of 100 points."
    )
    table = [
        ["Deadline", f"{row['reported_deadline_s']:.5g} s", f"{row['deadline_s']:.5g} s"],
        *map(list, zip(("Sent to", "Latency", "Payment"), row["told"], row["truth"], strict=True)),
        ["Utility", dollars(row["expected_utility"]), dollars(row["truthful_utility"])],
    ]
    marks = {
        "truth": [row["deadline_s"], row["truthful_utility"]],
        "report": [row["reported_deadline_s"], row["expected_utility"]],
    }
    curve = row["curve"] | marks if "curve" in row else None  # rounds stored by 1.0 have none
    title = f"Round {row['round']}, {row['mechanism']}"
    return {"title": title, "headline": headline, "table": table, "notes": notes, "curve": curve}


def _lied(row: dict[str, Any]) -> bool:
    return row["reported_deadline_s"] != row["deadline_s"]


def _tally(results: list[dict[str, Any]]) -> Tally:
    by_student, by_mechanism = defaultdict(list), defaultdict(list)
    for row in results:
        by_student[row["student"]].append(row)
        by_mechanism[row["mechanism"]].append(row)

    scores = {}
    for student, rows in by_student.items():
        if points := [row["points"] for row in rows if row["points"] is not None]:
            scores[student] = round(fmean(points))
    board = {
        student: {
            "place": 1 + sum(other > score for other in scores.values()),
            "nickname": by_student[student][0]["nickname"],
            "points": score,
            "answered": f"{sum(row['answered'] for row in by_student[student])} of {len(by_student[student])}",
        }
        for student, score in sorted(
            scores.items(), key=lambda item: (-item[1], -sum(row["answered"] for row in by_student[item[0]]))
        )
    }

    gains = []
    for name, rows in by_mechanism.items():
        lies = [row["gain"] for row in rows if _lied(row)]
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
        gained, lost = sum(gain >= ROUNDING for gain in lies), sum(gain <= -ROUNDING for gain in lies)
        gains.append(
            {"mechanism": name, "count": f"{counted(len(lies), 'lie')}: {gained} gained, {lost} lost", "bars": bars}
        )
    return Tally(results, {student: rows[-1] for student, rows in by_student.items()}, board, gains)
