"""The built-in mechanisms. Each is what a user would write, and may be copied without its `@shelved`.

A docstring's first paragraph is the rule as students read it, and its second says where the mechanism is from.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from copm_agents.offloading.mechanisms.mechanism import Changes, Promises
from copm_agents.plugins.plugin import Code

Definition = TypeVar("Definition", bound=Code)


class Shelved(NamedTuple):
    definition: Code
    promises: Promises
    gist: str


SHELF: dict[str, Shelved] = {}


def shelved(
    name: str, gist: str, *, jointly_exact: bool = False, telling_deadlines: Changes | None = None
) -> Callable[[Definition], Definition]:
    """Put a mechanism on the shelf. Its `gist` is the rule in a few words. `Promises` explains the two options."""

    def add(definition: Definition) -> Definition:
        SHELF[name] = Shelved(definition, Promises(jointly_exact, telling_deadlines), gist)
        return definition

    return add
