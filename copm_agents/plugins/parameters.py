"""The parameters in a spelling such as `toll:2` or `mine.py:posted:floor=1,ceiling=9`."""

import ast
import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

from copm_agents.errors import CopmError, suggestion


def parse(text: str) -> tuple[list[object], dict[str, object]]:
    """The unnamed values and the named ones. They are Python literals, or else plain words."""
    values: list[object] = []
    named: dict[str, object] = {}
    for part in text.split(",") if text else ():
        name, equals, written = (piece.strip() for piece in part.rpartition("="))
        try:
            value = ast.literal_eval(written)
        except (ValueError, SyntaxError):
            value = {"true": True, "false": False, "inf": float("inf")}.get(written, written)
        if not written or name in named or (named and not equals):
            raise CopmError(f"the parameters {text!r}: write them like 2 or floor=1,ceiling=9, each once")
        if equals:
            named[name] = value
        else:
            values.append(value)
    return values, named


def names(target: Callable[..., object], fixed: int) -> dict[str, inspect.Parameter]:
    """A class's arguments, or those of a function after the `fixed` ones that we pass."""
    try:
        found = list(inspect.signature(target).parameters.values())
    except (TypeError, ValueError):
        return {}
    free = found if inspect.isclass(target) else found[fixed:]
    return {p.name: p for p in free if p.kind is not p.VAR_POSITIONAL}


def bind(target: Any, text: str, fixed: int, what: str) -> Any:
    """An instance of a class, or a function with these keyword arguments."""
    is_value = dataclasses.is_dataclass(target) and not inspect.isclass(target)
    known = names(type(target) if is_value else target, fixed)
    takes_any_name = any(p.kind is p.VAR_KEYWORD for p in known.values())
    known = {name: p for name, p in known.items() if p.kind is not p.VAR_KEYWORD}
    values, named = parse(text)
    if len(values) > len(known):
        raise CopmError(f"{what}: too many parameters; it takes {', '.join(known) or 'none'}")
    for name, value in zip(known, values, strict=False):
        if named.setdefault(name, value) is not value:
            raise CopmError(f"{what}: {name} is given twice; give it once")
    for name in named:
        if name not in known and not takes_any_name:
            remedy = suggestion(name, known) if known else "give none"
            raise CopmError(f"{what}: it has no parameter {name!r}; {remedy}")
    for name, parameter in known.items():
        if parameter.default is parameter.empty and name not in named and not is_value:
            raise CopmError(f"{what}: its parameter {name} has no default; add :{name}=VALUE")
    if inspect.isclass(target):
        return target(**named)
    if not named:
        return target
    return dataclasses.replace(target, **named) if is_value else functools.partial(target, **named)
