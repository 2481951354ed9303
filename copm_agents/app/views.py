"""The live app's page: the settings, the buttons, and two figures with their sentences."""

import asyncio
import base64
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from copm_agents.app import figures
from copm_agents.app.model import IMITATE, STRATEGIES, LiveRun, Setup, describe_failure
from copm_agents.errors import CopmError, missing_extra
from copm_agents.offloading.mechanisms.registry import WITH_SLOTS, MechanismSpec, with_built_in
from copm_agents.offloading.scenario.loading import ScenarioLike, load_scenario
from copm_agents.offloading.scenario.world import build_world, emit_warnings
from copm_agents.offloading.simulation.strategy import StrategySpec, find_strategy
from copm_agents.plugins.plugin import distinct_names

warnings.filterwarnings("ignore", "Cookies with samesite", UserWarning)  # which is about pages inside other sites
try:
    import solara
    import solara.checks
except ImportError:
    raise missing_extra("the live app", "app") from None

solara.checks.should_perform_jupyter_check = lambda: False  # with which a notebook would call Solara's makers

MOST_A_STEP = 25  # arrivals
PAUSE_S = 0.1  # between steps, in which the page's clicks are handled
LONGEST_STEP_S = 0.2  # while it plays, so that a slow mechanism does not hold up the controls
SHARES = [0.0, 0.05, 0.1, 0.25, 0.5, 0.75, 1.0]
LOADS = [0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0]
WRAPPING = {"flex-wrap": "wrap", "align-items": "center", "column-gap": "24px", "row-gap": "6px"}

served: list[solara.Element] = []  # the page that `serve` was asked for, since Solara finds its own by name


def page(
    scenario: ScenarioLike = "paper", mechanisms: Sequence[MechanismSpec] = (), strategies: Sequence[StrategySpec] = ()
) -> solara.Element:
    """The app for this scenario, with your `mechanisms` and `strategies` before the built-in ones."""
    loaded = load_scenario(scenario)
    choices = with_built_in(_as_list(mechanisms))
    choices |= {name: mechanism for name, mechanism in WITH_SLOTS.items() if name not in choices}
    given = [*_as_list(strategies), *(spec for spec in loaded.settings.strategies if spec not in STRATEGIES)]
    lies = distinct_names([*(find_strategy(spec).spec for spec in given), *STRATEGIES])
    users = len(emit_warnings(build_world(loaded)).users)
    first = Setup(loaded, choices, lies, next(iter(choices)), next(iter(lies)), seed=str(loaded.settings.seed))
    if IMITATE in loaded.settings.strategies and not given:
        first = replace(first, strategy=IMITATE, liars=0.25)
    return Lying(first, arrivals_a_step=min(users // 100 + 1, MOST_A_STEP))


def _as_list(specs: Any) -> list[Any]:
    return [specs] if isinstance(specs, str) or callable(specs) else list(specs)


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
    wants_to_play = solara.use_reactive(False)

    def reset() -> None:
        wants_to_play.set(False)
        set_resets(resets + 1)

    with solara.Column(gap="0", style={"padding": "8px 16px", "font-size": "17px"}):
        solara.Style("@media (max-width: 600px) { .settings { order: 2 } }")
        solara.Text("Does it pay to lie?", style={"font-weight": "bold", "font-size": "1.4em", "margin-bottom": "8px"})
        with solara.Div(classes=["settings"]):
            Settings(setup, set_setup)
        if isinstance(started, CopmError):
            solara.Error(describe_failure(started))
        else:
            Run(started, pace, wants_to_play, reset)


def _start(setup: Setup) -> LiveRun | CopmError:
    """A new run with these settings, or why there can be none."""
    try:
        return LiveRun(setup)
    except CopmError as error:
        return error


@solara.component
def Settings(setup: Setup, change: Callable[[Setup], None]) -> None:
    controls = [
        solara.Select(
            "Mechanism", list(setup.mechanisms), setup.mechanism, lambda new: change(replace(setup, mechanism=new))
        ),
        solara.Select(
            "How the liars lie",
            list(setup.strategies),
            setup.strategy,
            lambda new: change(replace(setup, strategy=new)),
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

    def on_edit(new: str) -> None:
        set_text(new)
        if new.strip():  # an empty box is on its way to another seed
            change(new)

    solara.InputText("Seed", text, on_edit, continuous_update=True)


@solara.component
def Run(
    model: LiveRun, pace: solara.Reactive[int], wants_to_play: solara.Reactive[bool], reset: Callable[[], None]
) -> None:
    """The buttons of one run, and what it shows.

    It plays on the thread that handles the page's clicks. Mesa's own buttons play on a second thread, whose steps
    can outdate each drawing before it is done, and then the page freezes.
    """
    ids = model.world.network.cloudlets["id"].tolist()
    chosen, set_chosen = solara.use_state(ids[0])
    steps, set_steps = solara.use_state(0)
    is_playing = wants_to_play.value and model.running

    def step() -> None:
        ends_s = time.monotonic() + LONGEST_STEP_S
        for _ in range(pace.value):
            model.step()
            if is_playing and time.monotonic() > ends_s:
                break
        set_steps(lambda so_far: so_far + 1)

    def fail_or_recover() -> None:
        model.fail_or_recover(ids.index(chosen))
        set_steps(lambda so_far: so_far + 1)

    def schedule_next_step() -> Callable[[], None] | None:
        if not is_playing:
            return None
        timer = asyncio.get_running_loop().call_later(PAUSE_S, step)
        return timer.cancel  # which Solara calls on a pause, and when this run gives way to another

    solara.use_effect(schedule_next_step, [is_playing, steps, id(model)])
    with solara.Row(gap="0", style=WRAPPING):
        with solara.Row(gap="8px"):
            solara.Button("Reset", reset, color="primary")
            solara.Button(
                "❚❚" if is_playing else "▶",
                lambda: wants_to_play.set(not is_playing),
                color="primary",
                disabled=not model.running,
            )
            solara.Button("Step", step, color="primary", disabled=is_playing or not model.running)
        with solara.Div(style_="flex: 0 1 300px"):
            solara.SliderInt(f"Arrivals a step: {pace.value}", pace, min=1, max=MOST_A_STEP, thumb_label=False)
        with solara.Row(gap="8px", style={"align-items": "center"}):
            solara.Div([solara.Select("Cloudlet", ids, chosen, set_chosen)], style_="width: 130px")
            action = "Recover" if model.has_failed(ids.index(chosen)) else "Fail"
            solara.Button(action, fail_or_recover, disabled=not model.running)
        solara.Text(model.progress, style={"font-weight": "bold"})
    solara.Text(model.watches[0].verdict, style={"font-weight": "bold", "min-height": "3em"})
    solara.Text(model.setup.in_words)
    Figures(model, steps)


@solara.component
def Figures(model: LiveRun, steps: int) -> None:
    """Solara draws this again only when an argument changes, which is what `steps` is for."""
    if model.problem:
        solara.Error(model.problem)
    with solara.Row(gap="0", style=WRAPPING | {"align-items": "flex-end", "margin-top": "8px"}):
        first, other = model.watches
        lines = f"The gain from lying, the revenue and a share over time, under {first.name} and {other.name}."
        _panel(other.verdict, figures.over_time(model), lines)
        _panel(model.last_decision, figures.network(model), "A map of the cloudlets, with their loads and their users.")


routes = [solara.Route("/", component=Page)]  # or Solara would make a tab of each module in the package


def _panel(text: str, figure: Figure, description: str) -> None:
    source = f"data:image/png;base64,{base64.b64encode(figures.as_png(figure)).decode()}"
    with solara.Column(gap="0", style={"flex": "1 1 420px", "max-width": "760px"}):
        solara.Text(text, style={"min-height": "4.6em"})
        solara.HTML("img", attributes={"src": source, "alt": description}, style="width: 100%")
