"""A plug-in's file and the files beside it that it imports, run from their recorded text.

Each plug-in gets a package of its own, so that two of them may each have a `prices.py`.
"""

import ast
import builtins
import contextlib
import functools
import hashlib
import importlib
import importlib.abc
import importlib.util
import sys
import types
from collections.abc import Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import TypeAlias

from copm_agents import limits
from copm_agents.runtime import data_files

PACKAGE_PREFIX = "copm_plugin_"
Sources: TypeAlias = tuple[tuple[str, bytes], ...]  # by path from the plug-in's folder; its own file is the first

SOURCE = "__source__"  # the global in which a module keeps the text that it was run from
NEVER_BESIDE = {*sys.stdlib_module_names, "copm_agents"}


def gather(path: Path) -> Sources:
    """The text of this file, and of each file beside it that is imported from there."""
    found = {path.name: path.read_bytes()}
    waiting = [path.name]
    while waiting:
        name = waiting.pop()
        for parts in _imports(found[name], Path(name).parts[:-1]):
            for file in _files_of(parts):
                if file not in found and (path.parent / file).is_file():
                    found[file] = (path.parent / file).read_bytes()
                    waiting.append(file)
        limits.enforce(len(found), limits.PLUGIN_FILES, "imported files", str(path), "install them as a package")
    return tuple(found.items())


def _imports(source: bytes, package: tuple[str, ...]) -> Iterator[list[str]]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return  # running it will say what is wrong
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = list(package[: max(len(package) - node.level + 1, 0)]) if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def _files_of(parts: list[str]) -> Iterator[str]:
    if parts[0] in NEVER_BESIDE:
        return
    for depth in range(1, len(parts) + 1):
        yield from ("/".join(parts[:depth]) + ending for ending in (".py", "/__init__.py"))


def digest(sources: Sources) -> str:
    (_, own_text), *imported = sources
    return hashlib.sha256(repr([own_text, *sorted(imported)]).encode()).hexdigest()


def libraries_digest(sources: Sources) -> str:
    """A hash that changes when a module that the sources import from elsewhere is edited or installed anew."""
    names = {parts[0] for name, source in sources for parts in _imports(source, ()) if parts} - NEVER_BESIDE
    files = []
    for name in sorted(names - {name.partition("/")[0].removesuffix(".py") for name, _ in sources}):
        with contextlib.suppress(ImportError, ValueError, OSError):
            if spec := importlib.util.find_spec(name):
                inside = [
                    path for folder in spec.submodule_search_locations or () for path in Path(folder).rglob("*.py")
                ]
                files += [(path.name, path.stat().st_mtime_ns) for path in inside or [Path(spec.origin or "")]]
    return hashlib.sha256(repr(sorted(files)).encode()).hexdigest()


@functools.cache
def package_name(sources: Sources, folder: Path) -> str:
    return PACKAGE_PREFIX + hashlib.sha256(repr((digest(sources), str(folder))).encode()).hexdigest()[:16]


def execute(sources: Sources, folder: Path) -> types.ModuleType:
    """The module of the plug-in's own file. It is run once, and again when a data file that it read has changed."""
    package = _package(sources, folder)
    if not all(file.is_unchanged(folder) for file in data_files.read_by(package.name)):
        data_files.forget(package.name)
        for name in [name for name in sys.modules if name.partition(".")[0] == package.name]:
            del sys.modules[name]
    ours = sys.argv
    sys.argv = [sources[0][0]]  # for a file that parses its arguments as it is loaded
    try:
        return importlib.import_module(f"{package.name}.{package.main}")
    finally:
        sys.argv = ours


@functools.cache
def _package(sources: Sources, folder: Path) -> "_Package":
    package = _Package(sources, folder)
    sys.meta_path.insert(0, package)
    data_files.watch(package.name, folder)
    return package


class _Package(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, sources: Sources, folder: Path) -> None:
        self.name = package_name(sources, folder)
        self.folder = folder
        self.files = {name.removesuffix(".py").replace(".", "_"): (name, source) for name, source in sources}
        self.main = next(iter(self.files))

    def _inside(self, module: str) -> str:
        return module.removeprefix(self.name).strip(".").replace(".", "/")

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        inside = self._inside(fullname)
        is_folder = not inside or any(name.startswith(f"{inside}/") for name in self.files)
        if fullname.partition(".")[0] == self.name and (is_folder or inside in self.files):
            return importlib.util.spec_from_loader(fullname, self, is_package=is_folder)
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        inside = self._inside(module.__name__)
        if found := self.files.get(f"{inside}/__init__") or self.files.get(inside):
            name, source = found
            module.__file__ = str(self.folder / name)
            vars(module)["__builtins__"] = {**vars(builtins), "__import__": self._import}
            text = vars(module)[SOURCE] = importlib.util.decode_source(source)
            exec(compile(text, module.__file__, "exec"), vars(module))

    def _import(
        self,
        name: str,
        globals: Mapping[str, object] | None = None,
        locals: Mapping[str, object] | None = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> types.ModuleType:
        top = name.partition(".")[0]
        is_main = top == self.main and (top in NEVER_BESIDE or top in sys.modules)  # such as a random.py
        if level or is_main or not any(file.partition("/")[0] == top for file in self.files):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.name}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.name}.{top}"]
