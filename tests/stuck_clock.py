"""A clock for tests of code that never returns."""

from copm_agents.runtime import time_limit


def stop_the_clock(monkeypatch):
    """The clock runs only once a call is stuck. So however slow the machine is, no limit is used up on the way."""
    now_s = [0.0]
    on_timer = time_limit._on_timer

    def tick(number, frame):
        if call := time_limit._limit.call:
            now_s[0] = max(now_s[0], call.ends_s) + time_limit.TICK_S
        on_timer(number, frame)

    monkeypatch.setattr(time_limit, "now_s", lambda: now_s[0])
    monkeypatch.setattr(time_limit, "_on_timer", tick)
