"""The table of bidders that a study draws for each seed: from distributions, or by the user's own generator."""

import copy
import dataclasses
import functools
import inspect
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from copm_agents import limits
from copm_agents.arrays import Floats
from copm_agents.auctions.bidders.table import Bidders, bidders_of
from copm_agents.auctions.mechanisms.random_patch import RandomPatch
from copm_agents.auctions.worst import Choices
from copm_agents.errors import CopmError, excerpt, listed
from copm_agents.inputs.columns.fields import BIDDER_FIELDS
from copm_agents.inputs.distributions import Distribution
from copm_agents.inputs.toml import SettingsSection, validate
from copm_agents.plugins.plugin import Code, Plugin, load
from copm_agents.plugins.wrapper import UserCode
from copm_agents.randomness import stream
from copm_agents.studies.grid import FORMAT

COUNT = 20
MANY = 200_000  # draws, which stand for a distribution
[VALUE] = [field for field in BIDDER_FIELDS if field.name == "value"]


class _Count(SettingsSection):
    bidders: dict[str, Annotated[int, Field(ge=1, le=limits.BIDDERS)]]


class _Numbers(SettingsSection):
    bidders: dict[str, Distribution]


class TableGenerator(UserCode):
    role = "the generator"


@dataclass(frozen=True, eq=False)
class BidderDistribution:
    """How to draw a table of bidders.

    `keys` are the other keys of [bidders], as written: the columns, or else the arguments of the `generator`.
    """

    count: int
    generator: Plugin | None
    keys: dict[str, object]

    @classmethod
    def checked(cls, values: Mapping[str, Any], where: str) -> "BidderDistribution":
        keys = dict(values)
        count = validate(_Count, {"bidders": {"count": keys.pop("count", COUNT)}}, where, FORMAT).bidders["count"]
        spec = keys.pop("generator", None)
        try:
            keys = json.loads(json.dumps(keys))
        except (TypeError, ValueError):
            raise CopmError(f"{where}: [bidders] can hold only numbers, text, lists and tables of them") from None
        if spec is not None:
            return cls(count, _fitting_generator(spec, keys, where), keys)
        numbers = _distributions(keys, where)
        if "value" not in numbers:
            raise CopmError(f"{where}: [bidders] needs a value; write value = {{ uniform = [1, 20] }}, or a generator")
        try:
            numbers["value"].require_fit(VALUE)
        except ValueError as error:
            raise CopmError(f"{where}: bidders.value: {error}") from None
        return cls(count, None, keys)

    def draw(self, seed: int) -> Bidders:
        if self.generator:
            return self._generated(self.generator, seed)
        columns = {name: self._column(name, stream(seed, f"bidders.{name}")) for name in self.keys}
        return bidders_of(pd.DataFrame(columns), f"the bidders of seed {seed}")

    def draw_values(self) -> Floats | None:
        """Draws of one bidder's value; or None if a generator makes the table, and so they may depend on the rest."""
        return None if self.generator else self._numbers["value"].draw(stream(0, "many values"), MANY)

    def choices(self) -> dict[str, Choices]:
        """What each column that varies could be drawn as. One with no bounds goes as far as many draws do."""
        found = {}
        for name, written in () if self.generator else self.keys.items():
            if words := _words(written):
                found[name] = Choices(words)
                continue
            distribution = self._numbers[name]
            numbers = dataclasses.replace(self, count=MANY)._column(name, stream(0, "many values"))
            if distribution.choice or distribution.constant is not None:
                found[name] = Choices(np.unique(numbers).tolist())
                continue
            ends = distribution.uniform or distribution.integers or (numbers.min(), numbers.max())
            low, high = distribution.clipped(ends).tolist()
            found[name] = Choices(low=low, high=high, is_whole=numbers.dtype == np.int64)
        return {name: column for name, column in found.items() if len(column.listed) != 1}

    @functools.cached_property
    def _numbers(self) -> dict[str, Distribution]:
        return _distributions(self.keys, "the study")

    def _column(self, name: str, rng: np.random.Generator) -> NDArray[np.generic]:
        """Draw one column. Each has a stream of its own, so a larger table starts with the rows of a smaller one."""
        if words := _words(self.keys[name]):
            return rng.choice(np.array(words), self.count)
        distribution = self._numbers[name]
        numbers = distribution.draw(rng, self.count)
        is_discrete = distribution.integers or distribution.choice or distribution.constant is not None
        possible = np.array([*numbers, *(distribution.choice or ())])
        are_whole = (possible % 1 == 0).all() and np.abs(possible).max() < 2**63
        return numbers.astype(np.int64) if is_discrete and are_whole else numbers

    def _generated(self, generator: Plugin, seed: int) -> Bidders:
        """The generator's table.

        Any other source of randomness that it reaches is seeded too, so every auction gets the same.
        """
        code = TableGenerator(generator, generator.unbound())
        subject = f"given seed {seed} and a count of {self.count}"
        make = functools.partial(code.function, stream(seed, "bidders"), self.count, **copy.deepcopy(self.keys))
        [table] = RandomPatch(code.reach).call_for_each_seed([seed], lambda: code.call(subject, make), is_mixed=True)
        if not isinstance(table, pd.DataFrame):
            raise code.fault(subject, f"returned {excerpt(table)}; return a DataFrame with a column value")
        return bidders_of(table, f"the table of the generator {generator.name!r} for seed {seed}")


def _words(written: object) -> list[str | bool]:
    """The choices of a column of text or truth values; none for a column of numbers."""
    choices = [written]
    if isinstance(written, dict) and written.keys() == {"choice"} and isinstance(written["choice"], list):
        choices = written["choice"]
    words = [choice for choice in choices if isinstance(choice, str | bool)]
    return words if len(words) == len(choices) else []


def _distributions(keys: Mapping[str, object], where: str) -> dict[str, Distribution]:
    numeric = {name: written for name, written in keys.items() if not _words(written)}
    return validate(_Numbers, {"bidders": numeric}, where, FORMAT).bidders


def _fitting_generator(spec: str | Code | Plugin, keys: Mapping[str, object], where: str) -> Plugin:
    generator = spec if isinstance(spec, Plugin) else load(spec)
    if generator.arguments:
        raise CopmError(f"{where}: the generator {generator.name!r} has parameters; write them as keys of [bidders]")
    try:
        inspect.signature(generator.unbound()).bind("rng", "count", **keys)
    except TypeError as error:
        given = listed(["rng", "count", *keys])
        raise CopmError(f"{where}: the generator {generator.name!r} has to take {given}: {error}") from None
    return generator
