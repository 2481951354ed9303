"""One traced call, and how it loses the trail."""

import traceback
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

from copm_agents.runtime.user_code import place

Operator: TypeAlias = Callable[..., Any]

UNLISTED = "which cannot be traced; use arithmetic, comparisons and numpy's basics there"
DISAGREES = "it answers a traced number otherwise than a plain one; check that it keeps nothing from call to call"


class Lost(BaseException):
    """Ends a call that cannot be traced further. Catching it changes nothing, since the path has noted it."""


class Path:
    """`lost` says which line could not be traced, and what to do. `raised` is any exception that ended the call.

    `subject` is what is traced, in the user's words. With `casts`, `float()` of it is traced too. `lent` are the arrays
    that untraced code has seen, and may still hold.
    """

    def __init__(self, subject: str, casts: bool) -> None:
        self.subject, self.casts, self.lost = subject, casts, ""
        self.raised: BaseException | None = None
        self.lent: list[Any] = []

    def note_loss(self, why: str) -> None:
        if not self.lost:
            self.lost = f"{place(traceback.walk_stack(None)) or 'it'} {why.replace('{}', self.subject)}"

    def lose(self, why: str) -> NoReturn:
        """`why` says what the user's line does, with {} for the subject."""
        self.note_loss(why)
        raise Lost
