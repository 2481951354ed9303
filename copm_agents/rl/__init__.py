"""The Gymnasium environment `copm_agents/Liar-v0`. Importing the package registers it, and does not load Gymnasium."""

import importlib.abc
import importlib.util
import sys
from typing import Any

NAME = "copm_agents/Liar-v0"


def register() -> None:
    """Now if Gymnasium is loaded, and otherwise as soon as it is."""
    if gymnasium := sys.modules.get("gymnasium"):
        if NAME not in gymnasium.registry:
            gymnasium.register(NAME, "copm_agents.rl.environment:LiarEnv")
    else:
        sys.meta_path.insert(0, _WaitForGymnasium())


class _WaitForGymnasium(importlib.abc.MetaPathFinder):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "gymnasium":
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _WaitForGymnasium))
        spec: Any = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec and spec.loader:
            load = spec.loader.exec_module

            def load_and_register(module: Any) -> None:
                load(module)
                register()

            spec.loader.exec_module = load_and_register
        return spec
