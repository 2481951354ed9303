"""A clock for tests of code that never returns."""

import time

from copm_agents.runtime import time_limit


class StuckClock:
    """Stands in for `time` in `time_limit`, and runs only while a call into a user's code is stuck.

    So however slow the machine is, a short limit is not used up on the way to that call.
    """

    def __init__(self):
        self.now_s = time.monotonic()

    def monotonic(self):
        return self.now_s

    def sleep(self, tick_s):
        """The watchdog's tick, which counts if one call lasts all through it."""
        under_way = set(time_limit._watchdog._calls())
        time.sleep(tick_s)
        if under_way & set(time_limit._watchdog._calls()):
            self.now_s += tick_s
