"""The built-in mechanisms. Each is what a user would write, and may be copied without its `@built_in`.

A docstring's first paragraph is the rule as students read it, and its second says where the mechanism is from.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from copm_agents.offloading.mechanisms.mechanism import Changes, Guarantees
from copm_agents.plugins.plugin import Code

Definition = TypeVar("Definition", bound=Code)


class RegisteredMechanism(NamedTuple):
    definition: Code
    promises: Guarantees
    gist: str


DEFINITIONS: dict[str, RegisteredMechanism] = {}


def built_in(
    name: str, gist: str, *, jointly_exact: bool = False, key_deadlines: Changes | None = None
) -> Callable[[Definition], Definition]:
    """Register a built-in mechanism. Its `gist` is the rule in a few words. `Guarantees` explains the two options."""

    def add(definition: Definition) -> Definition:
        DEFINITIONS[name] = RegisteredMechanism(definition, Guarantees(jointly_exact, key_deadlines), gist)
        return definition

    return add
