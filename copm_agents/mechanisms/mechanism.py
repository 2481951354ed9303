"""A mechanism as the engine holds it: a callable in one of its states, with what it declares about itself."""

import functools
import inspect
import pickle
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias, TypeVar

from copm_agents.market.decisions import Cloud, Decision, Offer
from copm_agents.market.menu import Menu, Report
from copm_agents.mechanisms import guard
from copm_agents.plugins.plugin import Plugin, pack
from copm_agents.tracing.program import Program

Code: TypeAlias = Callable[..., Any]  # a user's callable, which may return anything and have any attribute
Changes: TypeAlias = Callable[[Menu, Report], Iterable[float]]
Function = TypeVar("Function", bound=Callable[..., Any])


class Mechanism:
    """A value: `after` gives the next state and leaves this one as it is, so a "what if" needs no copy.

    One that is `trusted` is a built-in one at its defaults. Its answers go unchecked, and each deadline that it
    declares itself brings the new decision. It may promise more: `jointly_exact`, that between its declared values of ψ
    no new decision comes within a deadline's reach; and `telling_deadlines`, a few among which are the best lie of each
    kind and the worst report.
    """

    def __init__(
        self,
        spec: str | Plugin,
        function: Callable[..., Any],
        trusted: bool = False,
        jointly_exact: bool = False,
        telling_deadlines: Changes | None = None,
    ) -> None:
        self.spec, self.function, self.trusted = spec, function, trusted
        self.jointly_exact, self.telling_deadlines = jointly_exact, telling_deadlines
        self.name = spec if isinstance(spec, str) else spec.name
        self.plugin = None if isinstance(spec, str) else spec
        self.has_state = callable(getattr(function, "after", None))
        self.decide: Callable[[Menu, Report], Decision] = (
            function if trusted else functools.partial(guard.decide, self.name, function)
        )

    def after(self, menu: Menu, report: Report, outcome: Offer | Cloud) -> "Mechanism":
        if not self.has_state:
            return self
        function: Any = self.function
        step = function.after if self.trusted else functools.partial(guard.advance, self.name, function)
        following = Mechanism(self.spec, step(menu, report, outcome), self.trusted)
        if "program" in vars(self) and self.program.also_fits(following.function):
            following.program = self.program
        return following

    @property
    def declares(self) -> bool:
        """Whether it says where its decision can change, so that it need not be traced."""
        return bool(self._declared)

    def changes(self, field: str, menu: Menu, report: Report) -> Iterable[float] | None:
        """The values of a field of the report at which it says that its decision can change, if it says."""
        declared = self._declared.get(field)
        if declared is None or self.trusted:
            return declared and declared(menu, report)
        return guard.declared(self.name, declared, menu, report)

    @functools.cached_property
    def _declared(self) -> dict[str, Any]:
        inner = self.definition
        found = getattr(inner, "copm_changes", None) or getattr(type(inner).__call__, "copm_changes", {})
        given = getattr(self.function, "keywords", {}) if inner is not self.function else {}
        return {
            field: functools.partial(changes, **{k: v for k, v in given.items() if k in _arguments(changes)})
            if given
            else changes
            for field, changes in found.items()
            if changes
        }

    @functools.cached_property
    def program(self) -> Program:
        return Program(self.function)

    @property
    def definition(self) -> Any:
        return self.function.func if isinstance(self.function, functools.partial) else self.function

    @property
    def paragraphs(self) -> list[str]:
        """Of its docstring: the rule for students, and then its source."""
        text = inspect.cleandoc(self.definition.__doc__ or "")
        made_up = text.startswith(f"{type(self.definition).__name__}(")  # as a dataclass gets
        return [] if made_up else [" ".join(part.split()) for part in text.split("\n\n") if part]

    @property
    def rule(self) -> str:
        arguments = self.name.partition(":")[2] if self.plugin is None else self.plugin.arguments
        return (self.paragraphs or ["The teacher's own mechanism."])[0] + (f" Set to {arguments}." if arguments else "")

    def __deepcopy__(self, memo: object) -> "Mechanism":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        promises = self.trusted, self.jointly_exact, self.telling_deadlines
        return _restored, (self.spec, pack(self.function), *promises)


def _restored(spec: str | Plugin, function: bytes, *promises: Any) -> Mechanism:
    if isinstance(spec, Plugin) and spec.path:
        spec.build(2)  # which defines the classes that the state refers to
    return Mechanism(spec, pickle.loads(function), *promises)


def _arguments(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(function).parameters)[2:]


def changes_at(deadline_s: Changes | None = None, psi_per_h: Changes | None = None) -> Callable[[Function], Function]:
    """Declare the reports at which your mechanism's choice or payment can change, for code that cannot be traced.

    Each argument is a function of (menu, report) that returns values of that field. Listing too many is harmless.
    """

    def declare(function: Any) -> Any:
        function.copm_changes = {"deadline_s": deadline_s, "psi_per_h": psi_per_h}
        return function

    return declare
