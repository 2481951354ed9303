"""Results by group: which users of a run belong together, by columns of its table of users."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from copm_agents.arrays import Mask
from copm_agents.errors import CopmError, suggestion

MOST_VALUES = 10  # of a column of numbers, for each to be a group
MOST_GROUPS = 1000
GROUP = "group"  # in a job's result, the labels of a group
OF_A_WHOLE_RUN = (
    "ap_balance",
    "server_balance",
    "cloudlet_profit",
    "operator_surplus",
    "regret_cost",
    "share_with_lie_cost",
)


class Grouping(NamedTuple):
    """A column to group by. With `edges` a group is the values above one and up to the next, and else one value."""

    column: str
    edges: tuple[float, ...] = ()

    @property
    def labels(self) -> list[str]:
        ends = itertools.pairwise([-math.inf, *self.edges, math.inf])
        return [f"({low:.15g}, {high:.15g}]" for low, high in ends]

    def of(self, users: pd.DataFrame) -> pd.Series:
        cells = users[self.column]
        return pd.cut(cells, [-math.inf, *self.edges, math.inf], labels=self.labels) if self.edges else cells

    def rank(self, labels: pd.Series) -> pd.Series:
        """What to sort a column of its labels by."""
        return labels.map(self.labels.index) if self.edges else labels


def groupings_of(columns: Sequence[str], users: pd.DataFrame) -> tuple[Grouping, ...]:
    """How to group by these columns, going by some users. The edges have four digits, so that a label is exact."""
    groupings = []
    for column in columns:
        if column not in users or column == "strategy":
            remedy = suggestion(column, users.columns.drop("strategy"))
            raise CopmError(f"by: {column!r} is no column of a run's users to group by; {remedy}")
        cells = users[column].dropna()
        edges = []
        if pd.api.types.is_numeric_dtype(cells) and cells.nunique() > MOST_VALUES:
            edges = sorted({float(f"{edge:.4g}") for edge in cells[np.isfinite(cells)].quantile([0.25, 0.5, 0.75])})
        groupings.append(Grouping(column, tuple(edges)))
    return tuple(groupings)


def groups_in(users: pd.DataFrame, groupings: Sequence[Grouping]) -> Iterator[tuple[list[object], Mask]]:
    """Each group's labels, and which users are in it. A user with an empty cell is in none."""
    keys = pd.DataFrame({grouping.column: grouping.of(users) for grouping in groupings})
    numbers = keys.groupby(list(keys), observed=True).ngroup()
    if numbers.max() >= MOST_GROUPS:
        raise CopmError(f"by: more than the limit of {MOST_GROUPS:,} groups; group by columns with fewer values")
    for number in np.unique(numbers[numbers >= 0]):
        members = (numbers == number).to_numpy()
        yield keys[members].head(1).to_dict("split")["data"][0], members
