"""A column's constant or distribution, as a scenario states it."""

import math
from collections.abc import Sequence
from typing import Self, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_serializer, model_validator

from copm_agents import limits
from copm_agents.arrays import Floats
from copm_agents.inputs.columns import fields
from copm_agents.inputs.toml import SettingsSection

RANDOM_KINDS = ("uniform", "integers", "choice", "normal", "exponential", "lognormal")
KINDS = ("constant", *RANDOM_KINDS)


class Distribution(SettingsSection):
    """Exactly one of the kinds. Draws are clipped to `min` and `max`."""

    constant: float | None = None
    uniform: tuple[float, float] | None = None
    integers: tuple[int, int] | None = None
    choice: list[float] | None = Field(None, min_length=1)
    normal: tuple[float, float] | None = None
    exponential: float | None = Field(None, gt=0)
    lognormal: tuple[float, float] | None = None
    min: float | None = None
    max: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: object) -> object:
        if isinstance(value, dict | Distribution):
            return value
        try:
            if isinstance(value, str | SupportsFloat) and not isinstance(value, bool):
                return {"constant": float(value)}
        except (TypeError, ValueError, OverflowError):
            pass
        raise ValueError(
            "it should be a number, or a distribution such as { uniform = [5, 10] } or { choice = [1, 2] }"
        )

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise ValueError(f"it should name exactly one of {', '.join(RANDOM_KINDS)}")
        low, high = self.uniform or self.integers or (0, 0)
        if low > high or (self.min is not None and self.max is not None and self.min > self.max):
            raise ValueError("the lower bound should come first, and not exceed the upper")
        if max(abs(low), abs(high)) > limits.LARGEST:
            raise ValueError(f"its bounds should be at most {limits.LARGEST:g}")
        _, spread = self.normal or self.lognormal or (0, 0)
        median, _ = self.lognormal or (1, 0)
        if spread < 0 or median <= 0:
            raise ValueError("write normal = [mean, sd] or lognormal = [median, sigma], with no negative spread")
        return self

    @model_serializer
    def _as_written(self) -> object:
        stated = {name: list(value) if isinstance(value, tuple) else value for name, value in self if value is not None}
        return self.constant if stated.keys() == {"constant"} else stated

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        values: ArrayLike
        if self.uniform:
            values = rng.uniform(*self.uniform, count)
        elif self.integers:
            low, high = self.integers
            values = rng.integers(low, high, count, endpoint=True)
        elif self.choice:
            values = rng.choice(self.choice, count)
        elif self.normal:
            values = rng.normal(*self.normal, count)
        elif self.exponential:
            values = rng.exponential(self.exponential, count)
        elif self.lognormal:
            median, sigma = self.lognormal
            values = rng.lognormal(math.log(median), sigma, count)
        else:
            values = np.full(count, self.constant)
        return self.clipped(values)

    def require_fit(self, field: fields.Field) -> None:
        """Refuse now what could draw a value that the column may not take, so that no seed fails later."""
        extremes: Sequence[float] | None = self.uniform or self.integers or self.choice
        if self.normal:
            extremes = [-math.inf, math.inf]
        elif self.exponential or self.lognormal:
            extremes = [limits.SMALLEST_SPEED, math.inf]
        fractional = self.uniform or self.normal or self.exponential or self.lognormal
        if not field.allows(self.clipped(extremes or [self.constant or 0.0])).all() or (field.whole and fractional):
            remedy = "; add min = ... to the distribution" if self.normal and not field.whole else ""
            raise ValueError(f"it must be {field.rule}{remedy}")

    def clipped(self, values: ArrayLike) -> Floats:
        unbounded = self.normal or self.exponential or self.lognormal
        top = limits.LARGEST if unbounded else math.inf
        low = -math.inf if self.min is None else self.min
        high = top if self.max is None else self.max
        return np.clip(np.asarray(values, np.float64), low, high)
