"""Reasons why a verdict is inconclusive. Code branches on a doubt's kind and place, never on its wording."""

import enum
from dataclasses import dataclass


class DoubtKind(enum.Enum):
    UNTRACED = enum.auto()  # the code does something that the tracer cannot follow
    OUTSIDE = enum.auto()  # its answer may depend on the clock, or on randomness that cannot be seeded
    STATE = enum.auto()  # a call changes something, so the code may answer one question in two ways
    DRAWS = enum.auto()
    FAILS = enum.auto()  # it raises where that cannot be skipped
    DISAGREES = enum.auto()  # a traced call and a plain one differ
    CONTRADICTED = enum.auto()  # the cross-check found a better report than the tracer did
    TOO_MANY = enum.auto()  # pieces, paths, states or draws
    ENDLESS = enum.auto()  # the gain grows with the report, so no report is the best
    UNCONFIRMED = enum.auto()  # the solver sees a gain that no plain call shows
    ROUNDING = enum.auto()
    NOT_TRIED = enum.auto()  # some of the lies that were declared
    NO_SOLVER = enum.auto()
    TIME_LIMIT = enum.auto()


# These are about the code, and so hold for every agent and not only for the one on whom they were seen.
ABOUT_THE_CODE = (DoubtKind.STATE, DoubtKind.DRAWS, DoubtKind.CONTRADICTED)


@dataclass(frozen=True)
class Doubt:
    """`cause` is a clause, whose subject is the `place` in the user's code if there is one, as in "mine.py, line 3".

    `remedy` is a clause too, and `note` a whole sentence to follow them.
    """

    kind: DoubtKind
    cause: str
    remedy: str = ""
    place: str = ""
    note: str = ""

    @property
    def clause(self) -> str:
        cause = f"{self.place} {self.cause}" if self.place else self.cause
        return f"{cause}; {self.remedy}" if self.remedy else cause

    def __str__(self) -> str:
        return f"{self.clause}. {self.note}" if self.note else self.clause


class Doubts(tuple[Doubt, ...]):
    """The doubts of one verdict, most serious first, one of each kind. If empty, the verdict is conclusive."""

    __slots__ = ()

    def plus(self, *others: Doubt | None) -> "Doubts":
        found = {doubt.kind: doubt for doubt in self}
        for other in filter(None, others):
            found.setdefault(other.kind, other)
        return Doubts(found.values())

    def only(self, *kinds: DoubtKind) -> "Doubts":
        return Doubts(doubt for doubt in self if doubt.kind in kinds)

    def without(self, *kinds: DoubtKind) -> "Doubts":
        return Doubts(doubt for doubt in self if doubt.kind not in kinds)

    def __str__(self) -> str:
        return ". Besides, ".join(map(str, self))


NO_DOUBTS = Doubts()


def doubts_of(*doubts: Doubt | None) -> Doubts:
    return NO_DOUBTS.plus(*doubts)


# Those that arise in several parts of the verifier.
DISAGREES = Doubt(
    DoubtKind.DISAGREES,
    "it answers a traced number otherwise than a plain one",
    "check that it keeps nothing from call to call",
)
CONTRADICTED = Doubt(
    DoubtKind.CONTRADICTED,
    "plain calls gave an outcome that tracing did not foresee",
    note="That may be a fault of copm-agents' tracer; please report it",
)
KEEP_NOTHING = "keep nothing from call to call, and return odds instead of drawing"


def endless_gain(report: str) -> Doubt:
    return Doubt(DoubtKind.ENDLESS, f"the gain grows with {report}, without end")
