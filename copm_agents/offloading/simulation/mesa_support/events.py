"""Mesa 3.5's scheduled events, on a clock that is in seconds and moves from arrival to arrival."""

import math

import mesa

HAS_EVENTS = hasattr(mesa.Model, "schedule_event")


def adopt_scheduler(model: mesa.Model) -> None:
    """Drop Mesa's step in each unit of time, and its scenario, which SolaraViz's Reset would pass in place of ours."""
    model._scenario = None
    if HAS_EVENTS:
        model._default_schedule.pause() if hasattr(model._default_schedule, "pause") else model._default_schedule.stop()
        model._event_list.clear()


def next_s(model: mesa.Model) -> float:
    """When the next event is. A fork has none, since what they call would reach the original."""
    if not HAS_EVENTS or model.is_a_fork or model._event_list.is_empty():
        return math.inf
    return model._event_list.peek_ahead()[0].time


def run_next(model: mesa.Model) -> None:
    model._event_list.pop_event().execute()
