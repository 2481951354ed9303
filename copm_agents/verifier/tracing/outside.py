"""Sources of entropy and time. They leave no state behind, so they are recognised by identity."""

import datetime
import os
import random
import secrets
import time
import uuid
from collections.abc import Container, Mapping, Sequence

import numpy as np
import pandas as pd

TURNS_ON = "so its answer may depend on randomness or the clock"
REMEDY = "leave that out, and return odds instead of drawing"

CLOCKS = {
    getattr(time, f"{name}{unit}")
    for name in ("time", "monotonic", "perf_counter", "process_time", "thread_time")
    for unit in ("", "_ns")
}
DATE_CLASSES = (datetime.date, datetime.datetime, pd.Timestamp)
# Each of these is seeded by the operating system, unless it is given a seed.
GENERATOR_MAKERS = {
    *(random.Random, random.seed, np.random.default_rng, np.random.RandomState, np.random.SeedSequence),
    *(np.random.PCG64, np.random.PCG64DXSM, np.random.MT19937, np.random.Philox, np.random.SFC64),
}
UNSEEDABLE = {
    *(os.urandom, os.getpid, uuid.uuid1, uuid.uuid4, random.SystemRandom),
    *(secrets.choice, secrets.randbelow, secrets.randbits, secrets.token_bytes, secrets.token_hex),
}
DATES = {time.localtime, time.gmtime, time.ctime, time.asctime, time.strftime}


def is_among(value: object, functions: Container[object]) -> bool:
    try:
        return value in functions
    except TypeError:  # it has no hash
        return False


def reads_the_clock(function: object) -> bool:
    is_of_a_date_class = any(getattr(function, "__self__", None) is kind for kind in DATE_CLASSES)
    return is_among(function, DATES) or (is_of_a_date_class and function.__name__ in ("now", "utcnow", "today"))  # type: ignore[attr-defined]


def uses_os_entropy(function: object, arguments: Sequence[object], options: Mapping[str, object]) -> bool:
    """Whether this call takes entropy from the operating system."""
    has_no_seed = all(given is None for given in (*arguments, *options.values()))
    return is_among(function, UNSEEDABLE) or (has_no_seed and is_among(function, GENERATOR_MAKERS))


def is_outside_input(value: object) -> bool:
    """Whether code that holds this can ask for entropy or the time with it."""
    if isinstance(value, random.SystemRandom) or any(value is module for module in (time, secrets, datetime)):
        return True
    return is_among(value, CLOCKS | GENERATOR_MAKERS | UNSEEDABLE) or reads_the_clock(value)


def only_moves_items(code: object) -> bool:
    """Whether this is the code of a random draw that never inspects its items."""
    return any(
        code is method.__code__ for method in (random.Random.choice, random.Random.sample, random.Random.shuffle)
    )
