"""A real menu whose methods take traced numbers."""

import math
import operator
from typing import Self

import numpy as np

from copm_agents.offloading.market import formulas
from copm_agents.offloading.market.menu import Menu
from copm_agents.offloading.market.valuations import Report
from copm_agents.verifier.tracing.linear import Piece
from copm_agents.verifier.tracing.path import Numeric
from copm_agents.verifier.tracing.values import Array, is_traced


class LinearMenu(Menu):
    """A menu for the linear tracer. Where the declared work is what varies, its latencies vary too."""

    __slots__ = ("_latency_s", "_piece")
    _piece: Piece
    _latency_s: Numeric

    @classmethod
    def of(cls, menu: Menu, report: Report, piece: Piece) -> Self:
        work_varies = is_traced(report.gigacycles)
        twin = (menu.with_work(piece.start) if work_varies else menu).copy_as(cls)
        twin._piece = piece
        twin._latency_s = twin.table[formulas.LATENCY]
        if work_varies:
            slopes = formulas.compute_s(1.0, twin.server_users + 1, twin.cpu_ghz)
            twin._request = twin._request._replace(gigacycles=report.gigacycles)
            twin._latency_s = Array(piece, twin._latency_s, slopes)
        return twin

    def copy(self) -> Menu:
        if is_traced(self._request.gigacycles):
            self._piece.abandon("sets charges that may turn on the declared work, in code that is not traced")
        return super().copy()

    @property
    def latency_s(self) -> Numeric:
        return self._latency_s

    @property
    def price(self) -> Numeric:
        price = self.table[formulas.PRICE]
        if not is_traced(self._request.gigacycles) or not self._market.sites[formulas.COST].any():
            return price
        return Array(self._piece, price, formulas.running_cost(self._market.sites[formulas.COST, self.server], 1.0))

    @property
    def least_latency_s(self) -> Numeric:
        if not is_traced(self._request.gigacycles):
            return super().least_latency_s
        at_the_start = self._market._replace(sites=self._market.first_sites)
        request = self._request._replace(gigacycles=self._piece.start, queued_s=0.0)
        empty = Menu(at_the_start, self._load * 0, self.now_s, request)
        return Array(self._piece, empty.latency_s, formulas.compute_s(1.0, 1.0, empty.cpu_ghz)).min().item()

    def cheapest(self, psi_per_h: Numeric, within_s: Numeric = math.inf) -> int | None:
        return self.best(formulas.cost(self.price, psi_per_h, self.latency_s), within_s)

    def best(self, score: Numeric, within_s: Numeric = math.inf) -> int | None:
        """The pair that a plain menu would pick, with the piece ended where another may win.

        The winner stays while it is in time, those ahead of it are not, and no other catches up with it.
        """
        piece = self._piece
        latency_s = self.latency_s
        if type(score) is np.ndarray and score.dtype == float and not is_traced(within_s) and not is_traced(latency_s):
            return super().best(score, within_s)
        scored = self.table[: formulas.PRICE + 1].copy()
        scored[formulas.PRICE], slopes = piece.parts(score)
        scores = scored[formulas.PRICE]
        plainly_within_s, _ = piece.parts(within_s)
        pair = formulas.least(scored, 0.0, float(plainly_within_s))
        if pair == formulas.NOT_A_NUMBER:
            raise ValueError("a score is NaN")
        if is_traced(within_s) or (is_traced(latency_s) and within_s < math.inf):
            ahead = scores <= (scores[pair] if pair >= 0 else math.inf)
            in_time = piece.compare(operator.le, latency_s[ahead], within_s)
            piece.parts(in_time)  # which ends the piece where any of them turns
        if pair < 0:
            return None
        if piece.varies(slopes):
            traced_scores = Array(piece, scores, slopes)
            piece.end_at_crossing(traced_scores, traced_scores[pair])
        if is_traced(self._request.gigacycles):
            piece.end_at_crossing(latency_s[scores == scores[pair]], latency_s[pair])
        return pair
