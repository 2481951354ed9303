"""A mechanism as the engine holds it: a callable in one of its states, with what it declares about itself."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from copm_agents.errors import CopmError, counted, excerpt
from copm_agents.offloading.market.decisions import Cloud, Decision, Offer
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.market.slot import Ruling, Slot
from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.mechanisms import slotted
from copm_agents.offloading.mechanisms.answers import as_breakpoints, as_decision, as_ruling
from copm_agents.offloading.mechanisms.purity import RIGHT_WAY, contents_of
from copm_agents.plugins.plugin import Code, Plugin, PluginError
from copm_agents.verifier.code import TraceableCode
from copm_agents.verifier.doubts import NO_DOUBTS, Doubts

Changes: TypeAlias = Callable[[Menu, Report], Iterable[float]]
Function = TypeVar("Function", bound=Code)


class Guarantees(NamedTuple):
    """What tests hold a built-in mechanism to, at its defaults.

    Its answers need no checking, and each deadline that it declares itself brings the new decision. If it is
    `jointly_exact`, no new decision comes within a deadline's reach between its declared values of ψ. Among its
    `key_deadlines` are the best lie of each kind and the worst report.
    """

    jointly_exact: bool = False
    key_deadlines: Changes | None = None


class Mechanism(TraceableCode):
    """A mechanism in one state. `after` returns the next without mutation, so a counterfactual needs no copy.

    One that has `promises` is `trusted`. Its `doubts` are why it is searched, and neither traced nor taken at its word.
    """

    role = "mechanism"
    _doubted: "Mechanism | None" = None

    def __init__(
        self, spec: str | Plugin, function: Code, promises: Guarantees | None = None, doubts: Doubts = NO_DOUBTS
    ) -> None:
        super().__init__(spec, function)
        self.promises = promises
        self.doubts = doubts
        self.first = self  # the state in which it was given
        self.trusted = promises is not None
        self.jointly_exact, self.key_deadlines = promises or Guarantees()
        self._after: Code | None = getattr(function, "after", None)
        self.has_state = callable(self._after)
        self.slot_s = slotted.slot_s_of(self.name, function)
        self.decide: Callable[[Menu, Report], Decision] = function if self.trusted else self._decide_checked

    def _decide_checked(self, menu: Menu, report: Report) -> Decision:
        return self.check(report, as_decision, self.call(report, self.function, menu.copy(), report), len(menu))

    def decide_slot(self, slot: Slot, reports: Sequence[Report]) -> Ruling:
        return self.check(slot, as_ruling, self.call(slot, self.function, slot, list(reports)), slot)

    def after(self, menu: Menu, report: Report, outcome: Offer | Cloud) -> "Mechanism":
        if self._after is None or not self.has_state:
            return self
        if self.trusted:
            return self._in_state(self._after(menu, report, outcome))
        return self._advance(report, menu.copy(), report, outcome)

    def after_slot(self, ruling: Ruling, reports: Sequence[Report]) -> "Mechanism":
        if not self.has_state:
            return self
        return self._advance(ruling.slot, ruling.slot, list(reports), list(ruling.payments))

    def _advance(self, subject: Report | Slot, *arguments: object) -> "Mechanism":
        """The next state. The old one has to stay as it was, since audits and forks go on from it."""
        assert self._after is not None
        before = contents_of(self.function)
        try:
            following = self.call(subject, self._after, *arguments)
        except PluginError as error:
            raise PluginError(f"{str(error).removesuffix(f'. {RIGHT_WAY}')} in after. {RIGHT_WAY}") from error.__cause__
        if contents_of(self.function) != before:
            raise self.fault(subject, f"changed itself in after. {RIGHT_WAY}")
        if not callable(following) or isinstance(following, type):
            raise self.fault(subject, f"returned {excerpt(following)} from after, which is no mechanism. {RIGHT_WAY}")
        return self._in_state(following)

    def describe_subject(self, subject: Report | Slot | None) -> str:
        if subject is None:
            return "given an unknown report"
        if isinstance(subject, Slot):
            return f"given a slot with {counted(len(subject), 'request')}"
        rate = f"${subject.psi_per_h:g} an hour"
        return f"given a deadline of {subject.deadline_s:g} s, {rate} and {subject.gigacycles:g} gigacycles"

    def advise_on(self, error: BaseException, subject: object) -> str:
        if (
            isinstance(error, AttributeError)
            and isinstance(error.obj, Menu)
            and error.name in ("menu", "admit", "defer")
        ):
            return "; put @copm.slotted on a mechanism that decides on slots"
        return f". {RIGHT_WAY}" if isinstance(error, dataclasses.FrozenInstanceError) else ""

    def advise_on_time(self, subject: object) -> str:
        if not self.slot_s:
            return super().advise_on_time(subject)
        too_large = "the slot is too large, so shorten slot_s or plan for fewer requests at a time"
        return f"end any loop; or else {too_large}" if self.plugin else too_large

    def require_arrivals(self, what: str, why: str) -> None:
        """Refuse a slot mechanism for something that works only where each user is decided on as it arrives."""
        if self.slot_s:
            raise CopmError(f"{self.name} decides on slots, so it cannot be used with {what}: {why}")

    def _in_state(self, function: Code) -> "Mechanism":
        following = Mechanism(self.spec, function, self.promises, self.doubts)
        following.first = self.first
        if "program" in vars(self) and self.program.differs_only_in_numbers(function):
            following.program = self.program
        return following

    def with_doubts(self, doubts: Doubts) -> "Mechanism":
        """The same mechanism, to be searched because of these doubts."""
        if self._doubted is None or self._doubted.doubts != doubts:
            self._doubted = Mechanism(self.spec, self.function, None, doubts)
        return self._doubted

    @property
    def declares(self) -> bool:
        """Whether it says where its decision can change. A built-in one that does need not be traced."""
        return bool(self._declared)

    def breakpoints_apply(self, menu: Menu) -> bool:
        """Whether its declaration holds. A built-in one that asks for the valuation expects the paper's kind."""
        return not self.trusted or menu.values_time_alone or "valuation" not in self.program.names

    def changes(self, field: str, menu: Menu, report: Report) -> Iterable[float] | None:
        """The declared breakpoints for one field of the report, if there are any."""
        declared = self._declared.get(field)
        if declared is None or not self.breakpoints_apply(menu):
            return None
        if self.trusted:
            return declared(menu, report)
        return self.call(report, lambda: as_breakpoints(declared(menu.copy(), report)))

    @functools.cached_property
    def _declared(self) -> dict[str, Changes]:
        """The breakpoints that it declares, by the field."""
        owners = () if self.slot_s else (self.definition, type(self.definition).__call__)
        declared: dict[str, Changes] = next(
            filter(None, (getattr(owner, "copm_changes", None) for owner in owners)), {}
        )
        given = self.function.keywords if isinstance(self.function, functools.partial) else {}
        return {field: _with_parameters(changes, given) for field, changes in declared.items()}

    @functools.cached_property
    def coarseness(self) -> float:
        if not self.plugin:
            return 0.0
        return super().coarseness if self.first is self else self.first.coarseness

    @property
    def paragraphs(self) -> list[str]:
        """The paragraphs of its docstring: the rule for students, and then its source."""
        text = inspect.cleandoc(self.definition.__doc__ or "")
        if text.startswith(f"{type(self.definition).__name__}("):  # as a dataclass makes one up
            return []
        return [" ".join(part.split()) for part in text.split("\n\n") if part]

    @property
    def rule(self) -> str:
        """The rule as students read it, with any parameters."""
        arguments = self.name.partition(":")[2] if self.plugin is None else self.plugin.arguments
        sentence = self.paragraphs[0] if self.paragraphs else "The teacher's own mechanism."
        return f"{sentence} Set to {arguments}." if arguments else sentence

    @property
    def options(self) -> tuple[object, ...]:
        return self.promises, self.doubts


def _with_parameters(changes: Changes, parameters: dict[str, object]) -> Changes:
    """The declaration, bound to those of the mechanism's parameters that it names."""
    if not parameters:
        return changes
    named = list(inspect.signature(changes).parameters)[2:]  # after the menu and the report
    return functools.partial(changes, **{name: value for name, value in parameters.items() if name in named})


def changes_at(deadline_s: Changes | None = None, psi_per_h: Changes | None = None) -> Callable[[Function], Function]:
    """Declare the reports at which a mechanism's decision can change, to guide the search if it cannot be traced.

    Parameters
    ----------
    deadline_s, psi_per_h : callable, optional
        Functions of (menu, report) that return values of that field. Listing too many is harmless.

    Returns
    -------
    callable
        A decorator for the mechanism.

    Examples
    --------
    >>> @copm.changes_at(deadline_s=lambda menu, report: menu.latency_s)
    ... def first_pair(menu, report):
    ...     return copm.Offer(0) if menu.latency_s[0] <= report.deadline_s else copm.Cloud()
    """
    given = {"deadline_s": deadline_s, "psi_per_h": psi_per_h}

    def declare(function: Function) -> Function:
        function.copm_changes = {field: changes for field, changes in given.items() if changes}  # type: ignore[attr-defined]
        return function

    return declare
