"""A real menu whose methods take traced numbers."""

import math
import operator
from typing import Any, Self

import numpy as np

from copm_agents.market import formulas
from copm_agents.market.menu import Menu, Report
from copm_agents.tracing.linear import Piece
from copm_agents.tracing.values import Array, is_traced


class LinearMenu(Menu):
    """Where the declared work is what varies, its latencies vary too."""

    __slots__ = ("_latency_s", "_piece")
    _piece: Piece
    _latency_s: Any

    @classmethod
    def of(cls, menu: Menu, report: Report, piece: Piece) -> Self:
        varies = is_traced(report.gigacycles)
        twin: Any = (menu.for_task(report.data_mb, piece.start) if varies else menu).copy(cls)
        twin._piece, twin._latency_s = piece, twin.table[formulas.LATENCY]
        if varies:
            slopes = formulas.compute_s(1.0, twin.server_users + 1, twin.cpu_ghz)
            twin._gigacycles, twin._latency_s = report.gigacycles, Array(piece, twin._latency_s, slopes)
        return twin

    def copy(self, kind: Any = None) -> Any:
        if is_traced(self._gigacycles):
            self._piece.lose("sets charges that may turn on the declared work, in code that is not traced")
        return super().copy(Menu)

    @property
    def latency_s(self) -> Any:
        return self._latency_s

    @property
    def least_latency_s(self) -> Any:
        if not is_traced(self._gigacycles):
            return super().least_latency_s
        empty = Menu(self._market, self._load * 0, self.now_s, self._place, None, self._data_mb, self._piece.start)
        return Array(self._piece, empty.latency_s, formulas.compute_s(1.0, 1.0, empty.cpu_ghz)).min().item()

    def cheapest(self, psi_per_h: Any, within_s: Any = math.inf) -> int | None:
        return self.best(formulas.cost(self.price, psi_per_h, self.latency_s), within_s)

    def best(self, score: Any, within_s: Any = math.inf) -> int | None:
        """The winner stays while it is in time, those ahead of it are not, and no other catches up with it."""
        piece, latency_s = self._piece, self.latency_s
        scored = self.table[: formulas.PRICE + 1].copy()
        scored[formulas.PRICE], slopes = piece.parts(score)
        values = scored[formulas.PRICE]
        pair = formulas.least(scored, 0.0, float(piece.parts(within_s)[0]))
        if pair == formulas.NOT_A_NUMBER:
            raise ValueError("a score is NaN")
        if is_traced(within_s) or (is_traced(latency_s) and within_s < math.inf):
            ahead = values <= (values[pair] if pair >= 0 else math.inf)
            piece.parts(piece.compare(operator.le, latency_s[ahead], within_s))
        if pair >= 0 and np.ndim(slopes):
            scores = Array(piece, values, slopes)
            piece.until_they_meet(scores, scores[pair])
        if pair >= 0 and is_traced(latency_s):
            piece.until_they_meet(latency_s[values == values[pair]], latency_s[pair])
        return pair if pair >= 0 else None
