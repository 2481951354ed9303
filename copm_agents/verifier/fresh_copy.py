"""The witness of hidden state that needs no looking: a copy never called, asked in another order, must agree."""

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
    """The doubt, if the two answer any of these questions otherwise. The copy is asked from the last to the first."""
    answers = [_answer(code, question) for question in questions]
    backwards = [_answer(copy, question) for question in reversed(questions)]
    return None if answers == backwards[::-1] else REMEMBERS


def _answer(ask: Callable[[Question], object], question: Question) -> object:
    try:
        return ask(question)
    except PluginError:
        return PluginError
