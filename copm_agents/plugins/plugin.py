"""Plug-ins in a form that can be stored and sent to a worker: their source files, or the callable itself."""

import contextlib
import functools
import inspect
import io
import pickle
import re
import types
import uuid
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

from copm_agents.errors import CopmError, listed, path_remedy, suggestion
from copm_agents.plugins import modules, parameters
from copm_agents.plugins.manifest import SUFFIX, Folders, Manifest
from copm_agents.runtime.data_files import DataFile, read_by
from copm_agents.runtime.time_limit import OutOfTime, call_with_time_limit, time_limit
from copm_agents.runtime.user_code import Origin, describe, origin_of

Code: TypeAlias = Callable[..., Any]  # a user's callable, which may return anything

Result = TypeVar("Result")

LEAST_LOADING_S = 10  # which a file gets to load in, however short the time limit, since libraries are slow to import


class PluginError(CopmError):
    """A plug-in misbehaved. The simulation adds the user for whom it did."""


@dataclass(frozen=True)
class Plugin:
    """`member` is the name in its file, and `arguments` its parameters as typed. `alias` tells it from a namesake.

    `named_in` is the scenario, study or record that names it, unless the user has allowed that to run code.
    """

    member: str
    arguments: str = ""
    path: Path | None = None
    sources: modules.Sources = field(default=(), repr=False)
    given: Code | None = None
    alias: str = ""
    folders: Folders = field(default=Folders(Path()), repr=False)
    named_in: str = ""

    @property
    def spelling(self) -> str:
        return f"{self.member}:{self.arguments}" if self.arguments else self.member

    @property
    def name(self) -> str:
        return self.alias or self.spelling

    @property
    def file_spelling(self) -> str:
        return f"{self.path.name}:{self.spelling}" if self.path else self.spelling

    @property
    def anywhere(self) -> str:
        """How a command names it, from whichever folder that is typed in."""
        return f"{self.path.absolute()}:{self.spelling}" if self.path else self.spelling

    @property
    def package(self) -> str:
        return modules.package_name(self.sources, self.folders.plugin)

    @property
    def data_files(self) -> list[DataFile]:
        """The data files that it has read so far."""
        return read_by(self.package) if self.path else []

    @functools.cached_property
    def fingerprint(self) -> str:
        """A fingerprint of the plug-in. A callable can depend on anything, so it gets a new one each time."""
        if self.path is None:
            return uuid.uuid4().hex
        return f"{self.spelling}:{modules.digest(self.sources)}:{modules.libraries_digest(self.sources)}"

    def build(self, fixed: int) -> Code:
        """The callable, with its parameters. `fixed` is the number of arguments that it will be called with."""
        return self._loaded(lambda member, what: parameters.bind(member, self.arguments, fixed, what))

    def unbound(self) -> Code:
        """The callable as it is, for a caller who has all of its arguments."""
        return self._loaded(lambda member, what: member)

    def _loaded(self, bind: Callable[[Code, str], Code]) -> Code:
        what = f"{self.path}:{self.spelling}" if self.path else self.spelling
        require_allowed([self])
        try:
            with in_working_folder([self]):
                built = call_with_time_limit(lambda: bind(self._member(), what))
        except CopmError:
            raise
        except OutOfTime as late:
            raise late.in_call(f"{what}, while it was being loaded,") from None
        except (Exception, SystemExit) as error:
            raise CopmError(f"{self.path or what}: cannot load it, because of {describe(error)}; mend that") from None
        if not callable(built):
            raise CopmError(f"{what}: its instances cannot be called; give the class a method __call__")
        return built

    def _member(self) -> Any:
        if self.path is None:
            return self.given
        members = vars(modules.execute(self.sources, self.folders.plugin))
        if not callable(members.get(self.member)):
            names = [name for name, value in members.items() if inspect.isfunction(value) or inspect.isclass(value)]
            remedy = suggestion(self.member, names) if names else "define it there"
            raise CopmError(f"{self.path}: there is no function or class {self.member!r}; {remedy}")
        return members[self.member]

    def __reduce__(self) -> tuple[object, ...]:
        return _unpacked, (vars(self) | {"given": pack(self.given)},)

    def __deepcopy__(self, memo: object) -> "Plugin":
        return self


def _unpacked(values: dict[str, Any]) -> Plugin:
    plugin = Plugin("")
    vars(plugin).update(values, given=pickle.loads(values["given"]))
    return plugin


def pack(value: object) -> bytes:
    """The value as bytes. A callable takes along what it uses from its module, which a worker may fail to import."""
    import cloudpickle

    module = _users_module_of(value)
    is_added = module is not None and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    if is_added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return _pickled(value)
    except (pickle.PicklingError, TypeError) as error:
        raise CopmError(
            f"a plug-in cannot be sent to a worker ({error}); give it as FILE.py:name, or use 1 job"
        ) from None
    finally:
        if is_added:
            cloudpickle.unregister_pickle_by_value(module)


def _pickled(value: object) -> bytes:
    """The shared generators go by name. scipy's distributions hold one, and a copy of it would never be seeded."""
    import cloudpickle

    from copm_agents.randomness import SHARED  # and so numpy, which `copm --help` does without

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, obj: object) -> object:
            for name, generator in SHARED.items():
                if obj is generator:
                    return _shared_generator, (name,)
            return super().reducer_override(obj)

    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


def _shared_generator(name: str) -> object:
    from copm_agents.randomness import SHARED

    return SHARED[name]


def _users_module_of(value: object) -> types.ModuleType | None:
    """The module that defines it, if that is the user's own and was not loaded as a plug-in's file."""
    inner = value.func if isinstance(value, functools.partial) else value
    module = inspect.getmodule(inner if inspect.isroutine(inner) or inspect.isclass(inner) else type(inner))
    file = getattr(module, "__file__", None)
    if module is None or not file or module.__name__.startswith(modules.PACKAGE_PREFIX):
        return None
    return module if origin_of(file) is Origin.USER else None


def names_a_file(spec: str) -> bool:
    return spec.endswith(".py") or ".py:" in spec


def as_plugin(spec: str | Code | Plugin) -> Plugin | None:
    """The plug-in that a spec stands for, or None for the name of something that is built in."""
    if isinstance(spec, Plugin):
        return spec
    return load(spec) if not isinstance(spec, str) or names_a_file(spec) else None


def load(spec: str | Code) -> Plugin:
    if isinstance(spec, functools.partial):
        shown = [f"{name}={value}" for name, value in spec.keywords.items() if isinstance(value, str | int | float)]
        member = load(spec.func).member
        return Plugin(member, given=spec, alias=f"{member}:{','.join(shown)}" if shown else "")
    if not isinstance(spec, str):
        if not callable(spec):
            raise CopmError(f"{spec!r} is neither a name nor a function")
        return Plugin(getattr(spec, "__name__", type(spec).__name__), given=spec)
    if ".py:" not in spec:
        raise CopmError(f"{spec}: say which function to use, as in {spec}:my_function")
    file, _, rest = spec.rpartition(".py:")
    member, _, arguments = rest.partition(":")
    path = Path(f"{file}.py").expanduser()
    try:
        sources = modules.gather(path)
    except OSError as error:
        raise CopmError(
            f"{file}.py: cannot read it ({error.strerror}); {path_remedy(file, 'check the path')}"
        ) from None
    manifest = path.with_suffix(SUFFIX)
    folders = Manifest.read(manifest).locate(path.parent) if manifest.is_file() else Folders(path.parent.absolute())
    return Plugin(member, re.sub(r"\s*([,=])\s*", r"\1", arguments.strip()), path, sources, folders=folders)


class Source(NamedTuple):
    """Where some settings come from. Their paths are relative to `folder`.

    A user's own arguments may always run code. A file may only if its user says so.
    """

    where: str
    folder: Path = Path()
    allow_code: bool = True

    def with_plugins(self, values: Mapping[str, object], keys: Container[str]) -> dict[str, Any]:
        """The values, with each FILE.py:name under these keys as a plug-in. No code runs."""
        return {key: self.plugin(value) if key in keys else value for key, value in values.items()}

    def plugin(self, spec: object) -> object:
        if isinstance(spec, list):
            return list(map(self.plugin, spec))
        if not isinstance(spec, str) or not names_a_file(spec):
            return spec
        return replace(load(str(self.folder / spec)), named_in="" if self.allow_code else self.where)


def plugins_in(value: object) -> list[Plugin]:
    """The plug-ins in nested lists and mappings, and in whatever has `plugins`, as a scenario does."""
    if isinstance(value, Mapping | list | tuple):
        parts = [*value, *value.values()] if isinstance(value, Mapping) else value
        return [plugin for part in parts for plugin in plugins_in(part)]
    return [value] if isinstance(value, Plugin) else list(getattr(value, "plugins", ()))


def require_allowed(value: object) -> None:
    """The gate before all users' code: refuse the plug-ins that a file names and its user has not allowed."""
    refused = [plugin for plugin in plugins_in(value) if plugin.named_in and plugin.path]
    if refused:
        files = listed(list(dict.fromkeys(plugin.named_in for plugin in refused)))
        paths = (str(Path(plugin.path or "").parent / name) for plugin in refused for name, _ in plugin.sources)
        raise CopmError(
            f"{files}: this would run the Python code in {listed(list(dict.fromkeys(paths)))}; read that, and if you "
            "trust it, add --allow-code (in Python, give allow_code=True to load, study or rerun)"
        )


def in_working_folder(value: object) -> contextlib.AbstractContextManager[object]:
    """Work in the folder from which the stored plug-ins among these open their data files, if any do."""
    folders = [plugin.folders.working for plugin in plugins_in(value) if plugin.folders.working]
    return contextlib.chdir(folders[0]) if folders else contextlib.nullcontext()


def distinct_names(specs: Iterable[str | Plugin], reserved: Iterable[str] = ()) -> dict[str, str | Plugin]:
    """Each spec once, by a name of its own. Namesakes get their file's name, or else a number."""
    unique: dict[object, str | Plugin] = {}
    for spec in specs:
        if isinstance(spec, str):
            unique[spec] = spec
        else:
            identity = spec.fingerprint if spec.path else id(spec.given)
            unique[identity] = spec
    plain = [*reserved, *(getattr(spec, "name", spec) for spec in unique.values())]
    named: dict[str, str | Plugin] = {}
    for spec in unique.values():
        if isinstance(spec, str):
            named[spec] = spec
            continue
        base = f"{spec.path.name}:{spec.name}" if spec.path and plain.count(spec.name) > 1 else spec.name
        name = base
        number = 1
        while name in named or name in unique or name in reserved:
            number += 1
            name = f"{base}#{number}"
        named[name] = spec if name == spec.name else replace(spec, alias=name)
    return named


@contextlib.contextmanager
def limit_loading_time(time_limit_s: float) -> Iterator[None]:
    """Hold the loading of plug-ins to the time limit of the job that they are for."""
    try:
        with time_limit(max(time_limit_s, LEAST_LOADING_S)):
            yield
    except OutOfTime as late:
        raise CopmError(
            f"{late.unanswered} after {late.limit_s:g} s; put long work under if __name__ == '__main__', "
            "or raise --time-limit"
        ) from None
