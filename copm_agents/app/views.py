"""The live app: Mesa's SolaraViz on our model. `copm app` serves it, and `page()` shows it in a notebook."""

import contextlib
import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from copm_agents.app import figures
from copm_agents.app.model import LiveModel, Shelf
from copm_agents.errors import missing_extra
from copm_agents.mechanisms.registry import MechanismSpec, with_built_in
from copm_agents.runtime.serving import LOOPBACK, listen
from copm_agents.scenario.loading import Scenario, load_scenario
from copm_agents.scenario.world import announced, build_world

# These two are about Mesa's own components, and about pages inside other sites.
warnings.filterwarnings("ignore", "(?s).*mesa.visualization.*rules of hooks|Cookies with samesite", UserWarning)
try:
    import solara
    import solara.checks
    from mesa.visualization import Slider, SolaraViz
    from mesa.visualization.utils import update_counter
except ImportError:
    raise missing_extra("the live app", "app") from None

solara.checks.should_perform_jupyter_check = lambda: False  # with which a notebook would call Solara's makers

__all__ = ["page"]

STRATEGIES = [
    "best-response",
    "least",
    "scale:0.5",
    "scale:2",
    "no-deadline",
    "noisy:0.5",
    "psi:2",
    "work:0.5",
    "split:2",
]

_served: list[Any] = []  # the page that `serve` was asked for, since Solara finds its own by name


def page(scenario: Scenario | str | os.PathLike[str] = "paper", mechanisms: Sequence[MechanismSpec] = ()) -> Any:
    """The app for this scenario, with your `mechanisms` before the built-in ones."""
    loaded = load_scenario(scenario)
    own = [mechanisms] if isinstance(mechanisms, str) or callable(mechanisms) else mechanisms
    return Lying(loaded, Shelf(with_built_in(own)), len(announced(build_world(loaded)).users))


@solara.component
def Lying(scenario: Scenario, shelf: Shelf, users: int) -> None:
    names = list(shelf.mechanisms)
    controls = {
        "mechanism": {"type": "Select", "label": "Mechanism (change, then Reset)", "values": names, "value": names[0]},
        "strategy": {"type": "Select", "label": "How the liars lie", "values": STRATEGIES, "value": STRATEGIES[0]},
        "liars": Slider("Share of liars", 0.5, 0, 1, 0.05),
        "load": Slider("Load, times the scenario's", 1.0, 0.25, 3, 0.25),
        "seed": {"type": "InputText", "label": "Seed", "value": str(scenario.settings.seed)},
    }
    first = {name: control.get("value") for name, control in controls.items()}
    SolaraViz(
        solara.use_memo(lambda: LiveModel(scenario, shelf, **first), []),
        components=[Network, OverTime],
        model_params={"scenario": scenario, "shelf": shelf, **controls},
        name=f"Does it pay to lie? ({scenario.name})",
        render_interval=min(users // 100 + 1, 25),
    )


@solara.component
def Network(model: LiveModel) -> None:
    update_counter.get()
    with solara.Column():
        if model.problem:
            solara.Error(model.problem)
        _lines("The last arrival", model.last_arrival)
        solara.FigureMatplotlib(figures.network(model), format="png", dpi=80)


@solara.component
def OverTime(model: LiveModel) -> None:
    update_counter.get()
    with solara.Column():
        _lines(*(watch.verdict for watch in model.watches))
        solara.FigureMatplotlib(figures.over_time(model), format="png", dpi=80)


def _lines(first: str, second: str) -> None:
    with solara.Column(gap="4px", style={"min-height": "7.5em"}):
        solara.Text(first, style={"font-weight": "bold", "font-size": "1.1em"})
        solara.Text(second)


@solara.component
def Page() -> Any:
    """What `solara run copm_agents.app` shows."""
    solara.Title("Does it pay to lie?")
    solara.Column(children=[solara.use_memo(lambda: _served[0] if _served else page(), [])])


def serve(scenario: Scenario, mechanisms: Sequence[str], port: int, say: Callable[[str], None]) -> None:
    _served[:] = [page(scenario, mechanisms)]
    with listen(LOOPBACK, port) as listener:
        os.environ["SOLARA_APP"] = "copm_agents.app:Page"
        import solara.server.settings as settings

        settings.main.mode = "production"  # in which Solara neither watches our files nor calls its makers
        settings.telemetry.mixpanel_enable = settings.theme.show_banner = False
        settings.kernel.cull_timeout = "5m"
        import uvicorn
        from solara.server.starlette import app

        say(f"Open http://{LOOPBACK}:{listener.getsockname()[1]}/ and press ▶. Stop with Ctrl-C.")
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2)).run([listener])
