"""Running sums over the tasks present, so that no decision has to loop over them.

They are whole numbers of grains, which add and subtract exactly: no run is long enough to make them drift.
"""

from copm_agents.arrays import Floats
from copm_agents.offloading.market.formulas import AP_DATA, AP_USERS, HELD, SERVER_USERS, SERVER_WORK, Demands

GRAINS = 2.0**100  # to the unit


class Usage:
    """What one task adds to the sums. `on_server` is by the column of the load table."""

    __slots__ = ("data", "gigacycles", "on_server")

    def __init__(self, gigacycles: float, demands: Demands) -> None:
        self.gigacycles = gigacycles
        self.on_server = on_server = {SERVER_WORK: int(gigacycles * GRAINS)}
        for column, demand in enumerate(demands, HELD):
            on_server[column] = int(demand * GRAINS)
        self.data = on_server[HELD]

    def __deepcopy__(self, memo: object) -> "Usage":
        return self


class Load:
    """One cloudlet's users, sums and takings. It posts the first two in its row of the table that menus go by."""

    def __init__(self, table: Floats, row: int) -> None:
        self.ap_users = self.server_users = 0
        self.revenue = 0.0
        self._grains = [0] * table.shape[1]
        self._table = table
        self._row = row
        self.posted = table[row].data  # a memoryview, which takes a single number faster than numpy does

    def change_ap(self, task: Usage, sign: int) -> None:
        """Let the task join (1) or leave (-1) the access point."""
        self.ap_users += sign
        self._grains[AP_DATA] = data = self._grains[AP_DATA] + sign * task.data
        self.posted[AP_USERS] = self.ap_users
        self.posted[AP_DATA] = data / GRAINS

    def change_server(self, task: Usage, sign: int) -> None:
        grains = self._grains
        posted = self.posted
        self.server_users += sign
        posted[SERVER_USERS] = self.server_users
        for column, amount in task.on_server.items():
            grains[column] = total = grains[column] + sign * amount
            posted[column] = total / GRAINS

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "posted"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.posted = self._table[self._row].data
