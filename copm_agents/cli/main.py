"""The `copm` command. Each command imports what it needs itself, which keeps `--help` quick."""

import gc
import os
import re
import sys
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from typer.core import TyperGroup

from copm_agents.cli import experiments, files, teaching, verifying
from copm_agents.cli.help import GroupedOptions
from copm_agents.cli.options import SEVERAL, warn_of_repeat
from copm_agents.cli.results import CheckStatus
from copm_agents.cli.streams import safe_streams
from copm_agents.errors import CopmError, InputWarning
from copm_agents.runtime.ctrl_c import end_on_sigterm_as_on_ctrl_c, interrupted_status
from copm_agents.runtime.parallel import collect_garbage_seldom
from copm_agents.runtime.supervisor import supervise_command

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter

BAD_INPUT, OUR_FAULT, INTERRUPTED = 2, 70, 130  # exit statuses
SERVERS = ("classroom", "app")
TRACEBACK_VARIABLE = "COPM_TRACEBACK"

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
        "bundle": files.bundle,
    },
}


VERDICTS = GROUPS["Check a mechanism or an auction"]


class GroupedHelp(TyperGroup):
    """Lists the commands by what the user is doing, each with the whole first line of its docstring."""

    def format_commands(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        for title, commands in GROUPS.items():
            with formatter.section(title):
                rows = [(name, str(command.__doc__).splitlines()[0]) for name, command in commands.items()]
                formatter.write_dl([(name.ljust(9), summary) for name, summary in rows])


class StrictCommand(GroupedOptions):
    """Drops no repeated option in silence. A verdict could then be about something else, so there it is refused."""

    def parse_args(self, ctx: "Context", args: list[str]) -> list[str]:
        _, _, order = self.make_parser(ctx).parse_args(list(args))
        for option in dict.fromkeys(name for name in order if order.count(name) > 1 and not name.multiple):
            values = list(dict.fromkeys(_values_of(option.opts[0], args)))
            if len(values) < 2 or getattr(option, "is_flag", False):
                continue
            if option.metavar == SEVERAL:
                args = [*args, f"{option.opts[0]}={','.join(values)}"]
            elif self.name in VERDICTS or option.name == "mechanism":
                raise CopmError(f"{option.opts[0]} is given more than once, and takes one value; run each by itself")
            else:
                warn_of_repeat(option.opts[0], _values_of(option.opts[0], args)[-1])
        return super().parse_args(ctx, args)


def _values_of(option: str, args: list[str]) -> list[str]:
    pairs = zip(args, [*args[1:], ""], strict=True)
    return [word.partition("=")[2] or following for word, following in pairs if word.partition("=")[0] == option]


app = typer.Typer(
    cls=GroupedHelp,
    help="Does it pay to lie to this mechanism? Start with: copm compare paper",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for group in GROUPS.values():
    for name, function in group.items():
        app.command(name, cls=StrictCommand)(function)


def program() -> None:
    """Run the command in a process of its own, which can be spared most of Python's searches for garbage."""
    collect_garbage_seldom()
    end_on_sigterm_as_on_ctrl_c()
    may_run_code = any(".py:" in argument or argument == "--allow-code" for argument in sys.argv[1:])
    if may_run_code and sys.argv[1] not in SERVERS and (status := _status_of(supervise_command)) is not None:
        sys.exit(status)
    try:
        main()
    finally:
        gc.freeze()  # or the interpreter would look through every library once more as it exits


def main(arguments: list[str] | None = None) -> None:
    with safe_streams() as output:
        status = _status_of(lambda: app(arguments, prog_name="copm"))
        output.flush()
        if output.failure:
            _say_error(f"cannot write to standard output ({output.failure.strerror}); send it elsewhere")
            status = BAD_INPUT
    sys.exit(status)


def _status_of(command: Callable[[], int | None]) -> int | None:
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # a report lists them itself
            return command()
    except CheckStatus as verdict:
        return verdict.status
    except SystemExit as stop:  # by which typer ends, also when all is well
        if stop.code == 1 or isinstance(stop.code, str):  # which would pass for a lie that was found
            return OUR_FAULT
        return interrupted_status() if stop.code == INTERRUPTED else stop.code or 0
    except CopmError as error:
        _say_error(str(error))
        return BAD_INPUT
    except MemoryError:
        _say_error("there is not enough memory; use a smaller scenario, or fewer --jobs")
        return BAD_INPUT
    except KeyboardInterrupt:
        return interrupted_status()
    except BaseException as error:
        if os.environ.get(TRACEBACK_VARIABLE):
            traceback.print_exc()
        place = traceback.extract_tb(error.__traceback__)[-1]
        _say_error(
            f"a fault of copm-agents: {type(error).__name__}: {error} ({Path(place.filename).name}, line "
            f"{place.lineno}); please report it, with what {TRACEBACK_VARIABLE}=1 in the environment adds"
        )
        return OUR_FAULT


def _say_error(message: str) -> None:
    print("error:", re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", message), file=sys.stderr)
