"""What `mesa.batch_run` is doing with a model. It tells the model nothing, so this looks at the calls under way."""

import inspect
from typing import Any, NamedTuple

DEFAULT_MAX_STEPS = 1000


class Batch(NamedTuple):
    """One run of `batch_run`.

    `last_step` is where it will stop the model. With `lost_seed`, it has overwritten the seeds among its parameters.
    """

    iteration: int
    max_steps: int
    last_step: int
    lost_seed: bool


def current_batch(counts_time: bool) -> Batch | None:
    """The run of `batch_run` that is under way, if any.

    `counts_time` tells the later Mesa, which has a clock, from 3.3.
    """
    calls: dict[str, dict[str, Any]] = {}
    frame = inspect.currentframe()
    while frame:
        if frame.f_globals.get("__name__") == "mesa.batchrunner":
            calls.setdefault(frame.f_code.co_name, frame.f_locals)
        frame = frame.f_back
    run = calls.get("_model_run_func", {})
    if not {"iteration", "max_steps"} <= set(run):
        return None
    lost_seed = counts_time and "seed" in calls.get("batch_run", {}).get("parameters", ())
    last_step = run["max_steps"] if counts_time else run["max_steps"] + 1
    return Batch(run["iteration"], run["max_steps"], last_step, lost_seed)
