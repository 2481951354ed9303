"""Detect `mesa.batch_run` by inspecting the call stack, since it tells the model nothing."""

import inspect
import warnings
from typing import Any, NamedTuple

import mesa

from copm_agents.offloading.simulation.mesa_support.events import HAS_EVENTS

DEFAULT_MAX_STEPS = 1000


class MesaBatch(NamedTuple):
    """One run of `batch_run`.

    `last_step` is where it will stop the model. With `lost_seed`, it has overwritten the seeds among its parameters.
    """

    iteration: int
    max_steps: int
    last_step: int
    lost_seed: bool

    def end(self, model: mesa.Model) -> None:
        """Take the model as far as it should go, now that `batch_run` is about to stop it."""
        if self.max_steps == DEFAULT_MAX_STEPS:  # Mesa's guard against a model that never ends, which ours does
            model.run_model()
        elif model.running:
            warnings.warn(
                f"batch_run stops this run after {model.steps:,} of its {len(model.world.users):,} users, "
                "since a step is one arrival; raise max_steps, or leave it out",
                stacklevel=1,
            )
        if not HAS_EVENTS:
            model.steps += 1  # its last row is that of the step before the last


def current_batch() -> MesaBatch | None:
    """The run of `batch_run` that is under way, if any."""
    calls: dict[str, dict[str, Any]] = {}
    frame = inspect.currentframe()
    while frame:
        if frame.f_globals.get("__name__") == "mesa.batchrunner":
            calls.setdefault(frame.f_code.co_name, frame.f_locals)
        frame = frame.f_back
    run = calls.get("_model_run_func", {})
    if not {"iteration", "max_steps"} <= set(run):
        return None
    lost_seed = HAS_EVENTS and "seed" in calls.get("batch_run", {}).get("parameters", ())
    last_step = run["max_steps"] if HAS_EVENTS else run["max_steps"] + 1
    return MesaBatch(run["iteration"], run["max_steps"], last_step, lost_seed)
