"""What a student's phone and the projector are told. While a round is open, a secret goes to its owner alone."""

import functools
import math
import sqlite3
from typing import Any

import pandas as pd

from copm_agents.classroom.game import plan, results
from copm_agents.classroom.game.auction_rounds import AUCTIONS, MOST_VALUE
from copm_agents.classroom.game.state import Game
from copm_agents.classroom.game.tally import findings, tally
from copm_agents.market import formulas
from copm_agents.report.words import dollars, money, number
from copm_agents.storage.csv import to_csv

EXPORTED = (
    "round mechanism student nickname answered place users_present data_mb gigacycles psi_per_h least_latency_s "
    "deadline_s reported_deadline_s sent_to latency_s payment utility expected_utility truthful_utility gain "
    "best_report_s best_utility points group value bid won best_bid welfare"
)


class Screens:
    def __init__(self, game: Game) -> None:
        self.game = game
        self._tally = functools.lru_cache(maxsize=1)(lambda revision: tally(game.results()))
        self._example = functools.cache(self._worked_example)

    def for_student(self, student: sqlite3.Row) -> dict[str, Any]:
        current, totals = self._round(), self._tally(self.game.revision)
        entry = self.game.entry(student["id"], current["number"]) if current and current["open"] else None
        result, standing = totals.latest.get(student["id"]), totals.board.get(student["id"])
        bids = bool(entry and results.is_auction(entry.task))
        return {
            "nickname": student["nickname"],
            "round": current,
            "guide": self._guide(),
            "task": entry and _task(entry.task, self.game.scenario.settings.cloud_utility),
            "report_s": entry.report if entry and not bids else None,
            "bid": entry.report if entry and bids else None,
            "result": result and results.told(result, totals.nicknames),
            "standing": standing
            and f"Your mean is {standing['points']} points: place {standing['place']} of {len(totals.board)}.",
        }

    def for_teacher(self) -> dict[str, Any]:
        totals, current, guide = self._tally(self.game.revision), self._round(), self._guide()
        last = next(reversed(totals.by_round.values()), [])
        if guide["phase"] == "debrief":
            played = totals.by_round.get(current["number"]) if current else None
            guide["findings"] = findings(played) if played else ["Nobody took part in this round."]
        return {
            "round": current,
            "guide": guide,
            "students": [dict(student) for student in self.game.students()],
            "shown": f"round {last[0]['round']}, {last[0]['mechanism']}" if last else None,
            "bids": bool(last) and results.is_auction(last[0]),
            "reports": [
                dict(zip(("truth", "report"), results.truth_and_report(row), strict=True), mark=results.mark(row))
                for row in last
            ],
            "gains": totals.gains,
            "outcomes": totals.outcomes,
            "board": list(totals.board.values())[:10],
        }

    def export(self) -> str:
        table = pd.DataFrame(self._tally(self.game.revision).results, columns=EXPORTED.split())
        return to_csv(table.astype(dict.fromkeys(("place", "users_present", "group"), "Int64")))

    def _round(self) -> dict[str, Any] | None:
        row = self.game.latest_round()
        if row is None:
            return None
        name, mechanisms = row["mechanism"], self.game.mechanisms
        return {
            "number": row["number"],
            "mechanism": name,
            "rule": mechanisms[name].rule if name in mechanisms else plan.PLAN[name].stake if name in AUCTIONS else "",
            "open": not row["closed"],
            "seconds_left": self.game.seconds_left(),
        }

    def _guide(self) -> dict[str, Any]:
        """`at` names this point of the game, and `next` is the label of the button that leaves it."""
        at = self.game.position()
        if at.mechanism is None:
            chapter = plan.WELCOME if at.phase == "welcome" else plan.ENDING
        else:
            chapter = plan.chapter_of(at.mechanism, self.game.mechanisms.get(at.mechanism))
        explains = at.phase in ("briefing", "playing") and not self.game.has_played(at.mechanism)
        following = {"welcome": "the first rules", "briefing": "open the round", "playing": "close the round"}
        return {
            "at": str(at),
            "phase": at.phase,
            "title": chapter.title,
            "text": chapter.point if at.phase == "debrief" else chapter.stake,
            "example": self._example(at.mechanism) if explains else "",
            "say": "" if at.phase == "debrief" else chapter.say,
            "progress": f"{at.stage} of {len(plan.ORDER)}" if at.is_planned else "",
            "next": None if at.phase == "end" else f"Next: {following.get(at.phase, 'go on')}",
        }

    def _worked_example(self, name: str) -> str:
        if name in AUCTIONS:
            return plan.auction_example(name)
        return plan.server_example(self.game.mechanisms[name]) if name in self.game.mechanisms else ""


def _task(task: dict[str, float], cloud_utility: float) -> dict[str, Any]:
    if results.is_auction(task):
        return {"value": task["value"], "worth": money(task["value"]), "most": 1.5 * MOST_VALUE, "text": ""}
    least_s = math.ceil(task["least_latency_s"] * 10) / 10  # rounded up, so that what is shown is allowed
    return {
        "deadline_s": task["deadline_s"],
        "deadline": f"{number(task['deadline_s'])} s",
        "least_s": least_s,
        "text": (
            f"With nobody else there, your task would take {least_s:g} s. Each second that you finish before your "
            f"true deadline earns you {dollars(formulas.worth(task['psi_per_h'], 1))}. If you are turned away, you "
            f"get {dollars(cloud_utility)}."
        ),
    }
