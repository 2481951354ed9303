"""The scenario that Mesa's conventions ask for: its `rng` and `seed`, and what `batch_run` makes of parameters."""

import numbers
import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from copm_agents.errors import CopmError, excerpt
from copm_agents.offloading.scenario.loading import Scenario, load_scenario
from copm_agents.offloading.simulation.mesa_support.batches import MesaBatch
from copm_agents.offloading.simulation.mesa_support.events import HAS_EVENTS


def scenario_for(
    scenario: Scenario | str | os.PathLike[str], settings: object, rng: object, seed: object, batch: MesaBatch | None
) -> Scenario:
    if not isinstance(settings, Mapping | None):
        remedy = 'batch_run goes through each parameter, so it wants a list of dicts: "settings": [{...}]'
        raise CopmError(
            f"settings is {excerpt(settings)}, and no dict; {remedy if batch else 'give one by dotted keys'}"
        )
    given = seed if rng is None else rng
    changes = dict(settings or {})
    if given is not None:
        changes["seed"] = _seed_of(given)
    loaded = load_scenario(scenario, changes)
    if not batch:
        return loaded
    if batch.lost_seed:
        warnings.warn("batch_run overwrites the parameter seed; give it rng=[1, 2, 3] instead", stacklevel=3)
    elif batch.iteration and (isinstance(rng, numbers.Real) or (seed is not None and not HAS_EVENTS)):
        warnings.warn("iterations with one seed repeat one run; leave the seed out, or list several", stacklevel=3)
    return loaded.with_seed(loaded.settings.seed + batch.iteration) if given is None else loaded


def _seed_of(given: Any) -> int:
    """A whole number is the scenario's seed. Whatever else numpy takes for a generator draws one."""
    try:
        if isinstance(given, str) or (isinstance(given, float | np.floating) and float(given).is_integer()):
            given = int(given)
        if isinstance(given, int | np.integer) and 0 <= given < 2**63:
            return int(given)
        if isinstance(given, np.random.RandomState):
            given = given.randint(2**31, size=4)
        return int(np.random.default_rng(given).integers(2**62))
    except (TypeError, ValueError):
        raise CopmError(
            f"the seed is {excerpt(given)}; give a whole number from 0 upward, or a numpy Generator or SeedSequence"
        ) from None
