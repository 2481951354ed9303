"""Copying a model in mid-run. What cannot change is shared, so a fork costs by the cloudlets and the users present."""

import copy
import itertools
from collections.abc import Collection, Iterator
from typing import NamedTuple, TypeVar

import mesa

from copm_agents.offloading.market.valuations import Report
from copm_agents.offloading.simulation.load import Usage
from copm_agents.offloading.simulation.tasks import Task

UNCHANGING = ("world", "population", "script", "_ids")
IMMUTABLE = {float, int, bool, str, type(None), Report, Task, Usage}

Instance = TypeVar("Instance")
Model = TypeVar("Model", bound=mesa.Model)


class MesaState(NamedTuple):
    """What a copy or a pickle holds. `next_id` is the next agent's, where Mesa keeps that outside the model."""

    attributes: dict[str, object]
    next_id: int | None


def _agent_counters() -> dict[mesa.Model, Iterator[int]]:
    """Each model's count of agents. Mesa 3.3 keeps that here, and with it the model, for ever."""
    return getattr(mesa.Agent, "_ids", {})


def release(model: mesa.Model) -> None:
    """Let the model be freed once nothing else refers to it."""
    _agent_counters().pop(model, None)


def state_of(model: mesa.Model) -> MesaState:
    next_id = None
    if counter := _agent_counters().get(model):
        next_id = next(counter)
        _agent_counters()[model] = itertools.count(next_id)
    attributes = dict(vars(model))
    if placement := attributes.pop("placement", None):  # Mesa's space is built again when it is asked for
        attributes = {name: value for name, value in attributes.items() if value is not placement.space}
    return MesaState(attributes, next_id)


def restore(model: mesa.Model, state: MesaState) -> None:
    vars(model).update(state.attributes)
    if state.next_id:
        _agent_counters()[model] = itertools.count(state.next_id)


def deep_copy(model: Model, memo: dict[int, object], leave_out: Collection[str] = ()) -> Model:
    for name in UNCHANGING:
        shared = vars(model).get(name)
        memo[id(shared)] = shared
    twin = memo[id(model)] = object.__new__(type(model))
    memo[id(model.random)] = copy.copy(model.random)  # which spares a call for each of its 625 numbers
    state = state_of(model)
    for name in leave_out:
        state.attributes.pop(name, None)
    restore(twin, copy.deepcopy(state, memo))
    return twin


def copy_attributes(instance: Instance, memo: dict[int, object]) -> Instance:
    """A `__deepcopy__` that is quick for an object that holds mostly numbers."""
    twin = memo[id(instance)] = object.__new__(type(instance))
    copied = twin.__dict__
    copied.update(vars(instance))
    for name, value in copied.items():
        if type(value) not in IMMUTABLE:
            copied[name] = memo[id(value)] if id(value) in memo else copy.deepcopy(value, memo)
    return twin
