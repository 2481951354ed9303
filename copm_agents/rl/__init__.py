"""The Gymnasium environment `copm_agents/Liar-v0`. Importing the package registers it, and does not load Gymnasium."""

import importlib.abc
import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

NAME = "copm_agents/Liar-v0"


def register() -> None:
    """Register the environment: now if Gymnasium is loaded, and otherwise as soon as it is."""
    if gymnasium := sys.modules.get("gymnasium"):
        if NAME not in gymnasium.registry:
            gymnasium.register(NAME, "copm_agents.rl.environment:LiarEnv")
    else:
        sys.meta_path.insert(0, _WaitForGymnasium())


class _WaitForGymnasium(importlib.abc.MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "gymnasium":
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _WaitForGymnasium))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec and spec.loader:
            load = spec.loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                register()

            spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec
