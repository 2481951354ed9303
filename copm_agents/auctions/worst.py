"""The table on which an auction gets the least share of the optimum, as far as a search finds."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from copm_agents.runtime.time_limit import OutOfTime, check_time, seconds_left, time_limit

Cell: TypeAlias = float | str | bool
Table: TypeAlias = dict[str, list[Cell]]  # by column

STARTS = 8  # the worst of the drawn tables, each of which starts a local search
FEW_ROWS = (2, 3)
EXTREMES = 40  # tables of so few rows, with each cell at an end of its range, among which a start is chosen
MOVES = 1200  # from each start
ROUNDING_COSTS = 0.01  # of the share, at most
SEARCHING_SHARE = 0.8  # of the time that is left; the rest is for rounding
Item = TypeVar("Item")


def _any_of(items: Sequence[Item], rng: np.random.Generator) -> Item:
    return items[int(rng.integers(len(items)))]


class Choices(NamedTuple):
    """What a column's cells could have been drawn as: one of the `listed`, or else from `low` to `high`."""

    listed: Sequence[Cell] = ()
    low: float = 0.0
    high: float = 0.0
    is_whole: bool = False

    def mutate_cell(self, cell: Cell, others: Sequence[Cell], rng: np.random.Generator) -> Cell:
        """Worst cases lie at the ends of a range and near ties, so those are tried as often as small steps."""
        if self.listed:
            return _any_of(self.listed, rng)
        step = (self.high - self.low) * 10 ** rng.uniform(-4, 0) * rng.normal()
        if self.is_whole:
            step += math.copysign(0.5, step)
        other = float(_any_of(others, rng))
        numbers = (self.low, self.high, rng.uniform(self.low, self.high), other + step, *[float(cell) + step] * 3)
        return self.nearest(_any_of(numbers, rng))

    def extremes(self, count: int, rng: np.random.Generator) -> list[Cell]:
        return [_any_of(self.listed or [self.nearest(self.low), self.nearest(self.high)], rng) for _ in range(count)]

    def nearest(self, number: float) -> float:
        within = float(min(max(number, self.low), self.high))
        return round(within) if self.is_whole else within

    def rounded_candidates(self, cell: Cell) -> Iterator[Cell]:
        """Numbers near this one, the roundest first."""
        if self.listed or self.is_whole or not cell:
            return
        yield self.low
        for digits in range(1, 7):
            unit = 10.0 ** (math.floor(math.log10(abs(float(cell)))) + 1 - digits)
            for rounding in (round, math.floor, math.ceil):
                yield self.nearest(float(f"{rounding(float(cell) / unit) * unit:.{digits + 1}g}"))


class Worst(NamedTuple):
    share: float
    table: Table
    is_cut_short: bool = False


def worst_table(
    share_on: Callable[[Table], float], drawn: Sequence[pd.DataFrame], choices: Mapping[str, Choices]
) -> Worst:
    """The least share that is found, on a round table. `share_on` is NaN where there is none.

    With no `choices`, the `drawn` tables are all that can be tried. The search ends early if time is short.
    """
    tables: list[Table] = [{str(name): cells.tolist() for name, cells in table.items()} for table in drawn]
    found = [Worst(share, table) for table in tables if not math.isnan(share := share_on(table))]
    found.sort(key=lambda case: case.share)
    if not found:
        return Worst(math.nan, tables[0])
    if not choices:
        return found[0]
    rng = np.random.default_rng(0)
    worst = found[0]
    try:
        with time_limit(SEARCHING_SHARE * seconds_left()):
            for step in _steps(share_on, found, choices, rng):
                worst = min(worst, step, key=lambda case: case.share)
    except OutOfTime:
        return _rounded(share_on, worst, choices)._replace(is_cut_short=True)
    return _rounded(share_on, worst, choices)


def _steps(
    share_on: Callable[[Table], float], drawn: list[Worst], choices: Mapping[str, Choices], rng: np.random.Generator
) -> Iterator[Worst]:
    """Descents among tables of a few different rows, then from the worst of those and of the drawn tables.

    A worst case mostly needs two or three bidders, and in a large table the others hide them unless they are alike.
    """
    count = len(next(iter(drawn[0].table.values())))
    padded = []
    for rows in (rows for rows in FEW_ROWS if rows < count):
        for place in (rows - 1, 0):  # of the row that is repeated

            def share_of_few(few: Table, place: int = place) -> float:
                return share_on(_padded(drawn[0].table, few, place))

            extremes = ({name: column.extremes(rows, rng) for name, column in choices.items()} for _ in range(EXTREMES))
            start = min((Worst(_or_inf(share_of_few(few)), few) for few in extremes), key=lambda case: case.share)
            for step in itertools.chain([start], _descent(share_of_few, start, choices, rng)):
                last = Worst(step.share, _padded(drawn[0].table, step.table, place))
                yield last
            padded.append(last)
    for start in sorted([*padded, *drawn[:STARTS]], key=lambda case: case.share)[:STARTS]:
        yield from _descent(share_on, start, choices, rng)


def _or_inf(share: float) -> float:
    return math.inf if math.isnan(share) else share


def _padded(whole: Table, few: Table, place: int) -> Table:
    """The whole table with these few rows in the columns that vary. The one at `place` is repeated to fill it."""
    return whole | {
        name: cells[:place] + [cells[place]] * (len(whole[name]) - len(cells)) + cells[place:]
        for name, cells in few.items()
    }


def _descent(
    share_on: Callable[[Table], float], worst: Worst, choices: Mapping[str, Choices], rng: np.random.Generator
) -> Iterator[Worst]:
    """Change a few cells at a time. A change that does no harm is kept too, which crosses the plateaus."""
    names = list(choices)
    for _ in range(MOVES):
        check_time()
        table = {name: list(cells) for name, cells in worst.table.items()}
        for _ in range(rng.geometric(0.5)):
            name = _any_of(names, rng)
            row = rng.integers(len(table[name]))
            table[name][row] = choices[name].mutate_cell(table[name][row], table[name], rng)
        share = share_on(table)
        if share <= worst.share:
            worst = Worst(share, table)
            yield worst


def _rounded(share_on: Callable[[Table], float], worst: Worst, choices: Mapping[str, Choices]) -> Worst:
    most = worst.share + (ROUNDING_COSTS * abs(worst.share) if worst.share < 1 - ROUNDING_COSTS else 1e-9)
    cells = [(name, row) for name in choices for row in range(len(worst.table[name]))]
    for name, row in cells * 2:  # one cell may have to be round before another can be
        for cell in choices[name].rounded_candidates(worst.table[name][row]):
            table = worst.table | {name: [*worst.table[name][:row], cell, *worst.table[name][row + 1 :]]}
            if (share := share_on(table)) <= most:
                worst = Worst(share, table)
                break
    return worst
