"""The one error that users of the package are meant to see, and the turns of phrase that messages share."""

import difflib
from collections.abc import Iterable, Sequence


class CopmError(Exception):
    """Something is wrong with the input. The message is one line: where, why, and what to do.

    Examples
    --------
    >>> try:
    ...     copm.run("worked", "vgc")
    ... except copm.CopmError as error:
    ...     print("unknown mechanism" in str(error))
    True
    """


class InputWarning(UserWarning):
    """The input was read, but could have been meant otherwise."""


class ResultsDifferWarning(UserWarning):
    """A rerun gave other results than the stored ones."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among `choices`."""
    names = list(choices)
    close = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.75)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"


def excerpt(value: object, most: int = 60) -> str:
    """A user's value, quoted and short enough for a one-line message."""
    text = repr(value)
    return " ".join((text if len(text) <= most else text[: most - 3] + "...").splitlines())


def path_remedy(path: object, otherwise: str) -> str:
    """What to do about a path that leads nowhere. In double quotes, TOML makes a tab of \\t in data\\tasks.csv."""
    if set(str(path)).isdisjoint("\t\n\r\b\f\a\v"):
        return otherwise
    return "a backslash in it was taken for an escape such as \\t, so write it with / or put it in 'single quotes'"


def missing_extra(job: str, extra: str) -> CopmError:
    return CopmError(f'{job} needs the {extra} extra; in a clone of the project, run: pip install ".[{extra}]"')


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(items: Sequence[str], joint: str = "and") -> str:
    """The items as words, such as "a, b and c"."""
    return f"{', '.join(items[:-1])} {joint} {items[-1]}" if len(items) > 1 else "".join(items)


def folder_name(number: int, name: str) -> str:
    """A folder's name for something that a user has named: safe on any system, and made unique by its number."""
    plain = "".join(char if char.isascii() and char.isalnum() else "-" for char in name)
    return f"{number}-{plain[:40]}"
