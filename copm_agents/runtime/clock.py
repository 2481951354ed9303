"""The clock for time limits, which stands still while the process is suspended, as by Ctrl-Z or a laptop's lid.

Whoever waits reads it every `TICK_S`. So a longer gap between two readings in which the processor was not used either
was a suspension.
"""

import time

TICK_S = 0.05
LONGEST_GAP_S = 0.25

_last_reading = time.monotonic(), time.process_time(), 0.0  # the wall clock, the processor's, and the time suspended


def now_s() -> float:
    global _last_reading
    last_wall_s, last_cpu_s, suspended_s = _last_reading
    wall_s = time.monotonic()
    if wall_s - last_wall_s > TICK_S / 2:  # the processor's clock is slow to read
        cpu_s = time.process_time()
        suspended_s += max(wall_s - last_wall_s - (cpu_s - last_cpu_s) - LONGEST_GAP_S, 0.0)
        _last_reading = wall_s, cpu_s, suspended_s
    return wall_s - suspended_s
