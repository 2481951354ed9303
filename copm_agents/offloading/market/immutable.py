"""The base of the values that users' code is handed and returns."""

from typing import Any, NoReturn, Self


class Immutable:
    """Named fields that `__init__` writes to the instance's dictionary. A field's default stands in the class.

    A frozen dataclass would not do, since a scenario can add fields.
    """

    def _asdict(self) -> dict[str, Any]:
        """The fields that were given."""
        return dict(vars(self))

    def _replace(self, /, **changes: Any) -> Self:
        """A copy with these fields changed."""
        for name in changes:
            if not hasattr(self, name):
                raise ValueError(f"{type(self).__name__} has no field {name!r}; it has {', '.join(vars(self))}")
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **changes)
        return copy

    def _without_defaults(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value != getattr(type(self), name, None)}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Immutable) or type(other) is not type(self):
            return NotImplemented
        if vars(self).keys() == vars(other).keys():
            return vars(self) == vars(other)
        return self._without_defaults() == other._without_defaults()

    def __hash__(self) -> int:
        return hash(frozenset(self._without_defaults().items()))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; make a copy with _replace({name}=...)")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"
