"""Running sums over the users present, so that no decision has to loop over them.

They are whole numbers of grains, which add and subtract exactly: no run is long enough to make them drift.
"""

from copm_agents.arrays import Floats
from copm_agents.offloading.market.formulas import AP_DATA, AP_USERS, SERVER_DATA, SERVER_USERS, SERVER_WORK

GRAINS = 2.0**100  # to the unit


class Usage:
    """What one task adds to the sums."""

    __slots__ = ("data", "gigacycles", "work")

    def __init__(self, data_mb: float, gigacycles: float) -> None:
        self.data = int(data_mb * GRAINS)
        self.work = int(gigacycles * GRAINS)
        self.gigacycles = gigacycles

    def __deepcopy__(self, memo: object) -> "Usage":
        return self


class Load:
    """One cloudlet's users, data and work. It posts them in its row of the table that menus are quoted from."""

    def __init__(self, table: Floats, row: int) -> None:
        self.ap_users = self.server_users = 0
        self._ap_data = self._server_data = self._server_work = 0
        self._table = table
        self._row = row
        self.posted = table[row].data  # a memoryview, which takes a single number faster than numpy does

    def join_ap(self, task: Usage) -> None:
        self.ap_users += 1
        self._ap_data += task.data
        self.posted[AP_USERS] = self.ap_users
        self.posted[AP_DATA] = self._ap_data / GRAINS

    def leave_ap(self, task: Usage) -> None:
        self.ap_users -= 1
        self._ap_data -= task.data
        self.posted[AP_USERS] = self.ap_users
        self.posted[AP_DATA] = self._ap_data / GRAINS

    def join_server(self, task: Usage) -> None:
        self.server_users += 1
        self._server_data += task.data
        self._server_work += task.work
        self._post_server()

    def leave_server(self, task: Usage) -> None:
        self.server_users -= 1
        self._server_data -= task.data
        self._server_work -= task.work
        self._post_server()

    def _post_server(self) -> None:
        posted = self.posted
        posted[SERVER_USERS] = self.server_users
        posted[SERVER_DATA] = self._server_data / GRAINS
        posted[SERVER_WORK] = self._server_work / GRAINS

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "posted"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.posted = self._table[self._row].data
