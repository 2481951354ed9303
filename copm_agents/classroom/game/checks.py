"""What the game accepts from a phone or from the projector."""

import math
import re
import unicodedata

from copm_agents.classroom.game.auction_rounds import HIGHEST_BID
from copm_agents.report.words import number

LONGEST_NICKNAME = 24
LONGEST_DEADLINE_S = 1e9
LONGEST_TIMER_S = 3600
BID_REFUSAL = f"Bid a number of dollars from 0 to {HIGHEST_BID:,}."
ZERO_WIDTH_JOINER = "\u200d"  # which is not printable, but is part of many emoji


class Refusal(Exception):
    """A request that the game turns down, with the HTTP status that says why."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def checked_nickname(written: str) -> str:
    nickname = " ".join(unicodedata.normalize("NFC", written).split())
    visible = nickname.replace(ZERO_WIDTH_JOINER, "")
    if not visible.strip() or len(nickname) > LONGEST_NICKNAME or not visible.isprintable():
        raise Refusal(422, f"Choose a nickname of 1 to {LONGEST_NICKNAME} visible characters.")
    return nickname


def checked_token(token: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{16,64}", token):
        raise Refusal(422, "A token is 16 to 64 random letters and digits.")
    return token


def checked_timer(seconds: float | None) -> float | None:
    if seconds is not None and not 1 <= seconds <= LONGEST_TIMER_S:
        raise Refusal(422, f"A timer runs for 1 to {LONGEST_TIMER_S:,} seconds.")
    return seconds


def checked_bid(bid: object) -> float:
    if isinstance(bid, bool) or not isinstance(bid, int | float) or not 0 <= bid <= HIGHEST_BID:
        raise Refusal(422, BID_REFUSAL)
    return float(abs(bid))  # and never -0


def checked_deadline(deadline_s: float | None, task: dict[str, float]) -> float:
    """The deadline to be played. The phone shows the true one rounded, so that rounding stands for the truth."""
    true_s = task["deadline_s"]
    least_s = task["least_latency_s"]
    shown_s = float(number(true_s).replace(",", ""))
    if deadline_s in (true_s, shown_s):
        return true_s
    if deadline_s is None or not least_s <= deadline_s <= LONGEST_DEADLINE_S:
        raise Refusal(422, deadline_refusal(task))
    return deadline_s


def deadline_refusal(task: dict[str, float]) -> str:
    return f"Report a deadline from {least_allowed_s(task):g} s, the fastest possible, to {LONGEST_DEADLINE_S:,.0f} s."


def least_allowed_s(task: dict[str, float]) -> float:
    """The least latency, rounded up to a tenth, so that what is shown is allowed."""
    return math.ceil(task["least_latency_s"] * 10) / 10
