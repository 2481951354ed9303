"""A self-contained unit of a study's work, which any process on any machine can run."""

import functools
import hashlib
import importlib.metadata
import json
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from copm_agents.plugins.plugin import Plugin

Measures: TypeAlias = dict[str, float]
# As JSON holds it: a run's measures, those of each round, or what a search found.
Result: TypeAlias = list[dict[str, Any]]
Labels: TypeAlias = dict[str, str | float]  # the cells by which a table's row says which run it is

IS_CUT_SHORT = "is_cut_short"  # in a result that ran into a time limit, and so is not stored for later
NOT_THE_ENGINE = (
    "api", "app", "classroom", "cli", "offloading/proof", "report", "rl", "storage", "__init__.py", "__main__.py",
)  # fmt: skip


class Failure(NamedTuple):
    message: str


class Job(Protocol):
    @property
    def labels(self) -> Labels: ...

    @property
    def key(self) -> str:
        """A hash of all that the result depends on, so that a stored result under this key is never stale."""

    @property
    def instance(self) -> Hashable:
        """The same for all the jobs on one world, or on one table of bidders."""

    def perform(self) -> Result: ...


class OptimumJob(Job, Protocol):
    def compare(self, achieved: Measures, runs: Sequence[Measures]) -> list[Measures | Failure]:
        """What each run on its instance gains as measures, given this job's `own` result."""


@functools.cache
def engine_fingerprint() -> str:
    """A hash of our source, with numpy's version. Our own version number would miss edits to a checkout."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for parts in sorted(path.relative_to(package).parts for path in package.rglob("*.py")):
        if not any(map(Path(*parts).is_relative_to, NOT_THE_ENGINE)):
            digest.update(package.joinpath(*parts).read_text(encoding="utf-8").encode())
    return f"copm-agents with the source {digest.hexdigest()[:16]}, and numpy {np.__version__}"


@functools.cache
def _library_versions() -> list[str]:
    return [importlib.metadata.version(name) for name in ("mesa", "networkx", "numba", "pandas", "scipy")]


def key_of(*inputs: object) -> str:
    """A hash of the engine and these inputs, which are plug-ins or what JSON can hold."""
    text = json.dumps([engine_fingerprint(), _library_versions(), *inputs], default=lambda plugin: plugin.fingerprint)
    return hashlib.sha256(text.encode()).hexdigest()


def name_of(spec: str | Plugin) -> str:
    return spec if isinstance(spec, str) else spec.name
