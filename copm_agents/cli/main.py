"""The `copm` command. Each command imports what it needs itself, which keeps `--help` quick."""

import gc
import io
import os
import re
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import typer
from typer.core import TyperGroup

from copm_agents.cli import experiments, files, teaching, verifying
from copm_agents.errors import CopmError, InputWarning
from copm_agents.runtime.parallel import collect_garbage_seldom
from copm_agents.runtime.time_limit import OutOfTime, on_stuck_call

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter

GROUPS: dict[str, dict[str, Callable[..., None]]] = {
    "Run an experiment": {
        "scorecard": experiments.scorecard,
        "compare": experiments.compare,
        "run": experiments.run,
        "study": experiments.study,
        "optimum": experiments.optimum,
    },
    "Check a mechanism or an auction": {
        "audit": verifying.audit,
        "prove": verifying.prove,
        "auction": verifying.auction,
    },
    "Teach a class": {
        "lesson": teaching.lesson,
        "classroom": teaching.classroom,
        "explain": teaching.explain,
        "app": teaching.live_app,
    },
    "Scenarios and results": {
        "list": files.list_built_in,
        "init": files.init,
        "check": files.check,
        "rerun": files.rerun,
    },
}


class GroupedHelp(TyperGroup):
    """Lists the commands by what the user is doing, each with the whole first line of its docstring."""

    def format_commands(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        for title, commands in GROUPS.items():
            with formatter.section(title):
                rows = [(name, str(command.__doc__).splitlines()[0]) for name, command in commands.items()]
                formatter.write_dl([(name.ljust(9), summary) for name, summary in rows])


app = typer.Typer(
    cls=GroupedHelp,
    help="Does it pay to lie to this mechanism? Start with: copm scorecard",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in GROUPS.values():
    for name, function in group.items():
        app.command(name)(function)


def program() -> None:
    """The command in a process of its own, which spares it most of Python's searches for garbage."""
    collect_garbage_seldom()
    on_stuck_call(_give_up)
    try:
        main()
    finally:
        gc.freeze()  # or the interpreter would look through every library once more as it exits


def _give_up(late: OutOfTime) -> None:
    """A library cannot safely be broken into, but a process of our own can be ended."""
    where = f", called from {late.place}," if late.place else ""
    print(
        f"error: the time limit ran out, and a library{where} does not return; mend that call",
        file=sys.__stderr__,
        flush=True,
    )
    os._exit(2)


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a terminal that lacks a character is no reason to fail
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # a report lists them itself
            app(arguments, prog_name="copm")
    except CopmError as error:
        print("error:", re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", str(error)), file=sys.stderr)
        sys.exit(2)
