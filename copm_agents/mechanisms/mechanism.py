"""A mechanism, with what it declares about itself for the audit."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from copm_agents.market.decisions import Decision
from copm_agents.market.menu import Menu, Report
from copm_agents.plugins import Plugin

Decide: TypeAlias = Callable[[Menu, Report], Decision]
Changes: TypeAlias = Callable[[Menu, Report], Iterable[float]]
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Mechanism:
    """`deadline_changes` and `psi_changes` list the reports at which the decision can change, where that is known.

    A built-in mechanism promises more, and tests hold it to that: each listed deadline itself brings the new
    decision. `jointly_exact` says that between the listed values of ψ no new decision comes within a deadline's reach.
    """

    name: str
    decide: Decide
    deadline_changes: Changes | None = None
    psi_changes: Changes | None = None
    jointly_exact: bool = False
    plugin: Plugin | None = None


def changes_at(deadline_s: Changes | None = None, psi_per_h: Changes | None = None) -> Callable[[Function], Function]:
    """Declare the reports at which your mechanism's choice or payment can change, which makes its audit exact.

    Each argument is a function of (menu, report) that returns values of that field. Listing too many is harmless.
    """

    def declare(function: Any) -> Any:
        function.copm_changes = deadline_s, psi_per_h
        return function

    return declare
