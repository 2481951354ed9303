"""What a run records about each user, in arrays, so that a million users cost no million objects."""

import numpy as np

from copm_agents.arrays import Floats
from copm_agents.market.menu import Report

ASKED = ("users_present", "valuation_before", "reported_deadline_s", "reported_psi_per_h", "gain")
ADMITTED = ("ap", "server", "quoted_latency_s", "payment", "ap_price", "server_price")
FINISHED = ("latency_s", "upload_s", "compute_s")


class Ledger:
    """A row per user. What has not happened, or never does, is NaN."""

    def __init__(self, users: int) -> None:
        self.asked = np.full((users, len(ASKED)), np.nan)
        self.admitted = np.full((users, len(ADMITTED)), np.nan)
        self.finished = np.full((users, len(FINISHED)), np.nan)
        self.reasons = np.full(users, None, dtype=object)
        self.kinds = np.full(users, None, dtype=object)

    def ask(
        self, row: int, users_present: int, valuation_before: float, report: Report, gain: float, kind: str | None
    ) -> None:
        self.asked[row] = users_present, valuation_before, report.deadline_s, report.psi_per_h, gain
        self.kinds[row] = kind

    def columns(self) -> dict[str, Floats]:
        parts = (ASKED, self.asked), (ADMITTED, self.admitted), (FINISHED, self.finished)
        return {name: table[:, place] for names, table in parts for place, name in enumerate(names)}
