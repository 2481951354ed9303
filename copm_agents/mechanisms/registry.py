"""Mechanisms by name."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from copm_agents import plugins
from copm_agents.errors import CopmError, suggestion
from copm_agents.mechanisms import free, priced
from copm_agents.mechanisms.guard import guarded
from copm_agents.mechanisms.mechanism import Mechanism
from copm_agents.plugins import Plugin

MechanismSpec: TypeAlias = str | Callable[..., Any] | Plugin

BUILT_IN = {
    mechanism.name: mechanism
    for mechanism in (
        Mechanism("copm", priced.copm, priced.copm_deadlines, priced.crossing_psis, jointly_exact=True),
        Mechanism("dapa", priced.dapa, priced.dapa_deadlines, priced.crossing_psis, jointly_exact=True),
        Mechanism("copm-ir", priced.copm_ir, priced.copm_ir_deadlines, priced.copm_ir_psis),
        Mechanism("ue", free.ue, free.ue_deadlines, free.no_psis, jointly_exact=True),
        Mechanism("ue-blind", free.ue_blind, free.ue_blind_deadlines, free.no_psis, jointly_exact=True),
        Mechanism("rs", free.rs, free.rs_deadlines, free.no_psis, jointly_exact=True),
    )
}


def find_mechanism(spec: MechanismSpec) -> Mechanism:
    if isinstance(spec, Plugin):
        return guarded(spec)
    if not isinstance(spec, str) or plugins.names_a_file(spec):
        return guarded(plugins.load(spec))
    if spec.lower() not in BUILT_IN:
        raise CopmError(f"unknown mechanism {spec!r}; {suggestion(spec, BUILT_IN)} (your own: FILE.py:name)")
    return BUILT_IN[spec.lower()]


def with_built_in(specs: Iterable[MechanismSpec]) -> dict[str, Mechanism]:
    """These mechanisms by name, followed by the other built-in ones."""
    chosen = {mechanism.name: mechanism for mechanism in map(find_mechanism, specs)}
    for name in chosen.keys() & BUILT_IN.keys():
        if chosen[name].plugin:
            raise CopmError(f"a built-in mechanism is called {name!r} too; rename your function")
    return chosen | BUILT_IN
