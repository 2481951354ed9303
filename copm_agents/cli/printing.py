"""What the terminal shows. Users' text is never read as markup or as control codes."""

import math
import re
import shutil
import sys
import textwrap
import threading
import time
import warnings as python_warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pandas as pd
from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from copm_agents.errors import InputWarning, counted
from copm_agents.offloading.scenario.checkup import Checkup, describe_inputs
from copm_agents.report.offloading.checkup_page import checkup_page
from copm_agents.report.pages import Page, Section
from copm_agents.runtime.shell import shell_word

LOG_EVERY_S = 10


def _console(columns: int | None = None) -> Console:
    width = min(shutil.get_terminal_size().columns, 120) if sys.stdout.isatty() else 120
    return Console(width=min(width, columns or width), highlight=False)


def _text(value: object, style: str = "") -> Text:
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", str(value)), style)


def say(text: str = "", style: str = "", columns: int | None = None) -> None:
    """Print the text. A log gets whole lines, unless `columns` is given; a path is never broken."""
    console = _console(columns)
    lines = textwrap.wrap(text, console.width, break_long_words=False, break_on_hyphens=False) if columns else []
    for line in lines or [text]:
        console.print(_text(line, style), soft_wrap=bool(columns) or not console.is_terminal)


def show_table(frame: pd.DataFrame, left: int = 1, columns: int | None = None) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, name in enumerate(frame.columns):
        table.add_column(_text(name), justify="left" if place < left else "right", overflow="fold")
    for row in frame.itertuples(index=False):
        table.add_row(*map(_text, row))
    _console(columns).print(table)


def show_section(section: Section, columns: int | None, folder: Path | None) -> None:
    say()
    say(section.title, "bold", columns)
    for paragraph in section.paragraphs:
        say(paragraph, columns=columns)
    if section.table is not None:
        _, *headings = section.table.columns
        has_two_labels = bool(headings) and headings[0] in ("strategy", "mechanism")
        show_table(section.table, 2 if has_two_labels else 1, columns)
    if section.commands and folder:
        say("These commands show both:")
        for command in (f"cd {shell_word(str(folder / section.folder))}", *section.commands):
            _console().print(_text(f"  {command}"), soft_wrap=True)


def show_warnings(warnings: list[str], columns: int | None = None) -> None:
    if warnings:
        say()
    for warning in warnings:
        say(f"Warning: {warning}.", "yellow", columns)


@contextmanager
def warnings_shown() -> Iterator[None]:
    """Print the input's warnings, for commands that have no report to list them in."""
    with python_warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        yield
    show_warnings([str(warning.message) for warning in caught])


def show_page(page: Page, folder: Path | None = None) -> None:
    say(page.title, "bold", page.columns)
    for sentence in page.answer:
        say(sentence, columns=page.columns)
    for section in page.sections:
        if section.brief:
            show_section(section, page.columns, folder)
    show_warnings(page.warnings, page.columns)
    if folder:
        say()
        say(f"Tables are in {folder}, and the report is {folder / 'report.html'}", columns=page.columns)


def show_checkup(checkup: Checkup) -> None:
    for line in (*describe_inputs(checkup), "", *checkup_page(checkup).answer):
        say(line)
    show_warnings(checkup.warnings)


@contextmanager
def progress_shown(thing: str = "run", patience_s: float = 0) -> Iterator[Callable[[int, int], None]]:
    """A bar with the time left on a terminal, and a line now and then in a log. Both go to standard error.

    With `patience_s`, work that is over by then shows nothing.
    """
    console = Console(file=sys.stderr)  # and not whatever stands for it while a user's code is silenced
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        f"{thing}s, time left",
        progress.TimeRemainingColumn(),
    )
    bar = progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    with bar if console.is_terminal else nullcontext():  # rich 13 ends even a disabled bar with an empty line
        reporter = _ProgressReporter(bar, thing, patience_s)
        timer = threading.Timer(patience_s, reporter.appear)  # since the first step may be a long one
        timer.daemon = True
        if patience_s:
            timer.start()
        try:
            yield reporter.update
        finally:
            timer.cancel()


class _ProgressReporter:
    def __init__(self, bar: progress.Progress, thing: str, patience_s: float) -> None:
        self._bar = bar
        self._thing = thing
        self._patience_s = patience_s
        self._task = bar.add_task("", total=None, visible=not patience_s)
        self._done = math.inf  # so that the first update begins a pass
        self._done_at_first = 0
        self._started_s = 0.0
        self._next_line_s = 0.0

    def appear(self) -> None:
        [task] = self._bar.tasks
        self._bar.update(self._task, visible=True)
        if not self._bar.console.is_terminal and task.total and not task.completed:
            self._log(0, int(task.total), time.monotonic())

    def update(self, done: int, total: int) -> None:
        now_s = time.monotonic()
        if done < self._done:
            self._begin_pass(done, total, now_s)
        elif not self._bar.console.is_terminal and now_s > self._next_line_s:
            self._log(done, total, now_s)
        self._done = done
        is_visible = now_s - self._started_s >= self._patience_s
        self._bar.update(self._task, total=total, completed=done, visible=is_visible)

    def _begin_pass(self, done: int, total: int, now_s: float) -> None:
        self._done_at_first = done
        self._started_s = now_s
        self._next_line_s = now_s + (self._patience_s or LOG_EVERY_S)
        self._bar.reset(self._task, total=total, completed=done)
        if not self._patience_s:
            stored = f"; {done:,} are stored already" if done else ""
            self._bar.console.print(f"{counted(total - done, self._thing)} to do{stored}", highlight=False)

    def _log(self, done: int, total: int, now_s: float) -> None:
        self._next_line_s = now_s + LOG_EVERY_S
        line = f"{done:,} of {total:,} {self._thing}s"
        if done > self._done_at_first:
            left_s = (now_s - self._started_s) * (total - done) / (done - self._done_at_first)
            line += f", about {left_s:,.0f} s left"
        self._bar.console.print(line, highlight=False)
