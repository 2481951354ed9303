"""What a student's phone and the projector are told. While a round is open, a secret goes to its owner alone."""

import functools
import sqlite3

import pandas as pd

from copm_agents.classroom.game import plan, results
from copm_agents.classroom.game.auction_rounds import AUCTIONS, HIGHEST_BID, MOST_VALUE, equilibria
from copm_agents.classroom.game.checks import BID_REFUSAL, LONGEST_DEADLINE_S, deadline_refusal, least_allowed_s
from copm_agents.classroom.game.rounds import Entry
from copm_agents.classroom.game.state import Game
from copm_agents.classroom.game.tally import Standing, count_profitable_lies, findings, tally
from copm_agents.errors import counted
from copm_agents.exact_csv import to_csv
from copm_agents.offloading.market import formulas
from copm_agents.report.words import bid_in_full, money, number

Screen = dict[str, object]  # as it is sent, in JSON

ON_THE_BOARD = 10
AMOUNTS = "payment utility expected_utility truthful_utility gain best_utility points welfare latency_s".split()  # noqa: SIM905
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

    def for_student(self, student: sqlite3.Row) -> Screen:
        current = self.game.latest_round()
        totals = self._tally(self.game.revision)
        screen: Screen = {"nickname": student["nickname"], "round": self._round(current), "guide": self._guide()}
        screen |= dict.fromkeys(("task", "report_s", "bid", "received", "sequence", "result", "standing"))
        if current and not current["closed"] and (entry := self.game.entry(student["id"], current["number"])):
            screen["task"] = _task(
                entry.task, entry.task.get("cloud_utility", self.game.scenario.settings.cloud_utility)
            )
            screen["bid" if results.is_auction(entry.task) else "report_s"] = entry.report
            screen["received"] = _received(entry)
            screen["sequence"] = entry.sequence
        if result := totals.latest.get(student["id"]):
            screen["result"] = results.phone_result(result, totals.nicknames)
        if (standing := totals.board.get(student["id"])) and standing["place"] and standing["points"] is not None:
            place = f"place {standing['place']} of {len(totals.board)}"
            screen["standing"] = f"Your mean is {counted(standing['points'], 'point')}: {place}."
        return screen

    def for_teacher(self) -> Screen:
        totals = self._tally(self.game.revision)
        guide = self._guide()
        last = next(reversed(totals.by_round.values()), [])
        newcomers = [
            Standing(place=None, nickname=student["nickname"], points=None, answered="0 of 0")
            for student in self.game.students()
            if student["id"] not in totals.board
        ]
        if guide["phase"] == "debrief":
            played = totals.by_round.get(self.game.position().rounds)
            guide["findings"] = findings(played) if played else ["Nobody took part in this round."]
        return {
            "round": self._round(self.game.latest_round()),
            "guide": guide,
            "timer_s": self.game.remembered_timer_s(),
            "students": [dict(student) for student in self.game.students()],
            "shown": f"round {last[0]['round']}, {last[0]['mechanism']}" if last else None,
            "bids": bool(last) and results.is_auction(last[0]),
            "reports": [_plotted(row) for row in last],
            "equilibria": equilibria(last),
            "gains": totals.gains,
            "outcomes": totals.outcomes,
            "board": [*totals.board.values(), *newcomers][:ON_THE_BOARD],
        }

    def export(self) -> str:
        rows = [dict(row) for row in self._tally(self.game.revision).results]
        present = {student["nickname"].casefold() for student in self.game.students()}
        gone = {row["student"]: row["nickname"].casefold() for row in rows if row["removed"]}
        for row in rows:
            row["points"] = results.points_counted(row)
            name = row["nickname"].casefold()
            if row["removed"] and (name in present or list(gone.values()).count(name) > 1):
                row["nickname"] += f" (removed, student {row['student']})"
        table = pd.DataFrame(rows, columns=EXPORTED.split())
        table[AMOUNTS] = table[AMOUNTS].astype(float).round(9) + 0.0  # without rounding noise, or -0
        return to_csv(table.astype(dict.fromkeys(("place", "users_present", "group"), "Int64")))

    def _round(self, row: sqlite3.Row | None) -> Screen | None:
        if row is None:
            return None
        return {
            "number": row["number"],
            "mechanism": row["mechanism"],
            "rule": self._rule(row["mechanism"]),
            "open": not row["closed"],
            "seconds_left": self.game.seconds_left(),
        }

    def _rule(self, name: str) -> str:
        if name in self.game.mechanisms:
            return self.game.mechanisms[name].rule
        return plan.PLAN[name].stake if name in AUCTIONS else ""

    def _guide(self) -> Screen:
        """The words for this point of the game. `at` names it, and `next` labels the button that leaves it."""
        at = self.game.position()
        if at.mechanism is None:
            chapter = plan.WELCOME if at.phase == "welcome" else plan.ENDING
        else:
            chapter = plan.round_text(at.mechanism, self.game.mechanisms.get(at.mechanism))
        played = self._tally(self.game.revision).by_round.get(at.rounds, [])
        explains = at.phase in ("briefing", "playing") and not self.game.has_played(at.mechanism)
        following = {"welcome": "the first rules", "briefing": "open the round", "playing": "close the round"}
        return {
            "at": str(at),
            "phase": at.phase,
            "title": chapter.title,
            "text": chapter.lesson_of_round(count_profitable_lies(played)) if at.phase == "debrief" else chapter.stake,
            "example": self._example(at.mechanism) if explains else "",
            "say": "" if at.phase == "debrief" else chapter.say,
            "progress": f"{at.stage} of {len(plan.ORDER)}" if at.is_planned else "",
            "next": None if at.phase == "end" else f"Next: {following.get(at.phase, 'go on')}",
            "back": at.can_go_back,
        }

    def _worked_example(self, name: str) -> str:
        if name in AUCTIONS:
            return plan.auction_example(name)
        return plan.server_example(self.game.mechanisms[name]) if name in self.game.mechanisms else ""


def _plotted(row: results.Row) -> Screen:
    truth, report = results.truth_and_report(row)
    return {"truth": truth, "report": report, "mark": results.mark(row)}


def _received(entry: Entry) -> str | None:
    """The answer that the game holds, in words."""
    if entry.report is None:
        return None
    if results.is_auction(entry.task):
        truth = entry.task["value"]
        text = bid_in_full(entry.report)
    else:
        truth = entry.task["deadline_s"]
        text = results.deadline_as_sent(entry.report, truth)
    return f"{text}, the truth" if entry.report == truth else text


def _task(task: dict[str, float], cloud_utility: float) -> Screen:
    if results.is_auction(task):
        limits = {"allowed": [0, HIGHEST_BID], "refusal": BID_REFUSAL}
        return {"value": task["value"], "worth": money(task["value"]), "most": 1.5 * MOST_VALUE, "text": "", **limits}
    least_s = least_allowed_s(task)
    return {
        "deadline_s": task["deadline_s"],
        "deadline": f"{number(task['deadline_s'])} s",
        "least_s": least_s,
        "allowed": [task["least_latency_s"], LONGEST_DEADLINE_S],
        "refusal": deadline_refusal(task),
        "text": (
            f"With nobody else there, your task would take {least_s:g} s. Each second that you finish before your "
            f"true deadline earns you {money(formulas.worth(task['psi_per_h'], 1))}. If you are turned away, you "
            f"get {money(cloud_utility)}."
        ),
    }
