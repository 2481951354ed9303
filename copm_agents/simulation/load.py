"""Running sums over the users present, so that no decision has to loop over them."""

from typing import Any

from copm_agents.arrays import Floats
from copm_agents.market.formulas import AP_DATA, AP_USERS, SERVER_DATA, SERVER_USERS, SERVER_WORK

# Sums are whole numbers of 2**-100, which add and subtract exactly: no run is long enough to make them drift.
GRAINS = 2.0**100


class Sum:
    """Of numbers that are added and later taken away again."""

    def __init__(self) -> None:
        self._grains = 0

    def add(self, amount: float) -> None:
        self._grains += int(amount * GRAINS)

    def __float__(self) -> float:
        return self._grains / GRAINS


class Load:
    """One cloudlet's users, data and work. It posts them in its row of the table that menus are quoted from."""

    def __init__(self, table: Floats, row: int) -> None:
        self.ap_users = self.server_users = self.peak_ap_users = self.peak_server_users = 0
        self._ap_data = self._server_data = self._server_work = 0
        self._table, self._row = table, row
        self.posted = table[row].data  # a memoryview, which takes a single number faster than numpy does

    def on_ap(self, users: int, data_mb: float) -> None:
        """One user more (+1) or fewer (-1)."""
        self.posted[AP_USERS] = self.ap_users = count = self.ap_users + users
        self._ap_data += int(users * data_mb * GRAINS)
        self.posted[AP_DATA] = self._ap_data / GRAINS
        if count > self.peak_ap_users:
            self.peak_ap_users = count

    def on_server(self, users: int, data_mb: float, gigacycles: float) -> None:
        self.posted[SERVER_USERS] = self.server_users = count = self.server_users + users
        self._server_data += int(users * data_mb * GRAINS)
        self._server_work += int(users * gigacycles * GRAINS)
        self.posted[SERVER_DATA] = self._server_data / GRAINS
        self.posted[SERVER_WORK] = self._server_work / GRAINS
        if count > self.peak_server_users:
            self.peak_server_users = count

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "posted"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.posted = self._table[self._row].data
