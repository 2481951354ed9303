"""Running sums over the tasks present, so that no decision has to loop over them.

They are whole numbers of grains, which add and subtract exactly: no run is long enough to make them drift.
"""

from copm_agents.arrays import Floats
from copm_agents.offloading.market.formulas import AP_DATA, AP_USERS, HELD, SERVER_USERS, SERVER_WORK, Demands

GRAINS = 2.0**100  # to the unit


class Usage:
    """What one task adds to the sums. `others` are its demands after memory, each with its column of the load table."""

    __slots__ = ("data", "gigacycles", "others", "work")

    def __init__(self, gigacycles: float, demands: Demands) -> None:
        self.gigacycles = gigacycles
        self.work = int(gigacycles * GRAINS)
        self.data = int(demands[0] * GRAINS)
        self.others = [(k, int(held * GRAINS)) for k, held in enumerate(demands[1:], HELD + 1)] if demands[1:] else ()

    def __deepcopy__(self, memo: object) -> "Usage":
        return self


class Load:
    """One cloudlet's users, running sums and revenue. The first two are cached in its row of the load table."""

    def __init__(self, table: Floats, row: int) -> None:
        self.ap_users = self.server_users = 0
        self.revenue = 0.0
        self._data = self._work = self._memory = 0
        self._others: dict[int, int] = {}
        self._table = table
        self._row = row
        self.posted = table[row].data  # a memoryview, which takes a single number faster than numpy does

    def change_ap(self, task: Usage, sign: int) -> None:
        """Let the task join (1) or leave (-1) the access point."""
        self.posted[AP_USERS] = self.ap_users = self.ap_users + sign
        self._data = data = self._data + task.data if sign > 0 else self._data - task.data
        self.posted[AP_DATA] = data / GRAINS

    def change_server(self, task: Usage, sign: int) -> None:
        posted = self.posted
        posted[SERVER_USERS] = self.server_users = self.server_users + sign
        self._work = work = self._work + task.work if sign > 0 else self._work - task.work
        self._memory = memory = self._memory + task.data if sign > 0 else self._memory - task.data
        posted[SERVER_WORK] = work / GRAINS
        posted[HELD] = memory / GRAINS
        for column, held in task.others:
            self._others[column] = total = self._others.get(column, 0) + sign * held
            posted[column] = total / GRAINS

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "posted"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.posted = self._table[self._row].data
