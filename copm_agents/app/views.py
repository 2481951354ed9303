"""The live app's page: the settings, Mesa's buttons, and two figures with their sentences."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from copm_agents.app import figures
from copm_agents.app.model import STRATEGIES, LiveModel, Setup
from copm_agents.errors import missing_extra
from copm_agents.mechanisms.registry import MechanismSpec, with_built_in
from copm_agents.scenario.loading import Scenario, load_scenario
from copm_agents.scenario.world import announced, build_world

# These two are about Mesa's own components, and about pages inside other sites.
warnings.filterwarnings("ignore", "(?s).*mesa.visualization.*rules of hooks|Cookies with samesite", UserWarning)
try:
    import solara
    import solara.checks
    from mesa.visualization.solara_viz import ModelController
    from mesa.visualization.utils import update_counter
except ImportError:
    raise missing_extra("the live app", "app") from None

solara.checks.should_perform_jupyter_check = lambda: False  # with which a notebook would call Solara's makers

MOST_A_STEP = 25  # arrivals
SHARES = [0.0, 0.05, 0.1, 0.25, 0.5, 0.75, 1.0]
LOADS = [0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0]
WRAPPING = {"flex-wrap": "wrap", "align-items": "center", "column-gap": "24px", "row-gap": "6px"}

served: list[solara.Element] = []  # the page that `serve` was asked for, since Solara finds its own by name


def page(
    scenario: Scenario | str | os.PathLike[str] = "paper", mechanisms: Sequence[MechanismSpec] = ()
) -> solara.Element:
    """The app for this scenario, with your `mechanisms` before the built-in ones."""
    loaded = load_scenario(scenario)
    own = [mechanisms] if isinstance(mechanisms, str) or callable(mechanisms) else mechanisms
    shelf = with_built_in(own)
    users = len(announced(build_world(loaded)).users)
    first = Setup(loaded, shelf, mechanism=next(iter(shelf)), seed=str(loaded.settings.seed))
    return Lying(first, arrivals_a_step=min(users // 100 + 1, MOST_A_STEP))


@solara.component
def Page() -> None:
    """What `solara run copm_agents.app` shows."""
    solara.Title("Does it pay to lie?")
    solara.Column(children=[solara.use_memo(lambda: served[0] if served else page(), [])])


@solara.component
def Lying(first: Setup, arrivals_a_step: int) -> None:
    setup, set_setup = solara.use_state(first, eq=lambda one, other: one.key == other.key)
    with solara.Column(gap="0", style={"padding": "8px 16px", "font-size": "17px"}):
        solara.Text("Does it pay to lie?", style={"font-weight": "bold", "font-size": "1.4em", "margin-bottom": "8px"})
        Settings(setup, set_setup)
        Run(setup, arrivals_a_step).key(setup.key)  # so any change starts a new run


@solara.component
def Settings(setup: Setup, change: Callable[[Setup], None]) -> None:
    controls = [
        solara.Select(
            "Mechanism", list(setup.shelf), setup.mechanism, lambda new: change(replace(setup, mechanism=new))
        ),
        solara.Select(
            "How the liars lie", list(STRATEGIES), setup.strategy, lambda new: change(replace(setup, strategy=new))
        ),
        solara.Select("Share who may lie", SHARES, setup.liars, lambda new: change(replace(setup, liars=new))),
        solara.Select("Load, times the scenario's", LOADS, setup.load, lambda new: change(replace(setup, load=new))),
        solara.InputText("Seed", setup.seed, lambda new: change(replace(setup, seed=new))),
    ]
    with solara.Row(gap="0", style=WRAPPING | {"align-items": "flex-start"}):
        for control in controls:
            solara.Div([control], style_="flex: 1 1 150px; width: 150px")


@solara.component
def Run(setup: Setup, arrivals_a_step: int) -> None:
    model = solara.use_reactive(solara.use_memo(lambda: LiveModel(setup), []))
    pace = solara.use_reactive(arrivals_a_step)
    pause_ms, use_threads = solara.use_reactive(100), solara.use_reactive(False)  # Mesa wants these reactive too

    def stop() -> None:
        model.value.running = False

    solara.use_effect(lambda: stop, [])  # which Solara calls when this run gives way to another
    with solara.Row(gap="0", style=WRAPPING):
        with solara.Div(style_="flex: 0 1 280px"):
            ModelController(
                model,
                model_parameters={"setup": setup},
                render_interval=pace,
                play_interval=pause_ms,
                use_threads=use_threads,
            )
        with solara.Div(style_="flex: 0 1 300px"):
            solara.SliderInt(f"Arrivals a step: {pace.value}", pace, min=1, max=MOST_A_STEP, thumb_label=False)
        Progress(model.value)
    solara.Text(setup.in_words)
    Figures(model.value)


@solara.component
def Progress(model: LiveModel) -> None:
    update_counter.get()
    solara.Text(model.progress, style={"font-weight": "bold"})


@solara.component
def Figures(model: LiveModel) -> None:
    update_counter.get()
    if model.problem:
        solara.Error(model.problem)
    if not model.has_started:
        return
    with solara.Row(gap="0", style=WRAPPING | {"align-items": "flex-end", "margin-top": "8px"}):
        _panel("The last arrival", model.last_arrival, figures.network(model))
        own, other = model.watches
        _panel(own.verdict, other.verdict, figures.over_time(model))


routes = [solara.Route("/", component=Page)]  # or Solara would make a tab of each module in the package


def _panel(heading: str, text: str, figure: Figure) -> None:
    with solara.Column(gap="0", style={"flex": "1 1 420px", "max-width": "760px"}):
        with solara.Column(gap="2px", style={"min-height": "6.2em"}):
            solara.Text(heading, style={"font-weight": "bold"})
            solara.Text(text)
        solara.Image(figures.as_png(figure), width="100%")
