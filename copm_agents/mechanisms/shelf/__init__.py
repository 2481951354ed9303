"""The built-in mechanisms. Each is what a user would write, and may be copied without its `@shelved`.

A docstring's first paragraph is the rule as students read it, and its second says where the mechanism is from.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from copm_agents.mechanisms.mechanism import Changes

Definition = TypeVar("Definition", bound=Callable[..., Any])


class Shelved(NamedTuple):
    definition: Callable[..., Any]
    jointly_exact: bool
    telling_deadlines: Changes | None


SHELF: dict[str, Shelved] = {}


def shelved(
    name: str, *, jointly_exact: bool = False, telling_deadlines: Changes | None = None
) -> Callable[[Definition], Definition]:
    """Put a mechanism on the shelf. `Mechanism` explains the two promises, which tests hold it to."""

    def add(definition: Definition) -> Definition:
        SHELF[name] = Shelved(definition, jointly_exact, telling_deadlines)
        return definition

    return add
