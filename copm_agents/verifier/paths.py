"""Explore every execution path for symbolic inputs, and validate each with a concrete call."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from copm_agents.plugins.plugin import PluginError
from copm_agents.verifier.doubts import DISAGREES, KEEP_NOTHING, NO_DOUBTS, Doubt, DoubtKind, Doubts
from copm_agents.verifier.tracing.path import TraceLost
from copm_agents.verifier.tracing.solver import Model
from copm_agents.verifier.tracing.symbolic import Branch, Execution
from copm_agents.verifier.tracing.terms import Term, evaluate, make
from copm_agents.verifier.verdict import doubt_about_failure
from copm_agents.verifier.view import Outcome

CLEAR = 1e-3  # of a tie, which rounding could break either way
TWO_WAYS = Doubt(DoubtKind.STATE, "it answers one question in two ways", KEEP_NOTHING)


class SymbolicView(Protocol):
    """The counterpart of `View` for code that gets symbolic inputs."""

    def traced(self, path: Branch) -> Outcome[Term]:
        """The outcome of a traced call. Raises PluginError as a plain call would, or TraceLost."""

    def values_for(self, path: Branch, outcome: Outcome[Term] | None) -> Model | None:
        """Floats that lead a plain call down this path, if any are found. The outcome is None if the call failed."""

    def agrees(self, path: Branch, values: Model, expected: Outcome[Term] | None) -> bool:
        """Whether a plain call on these values has the outcome expected. Raises PluginError if the code fails."""


class Leaf(NamedTuple):
    """A path, and the outcome at its end; or None where the code fails."""

    path: Branch
    outcome: Outcome[Term] | None


@dataclass
class Exploration:
    """A walk over all paths.

    `doubts` say why some could not be followed, and `skipped` how the code fails on others.
    """

    doubts: Doubts = NO_DOUBTS
    skipped: list[str] = field(default_factory=list)
    paths: int = 0

    def note(self, *doubts: Doubt | None) -> None:
        self.doubts = self.doubts.plus(*doubts)

    def leaves(self, execution: Execution, view: SymbolicView) -> Iterator[Leaf]:
        """The paths that were followed to their end, and that a plain call did not contradict."""
        for path in execution.paths():
            self.paths += 1
            ending = _follow(view, path)
            again = execution.replay(path)
            if not _alike(ending, _follow(view, again)) or again.conditions != path.conditions:
                self.note(TWO_WAYS)
            elif isinstance(ending, TraceLost):
                self.note(path.lost)
            elif isinstance(ending, PluginError):
                yield from self._failing(view, path, ending)
            elif _plain_call_agrees(view, path, ending):
                yield Leaf(path, ending)
            else:
                self.note(DISAGREES)

    def _failing(self, view: SymbolicView, path: Branch, failure: PluginError) -> Iterator[Leaf]:
        """Skip the path if a concrete call fails in the same way, since a crash pays nobody. Else add a doubt."""
        values = view.values_for(path, None)
        plain_failure = None
        if values is None:
            self.note(Doubt(DoubtKind.FAILS, f"{failure}, on a path that no plain call was found to take"))
            return
        try:
            view.agrees(path, values, None)
        except PluginError as error:
            plain_failure = error
        if doubt := doubt_about_failure(failure, plain_failure):
            self.note(doubt)
        else:
            self.skipped.append(str(plain_failure))
            yield Leaf(path, None)

    def require_a_path(self, leaves: list[Leaf]) -> None:
        """Add a doubt if every path was skipped, since the proof would be vacuous."""
        if self.skipped and all(leaf.outcome is None for leaf in leaves):
            self.note(Doubt(DoubtKind.FAILS, f"it fails on every path, as where {self.skipped[-1]}"))


def no_ties_condition(path: Branch) -> list[Term]:
    """The condition that no comparison on the path is close to a tie."""
    return [(a - b >= CLEAR) | (b - a >= CLEAR) for a, b in dict.fromkeys(path.sides)]


def decision_tree(leaves: list[Leaf], measure: Callable[[Leaf], Term], depth: int = 0) -> Term:
    """One formula for all these paths, which share their first `depth` conditions. Branches that agree are merged."""
    if len(leaves) == 1:
        return measure(leaves[0])
    while len({leaf.path.conditions[depth] for leaf in leaves}) == 1:
        depth += 1
    turns: dict[Term, list[Leaf]] = {}
    for leaf in leaves:
        turns.setdefault(leaf.path.conditions[depth], []).append(leaf)
    _, last = turns.popitem()
    formula = decision_tree(last, measure, depth + 1)
    for condition, group in turns.items():
        formula = make("ite", condition, decision_tree(group, measure, depth + 1), formula)
    return formula


def evaluated(amounts: tuple[Term, ...], values: Model) -> tuple[float, ...]:
    return tuple(evaluate(amount, values) for amount in amounts)


def _follow(view: SymbolicView, path: Branch) -> Outcome[Term] | PluginError | TraceLost:
    try:
        return view.traced(path)
    except (PluginError, TraceLost) as ending:
        return ending


def _alike(first: object, second: object) -> bool:
    return first == second if isinstance(first, Outcome) else type(first) is type(second)


def _plain_call_agrees(view: SymbolicView, path: Branch, outcome: Outcome[Term]) -> bool:
    """Whether a plain call down this path has its outcome.

    A path that no floats were found to take stays unchecked: it may need an exact tie, or a false `exp`.
    """
    values = view.values_for(path, outcome)
    try:
        return values is None or view.agrees(path, values, outcome)
    except PluginError:
        return False
