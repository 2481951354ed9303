"""Mechanisms by name."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from copm_agents import limits
from copm_agents.errors import CopmError, suggestion
from copm_agents.offloading.mechanisms.builtin import DEFINITIONS, paper, placement, priced, slots
from copm_agents.offloading.mechanisms.mechanism import Mechanism
from copm_agents.plugins import parameters
from copm_agents.plugins.plugin import Plugin, as_plugin, distinct_names

MechanismSpec: TypeAlias = str | Callable[..., object] | Plugin

FAMILIES = [family.__name__ for family in (paper, priced, placement, slots)]


def find_mechanism(spec: MechanismSpec) -> Mechanism:
    if plugin := as_plugin(spec):
        return Mechanism(plugin, plugin.build(2))
    name, colon, arguments = str(spec).lower().replace(" ", "").partition(":")
    if name not in DEFINITIONS:
        raise CopmError(f"unknown mechanism {spec!r}; {suggestion(name, DEFINITIONS)} (your own: FILE.py:name)")
    definition, promises, _ = DEFINITIONS[name]
    function = parameters.bind(definition, arguments, 2, f"mechanism {spec!r}")
    if not colon:
        return Mechanism(name, function, promises)
    values, named = parameters.parse(arguments)
    if not arguments or not all(map(_is_a_number, (*values, *named.values()))):
        raise CopmError(f"mechanism {spec!r}: its parameters are numbers, as in toll:2 or posted:floor=1,ceiling=9")
    most = getattr(function, "keywords", {}).get("most", 1)
    if type(most) is not int or not 1 <= most <= limits.GROUP:
        raise CopmError(f"mechanism {spec!r}: most is the size of a group; give 1 to {limits.GROUP}")
    return Mechanism(f"{name}:{arguments}", function)


def _is_a_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= limits.LARGEST


def _family(name: str) -> int:
    """The place among `FAMILIES` of the module that defines this built-in mechanism."""
    return FAMILIES.index(DEFINITIONS[name].definition.__module__)


_ALL = [find_mechanism(name) for name in sorted(DEFINITIONS, key=_family)]
BUILT_IN = {mechanism.name: mechanism for mechanism in _ALL if not mechanism.slot_s}
WITH_SLOTS = {mechanism.name: mechanism for mechanism in _ALL if mechanism.slot_s}


def with_built_in(specs: Iterable[MechanismSpec]) -> dict[str, Mechanism]:
    """These mechanisms, followed by the other built-in ones. Yours keeps its name, unless the paper's has it."""
    papers = [name for name in DEFINITIONS if DEFINITIONS[name].definition.__module__ == paper.__name__]
    chosen = distinct_names((find_mechanism(spec).spec for spec in specs), reserved=papers)
    found = {name: find_mechanism(spec) for name, spec in chosen.items()}
    return found | {name: mechanism for name, mechanism in BUILT_IN.items() if name not in found}


def summary_of(spec: str | Plugin) -> str:
    """A mechanism's rule in a few words."""
    if isinstance(spec, str):
        return DEFINITIONS[spec.partition(":")[0]].gist
    return f"your own, from {spec.path.name}" if spec.path else "your own"
