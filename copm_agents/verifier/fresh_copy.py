"""Detect hidden state: an unused copy of the code, called in reverse order, must give the same answers."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from copm_agents.plugins.plugin import PluginError
from copm_agents.verifier.doubts import KEEP_NOTHING, Doubt, DoubtKind

Question = TypeVar("Question")

REMEMBERS = Doubt(
    DoubtKind.STATE,
    "a copy of it that was never called answers the same reports otherwise, so it keeps something from earlier calls",
    KEEP_NOTHING,
)


def check_against_fresh_copy(
    code: Callable[[Question], object], copy: Callable[[Question], object], questions: Sequence[Question]
) -> Doubt | None:
    """A doubt if the two differ on any of these inputs. The copy gets them in reverse order."""
    answers = [_answer(code, question) for question in questions]
    backwards = [_answer(copy, question) for question in reversed(questions)]
    return None if answers == backwards[::-1] else REMEMBERS


def _answer(ask: Callable[[Question], object], question: Question) -> object:
    try:
        return ask(question)
    except PluginError:
        return PluginError
