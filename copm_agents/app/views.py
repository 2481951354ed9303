"""The live app's page: the settings, the buttons, and two figures with their sentences."""

import asyncio
import base64
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from copm_agents.app import figures
from copm_agents.app.model import STRATEGIES, LiveModel, Setup, cannot_run
from copm_agents.errors import CopmError, missing_extra
from copm_agents.offloading.mechanisms.registry import WITH_SLOTS, MechanismSpec, with_built_in
from copm_agents.offloading.scenario.loading import Scenario, load_scenario
from copm_agents.offloading.scenario.world import announced, build_world

warnings.filterwarnings("ignore", "Cookies with samesite", UserWarning)  # which is about pages inside other sites
try:
    import solara
    import solara.checks
except ImportError:
    raise missing_extra("the live app", "app") from None

solara.checks.should_perform_jupyter_check = lambda: False  # with which a notebook would call Solara's makers

MOST_A_STEP = 25  # arrivals
PAUSE_S = 0.1  # between steps, in which the page's clicks are handled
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
    shelf |= {name: mechanism for name, mechanism in WITH_SLOTS.items() if name not in shelf}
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
    resets, set_resets = solara.use_state(0)
    started = solara.use_memo(lambda: _start(setup), [setup.key, resets])
    pace = solara.use_reactive(arrivals_a_step)
    with solara.Column(gap="0", style={"padding": "8px 16px", "font-size": "17px"}):
        solara.Style("@media (max-width: 600px) { .settings { order: 2 } }")
        solara.Text("Does it pay to lie?", style={"font-weight": "bold", "font-size": "1.4em", "margin-bottom": "8px"})
        with solara.Div(classes=["settings"]):
            Settings(setup, set_setup)
        if isinstance(started, CopmError):
            solara.Error(cannot_run(started))
        else:
            # A new key makes Solara forget that the last run was playing.
            Run(started, pace, reset=lambda: set_resets(resets + 1)).key(f"{setup.key} {resets}")


def _start(setup: Setup) -> LiveModel | CopmError:
    """A new run with these settings, or why there can be none."""
    try:
        return LiveModel(setup)
    except CopmError as error:
        return error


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
        Seed(setup.seed, lambda new: change(replace(setup, seed=new))),
    ]
    with solara.Row(gap="0", style=WRAPPING | {"align-items": "flex-start"}):
        for control in controls:
            solara.Div([control], style_="flex: 1 1 150px; width: 150px")


@solara.component
def Seed(first: str, change: Callable[[str], None]) -> None:
    """A box that sends every keystroke. One that waited for Enter would be reset by each step of a run.

    So a new seed has taken effect before the box loses the focus, and no button is replaced during a click.
    """
    text, set_text = solara.use_state(first)

    def typed(new: str) -> None:
        set_text(new)
        change(new)

    solara.InputText("Seed", text, typed, continuous_update=True)


@solara.component
def Run(model: LiveModel, pace: solara.Reactive[int], reset: Callable[[], None]) -> None:
    """The buttons of one run, and what it shows.

    It plays on the thread that handles the page's clicks. Mesa's own buttons play on a second thread, whose steps
    can outdate each drawing before it is done, and then the page freezes.
    """
    wants_to_play, set_wants_to_play = solara.use_state(False)
    steps, set_steps = solara.use_state(0)
    is_playing = wants_to_play and model.running

    def step() -> None:
        for _ in range(pace.value):
            model.step()
        set_steps(lambda so_far: so_far + 1)

    def schedule_next_step() -> Callable[[], None] | None:
        if not is_playing:
            return None
        timer = asyncio.get_running_loop().call_later(PAUSE_S, step)
        return timer.cancel  # which Solara calls on a pause, and when this run gives way to another

    solara.use_effect(schedule_next_step, [is_playing, steps])
    with solara.Row(gap="0", style=WRAPPING):
        with solara.Row(gap="8px"):
            solara.Button("Reset", reset, color="primary")
            solara.Button(
                "❚❚" if is_playing else "▶",
                lambda: set_wants_to_play(not wants_to_play),
                color="primary",
                disabled=not model.running,
            )
            solara.Button("Step", step, color="primary", disabled=is_playing or not model.running)
        with solara.Div(style_="flex: 0 1 300px"):
            solara.SliderInt(f"Arrivals a step: {pace.value}", pace, min=1, max=MOST_A_STEP, thumb_label=False)
        solara.Text(model.progress, style={"font-weight": "bold"})
    solara.Text(model.watches[0].verdict, style={"font-weight": "bold", "min-height": "3em"})
    solara.Text(model.setup.in_words)
    Figures(model, steps)


@solara.component
def Figures(model: LiveModel, steps: int) -> None:
    """Solara draws this again only when an argument changes, which is what `steps` is for."""
    if model.problem:
        solara.Error(model.problem)
    with solara.Row(gap="0", style=WRAPPING | {"align-items": "flex-end", "margin-top": "8px"}):
        own, other = model.watches
        lines = f"The gain from lying, the revenue and the share served over time, under {own.name} and {other.name}."
        _panel(other.verdict, figures.over_time(model), lines)
        _panel(model.last_arrival, figures.network(model), "A map of the cloudlets, with their loads and their users.")


routes = [solara.Route("/", component=Page)]  # or Solara would make a tab of each module in the package


def _panel(text: str, figure: Figure, description: str) -> None:
    source = f"data:image/png;base64,{base64.b64encode(figures.as_png(figure)).decode()}"
    with solara.Column(gap="0", style={"flex": "1 1 420px", "max-width": "760px"}):
        solara.Text(text, style={"min-height": "4.6em"})
        solara.HTML("img", attributes={"src": source, "alt": description}, style="width: 100%")
