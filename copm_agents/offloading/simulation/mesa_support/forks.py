"""Copying a model in mid-run. What cannot change is shared, so a fork costs by the cloudlets and the users present."""

import copy
import itertools
from collections.abc import Collection, Iterator
from typing import NamedTuple, TypeVar

import mesa

UNCHANGING = ("world", "population", "graph", "market", "user_ids")

Model = TypeVar("Model", bound=mesa.Model)


class State(NamedTuple):
    """What a copy or a pickle holds. `next_id` is the next agent's, where Mesa keeps that outside the model."""

    attributes: dict[str, object]
    next_id: int | None


def _agent_counters() -> dict[mesa.Model, Iterator[int]]:
    """Each model's count of agents. Mesa 3.3 keeps that here, and with it the model, for ever."""
    return getattr(mesa.Agent, "_ids", {})


def release(model: mesa.Model) -> None:
    """Let the model be freed once nothing else refers to it."""
    _agent_counters().pop(model, None)


def state_of(model: mesa.Model) -> State:
    next_id = None
    if counter := _agent_counters().get(model):
        next_id = next(counter)
        _agent_counters()[model] = itertools.count(next_id)
    attributes = dict(vars(model))
    if placement := attributes.pop("placement", None):  # Mesa's space is built again when it is asked for
        attributes = {name: value for name, value in attributes.items() if value is not placement.space}
    return State(attributes, next_id)


def restore(model: mesa.Model, state: State) -> None:
    vars(model).update(state.attributes)
    if state.next_id:
        _agent_counters()[model] = itertools.count(state.next_id)


def deep_copy(model: Model, memo: dict[int, object]) -> Model:
    for name in UNCHANGING:
        shared = vars(model).get(name)
        memo[id(shared)] = shared
    twin = memo[id(model)] = object.__new__(type(model))
    restore(twin, copy.deepcopy(state_of(model), memo))
    return twin


def bare_copy(model: mesa.Model, kind: type[Model], names: Collection[str]) -> Model:
    """A copy as an instance of a base class, with these attributes alone. Its users never join Mesa's sets."""
    memo = {id(shared): shared for shared in map(vars(model).get, UNCHANGING)}
    twin = memo[id(model)] = object.__new__(kind)
    vars(twin).update(copy.deepcopy({name: value for name, value in vars(model).items() if name in names}, memo))
    return twin
