"""Named tuples that have gained fields since they were released."""

from typing import Any, ClassVar, Self, cast


class Extended:
    """The `added` fields are attributes and no entries, as some of `os.stat_result`'s are.

    So a program that unpacks the tuple goes on working. Each has its default in the class.
    """

    added: ClassVar[tuple[str, ...]]
    _fields: ClassVar[tuple[str, ...]]

    def _asdict(self) -> dict[str, Any]:
        """The fields, with those of the added ones that were set."""
        return dict(zip(self._fields, cast(tuple[Any, ...], self), strict=True)) | {
            name: vars(self)[name] for name in self.added if name in vars(self)
        }

    def _replace(self, /, **changes: Any) -> Self:
        return type(self)(**self._asdict() | changes)

    def __eq__(self, other: object) -> bool:
        if tuple.__eq__(cast(tuple[Any, ...], self), other) is not True:
            return False
        return all(getattr(self, name) == getattr(other, name, getattr(type(self), name)) for name in self.added)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return tuple.__hash__(cast(tuple[Any, ...], self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._asdict().items())})"
