"""The commands for a class."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import copm_agents as copm
from copm_agents.cli import options as opt
from copm_agents.cli.results import show_earlier
from copm_agents.storage.default import DefaultPath


def lesson(
    scenario: opt.ScenarioName = "worked",
    mechanism: opt.Mechanisms = None,
    users: Annotated[int, Option(metavar="N", help="How many arrivals to show.")] = 30,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    allow_code: opt.AllowCode = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="The page to write; by default lesson.html.")] = None,
) -> None:
    """Write an interactive lesson as one HTML page."""
    from copm_agents.cli.printing import say, warnings_shown

    loaded = copm.load(scenario, opt.parse_overrides(sets, seed), allow_code=allow_code)
    page = out or DefaultPath(Path("lesson.html"))
    with warnings_shown():
        path = copm.lesson(loaded, out=page, mechanisms=opt.split_names(mechanism), users=users)
    say(f"Wrote {path}. Open it in a browser; it needs no server and no internet.")
    show_earlier(page)


def classroom(
    scenario: Annotated[
        str | None, Argument(metavar="[SCENARIO]", help="For a new game; by default 'rush-hour'.")
    ] = None,
    game: Annotated[Path, Option(metavar="FILE", help="The game's file; if it exists, the game carries on.")] = Path(
        "classroom.sqlite"
    ),
    network: Annotated[bool, Option("--network", help="Let phones on this network join.")] = False,
    address: Annotated[
        str | None, Option(metavar="HOST", help="The address for the link and the QR code. Implies --network.")
    ] = None,
    port: Annotated[int, Option(metavar="N", min=0, max=65535)] = 8000,
    mechanism: opt.Mechanisms = None,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    allow_code: opt.AllowCode = False,
) -> None:
    """Start the class game."""
    from copm_agents.classroom.game.launch import serve
    from copm_agents.classroom.game.store import stored_default
    from copm_agents.cli.printing import say, show_warnings

    changes = opt.parse_overrides(sets, seed)
    # The command that started a game carries it on, also from when the default scenario was another.
    default = stored_default(game) if changes else None
    loaded = (
        copm.load(scenario or default or "rush-hour", changes, allow_code=allow_code) if scenario or changes else None
    )
    if loaded:
        show_warnings(copm.check(loaded).warnings)
    serve(game, loaded, seed, opt.split_names(mechanism), network, port, say, address)


def explain(
    scenario: opt.ScenarioName,
    user: Annotated[str, Option(metavar="ID", help="Whose decision to explain.")],
    mechanism: opt.OneMechanism = "copm",
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    allow_code: opt.AllowCode = False,
) -> None:
    """Show one decision, and its price as a bill."""
    from copm_agents.classroom.explain.words import explanation_page
    from copm_agents.cli.printing import show_page, warnings_shown

    with warnings_shown():
        show_page(
            explanation_page(
                copm.explain(
                    copm.load(scenario, opt.parse_overrides(sets, seed), allow_code=allow_code), user, mechanism
                )
            )
        )


def live_app(
    scenario: opt.ScenarioName = "paper",
    port: Annotated[int, Option(metavar="N", min=0, max=65535)] = 8765,
    mechanism: opt.Mechanisms = None,
    strategy: opt.Strategies = None,
    seed: opt.Seed = None,
    sets: opt.Sets = None,
    allow_code: opt.AllowCode = False,
) -> None:
    """Watch a run live in your browser, and change it."""
    from copm_agents.app.server import serve
    from copm_agents.cli.printing import say, show_warnings

    loaded = copm.load(scenario, opt.parse_overrides(sets, seed), allow_code=allow_code)
    show_warnings(copm.check(loaded).warnings)
    serve(loaded, opt.split_names(mechanism) or (), opt.split_names(strategy) or (), port, say)
