"""One traced call, and how it loses the trail."""

import traceback
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, TypeAlias

from copm_agents.runtime.user_code import place

Operator: TypeAlias = Callable[..., Any]

UNLISTED = "which cannot be traced; use arithmetic, comparisons and numpy's basics there"


class Lost(BaseException):
    """Ends a call that cannot be traced further. Catching it changes nothing, since the path has noted it."""


class Subject(NamedTuple):
    """What is traced, in the user's `words`. With `follows_casts`, `float()` of it is traced too."""

    words: str
    follows_casts: bool


class Path:
    """`lost` says which line could not be traced. `lent` are the arrays that untraced code has seen."""

    def __init__(self, subject: Subject) -> None:
        self.subject, self.casts, self.lost = subject.words, subject.follows_casts, ""
        self.lent: list[Any] = []

    def note_loss(self, why: str) -> None:
        if not self.lost:
            self.lost = f"{place(traceback.walk_stack(None)) or 'it'} {why.replace('{}', self.subject)}"

    def lose(self, why: str) -> NoReturn:
        """`why` says what the user's line does, with {} for the subject."""
        self.note_loss(why)
        raise Lost
