"""Users' code with what the verifier needs to know of it."""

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
        """What shorter floats in its code add to rounding."""
        return coarseness_of(self.reach)
