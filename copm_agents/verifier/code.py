"""Users' code, with the static facts that the verifier needs about it."""

import functools

from copm_agents.plugins.wrapper import UserCode
from copm_agents.verifier.cross_check import threshold_hints
from copm_agents.verifier.rounding import coarseness_of
from copm_agents.verifier.tracing.program import Program


class TraceableCode(UserCode):
    @functools.cached_property
    def program(self) -> Program:
        return Program(self.function)

    @functools.cached_property
    def hints(self) -> list[float]:
        """The numbers in its code, its parameters and its state."""
        return threshold_hints(self.reach.numbers)

    @functools.cached_property
    def coarseness(self) -> float:
        """The relative rounding error that single-precision floats in its code add."""
        return coarseness_of(self.reach)
