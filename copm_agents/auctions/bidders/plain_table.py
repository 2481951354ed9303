"""The public columns for a traced call, without pandas.

Code that is handed a DataFrame has to be watched, lest it pass a bid to pandas, and that makes tracing several times
slower. Most auctions only read whole columns. This table allows just that, and gives up at anything else.
"""

from collections.abc import Iterator
from typing import NoReturn

import numpy as np
import pandas as pd


class NeedsPandas(BaseException):
    """The call has to be made again, with the real DataFrame."""


class _FallsBackToPandas:
    """A missing operator raises TypeError, which also triggers the fallback."""

    __slots__ = ()

    def _give_up(self, *arguments: object) -> NoReturn:
        raise NeedsPandas

    __getattr__ = __eq__ = __ne__ = __bool__ = __hash__ = __contains__ = __repr__ = __format__ = _give_up
    __class__ = property(_give_up)


class PlainColumn(_FallsBackToPandas):
    __slots__ = ("_cells", "_numbers")

    def __init__(self, cells: pd.Series) -> None:
        self._cells = cells.tolist()
        self._numbers = cells.to_numpy() if cells.dtype in (np.float64, np.int64) else None

    def __len__(self) -> int:
        return len(self._cells)

    def __iter__(self) -> Iterator[object]:
        return iter(self._cells)

    def __getitem__(self, row: object) -> object:
        if self._numbers is None or type(row) not in (int, np.int64) or not 0 <= row < len(self):  # type: ignore[operator]
            raise NeedsPandas
        return self._numbers[row]

    def tolist(self) -> list[object]:
        return list(self._cells)


class PlainTable(_FallsBackToPandas):
    __slots__ = ("_columns", "_length")

    def __init__(self, public: pd.DataFrame) -> None:
        self._length = len(public)
        self._columns = {
            name: PlainColumn(cells) for name, cells in public.items() if all(map(pd.api.types.is_scalar, cells))
        }

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> NoReturn:
        raise NeedsPandas

    def __getitem__(self, name: object) -> PlainColumn:
        if type(name) is not str or name not in self._columns:
            raise NeedsPandas
        return self._columns[name]
