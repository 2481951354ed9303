"""Users' own code: a mechanism or strategy given as FILE.py:name or as a Python callable."""

import functools
import hashlib
import importlib.util
import inspect
import sys
import traceback
import types
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from copm_agents.errors import CopmError, suggestion


class PluginError(CopmError):
    """A plug-in misbehaved. The simulation adds the user for whom it did."""


@dataclass(frozen=True)
class Plugin:
    """A plug-in in a form that can travel to a worker: a file's text, or the callable itself."""

    name: str
    path: Path | None = None
    source: bytes = field(default=b"", repr=False)
    given: Callable[..., Any] | None = None

    @property
    def function(self) -> Callable[..., Any]:
        if self.given is not None:
            return self.given
        members = vars(_execute(self.source, str(self.path)))
        if not callable(members.get(self.name)):
            names = [name for name, value in members.items() if inspect.isfunction(value)]
            remedy = suggestion(self.name, names) if names else "define it there"
            raise CopmError(f"{self.path}: there is no function {self.name!r}; {remedy}")
        return members[self.name]

    @functools.cached_property
    def fingerprint(self) -> str:
        """Changes whenever the plug-in may have. A callable can depend on anything, so it never matches an old one."""
        return f"{self.name}:{hashlib.sha256(self.source).hexdigest() if self.path else uuid.uuid4().hex}"


def names_a_file(spec: str) -> bool:
    return spec.endswith(".py") or ".py:" in spec


def load(spec: str | Callable[..., Any]) -> Plugin:
    if not isinstance(spec, str):
        if not callable(spec):
            raise CopmError(f"{spec!r} is neither a name nor a function")
        return Plugin(getattr(spec, "__name__", type(spec).__name__), given=spec)
    if spec.endswith(".py"):
        raise CopmError(f"{spec}: say which function to use, as in {spec}:my_function")
    file, name = spec.rsplit(":", 1)
    path = Path(file).expanduser()
    try:
        return Plugin(name, path, path.read_bytes())
    except OSError as error:
        raise CopmError(f"{file}: cannot read it ({error.strerror}); check the path") from None


def describe(error: BaseException) -> str:
    """An exception from users' code in one line, with the place in that code."""
    ours = (str(Path(__file__).parent), sys.prefix, sys.base_prefix, "<frozen")
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(ours)]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())}{place}"


@functools.cache
def _execute(source: bytes, filename: str) -> types.ModuleType:
    module = types.ModuleType(f"copm_plugin_{hashlib.sha256(source).hexdigest()[:16]}")
    module.__file__ = filename
    sys.modules[module.__name__] = module  # dataclasses look their module up there
    try:
        exec(compile(importlib.util.decode_source(source), filename, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise CopmError(f"{filename}: cannot load it, because of {describe(error)}; mend that first") from None
    return module
