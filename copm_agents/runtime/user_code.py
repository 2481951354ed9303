"""Telling a user's own code from Python's, the libraries' and ours, and naming a place in it."""

import enum
import functools
import os
import sysconfig
import traceback
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

PACKAGE = Path(__file__).parents[1]
ARRAY_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "llvmlite")
# These are too large to read, so they are taken on trust. A traced number that is handed to one ends the trace.
NUMERICAL = (
    *ARRAY_LIBRARIES, "networkx", "igraph", "matplotlib", "seaborn", "sklearn", "statsmodels", "sympy", "shapely",
    "torch", "jax", "tensorflow", "cvxpy", "gurobipy", "mip", "ortools", "pulp", "pyomo",
)  # fmt: skip


class Origin(enum.Enum):
    """Whose code a file holds."""

    USER = enum.auto()
    BUILT_IN = enum.auto()  # the built-in mechanisms and auctions, which are treated as a user's
    ENGINE = enum.auto()  # the rest of this package
    STANDARD = enum.auto()  # Python's own library
    NUMERICAL = enum.auto()
    INSTALLED = enum.auto()  # any other package, which may well be the user's


@functools.cache
def origin_of(filename: str) -> Origin:
    if filename.startswith("<frozen"):
        return Origin.STANDARD
    path = Path(filename)
    if path.is_relative_to(PACKAGE):
        return Origin.BUILT_IN if "builtin" in (path.parent.name, path.stem) else Origin.ENGINE
    if package := installed_package(filename):
        return Origin.NUMERICAL if package in NUMERICAL else Origin.INSTALLED
    if path.is_absolute() and any(path.resolve().is_relative_to(folder) for folder in _standard_folders()):
        return Origin.STANDARD
    return Origin.USER


@functools.cache
def installed_package(filename: str) -> str:
    """The name of the installed package that a file belongs to, or ""."""
    parts = Path(filename).parts
    for depth, part in enumerate(parts[:-1]):
        if part in ("site-packages", "dist-packages"):
            return parts[depth + 1]
    return ""


def _standard_folders() -> set[Path]:
    """Homebrew loads the standard library from another path than the one that `sysconfig` gives."""
    return {Path(sysconfig.get_path("stdlib")).resolve(), Path(os.__file__).resolve().parent}


def is_readable(filename: str) -> bool:
    """Whether the verifier looks into this file's code. It takes the other libraries, and the engine, on trust."""
    return origin_of(filename) in (Origin.USER, Origin.BUILT_IN, Origin.INSTALLED)


def place(lines: Iterable[tuple[FrameType, int]]) -> str:
    """The first of these lines that is the user's own, as in "mine.py, line 3"; or "" if none is."""
    for frame, line in lines:
        filename = frame.f_code.co_filename
        is_typed_in = frame.f_globals.get("__name__") == "__main__" and filename != "<string>"
        is_generated = filename.startswith("<") and not is_typed_in  # as networkx's wrappers are
        if origin_of(filename) is Origin.USER and not is_generated:
            return f"{Path(filename).name}, line {line}"
    return ""


def place_of_error(error: BaseException) -> str:
    """The innermost line of the user's own code that an exception passed through."""
    return place(reversed(list(traceback.walk_tb(error.__traceback__))))


def describe(error: BaseException) -> str:
    """An exception from users' code in one line, with its place in that code."""
    text = f"{type(error).__name__}: {' '.join(str(error).split())}"
    where = place_of_error(error)
    return f"{text} ({where})" if where else text


def last_line(error: BaseException) -> tuple[str, int]:
    """The file and the line at which an exception last was in code that the verifier reads."""
    lines = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    return next((found for found in reversed(lines) if is_readable(found[0])), ("", 0))
