"""A report as data. The terminal prints its answer and brief sections; the HTML page has all of it."""

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from copm_agents.offloading.scenario.checkup import Checkup, describe_inputs
from copm_agents.offloading.scenario.world import World
from copm_agents.report import rendering
from copm_agents.report.offloading.world_map import world_map

MOST_UNFOLDED = 16  # rows of a table
CARD_WIDTHS_REM = (0, 26, 34, 44, 54, 64, 999)  # of a screen
AMOUNT = re.compile(r"([−+]\$[\d,.]*\d|−?\d[\d,.]* s\b)")
REM_A_LETTER = 0.6
REM_A_COLUMN = 1.0


@dataclass(frozen=True)
class Picture:
    """Drawn only when a page is written. One that is not `saved` is on the page alone."""

    name: str
    caption: str
    draw: Callable[[], Figure]
    saved: bool = True


@dataclass(frozen=True)
class Cell:
    """Text that is a link on a page."""

    text: str
    link: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Section:
    """The terminal shows it if it is `brief`. `side_by_side` is for a counterexample's table and curve."""

    title: str
    paragraphs: list[str] = field(default_factory=list)
    table: pd.DataFrame | None = None
    pictures: list[Picture] = field(default_factory=list)
    brief: bool = False
    player: Callable[[], dict[str, object]] | None = None
    anchor: str = ""
    folder: str = ""  # within that of the results, in which to type the `commands`
    commands: list[str] = field(default_factory=list)
    folded: bool = False
    side_by_side: bool = False
    group: str = ""  # a fold around this section and the next ones of that group

    @property
    def is_long(self) -> bool:
        return self.table is not None and len(self.table) > MOST_UNFOLDED


@dataclass(frozen=True)
class Page:
    """A whole report. It opens with the first sentence of the `answer`, and then the first picture."""

    title: str
    answer: list[str]
    warnings: list[str]
    sections: list[Section]
    columns: int | None = None  # of the terminal, if it is written to fit so many

    @property
    def pictures(self) -> list[Picture]:
        return [picture for section in self.sections for picture in section.pictures]

    @property
    def lead(self) -> Section | None:
        return next((section for section in self.sections if section.pictures and not section.folded), None)

    @property
    def below(self) -> list[Section]:
        """The sections, less what the page opens with."""
        lead = self.lead
        found = []
        for section in self.sections:
            if section is lead and section.side_by_side:
                continue
            if section is lead:
                section = replace(section, pictures=section.pictures[1:])
            if section.paragraphs or section.pictures or section.player or section.table is not None:
                found.append(section)
        return found


def changes_in_words(changes: Mapping[str, str]) -> list[str]:
    """A sentence on the keys that were set beside the scenario, if any were."""
    return [f"Set: {', '.join(f'{key} = {value}' for key, value in changes.items())}."] if changes else []


def inputs_section(world: World, checkup: Checkup) -> Section:
    caption = f"Cloudlets, links and users (a sample, if there are thousands) with seed {world.settings.seed}."
    picture = Picture("map", caption, lambda: world_map(world))
    return Section(
        "Input",
        [*changes_in_words(world.changes), *describe_inputs(checkup)],
        pictures=[picture],
        brief=True,
        folded=True,
    )


@functools.cache
def templates(*packages: str) -> jinja2.Environment:
    loader = jinja2.ChoiceLoader([jinja2.PackageLoader(f"copm_agents.{package}") for package in packages])
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)


def _cards_below_rem(table: pd.DataFrame) -> int:
    """The width of a screen below which the table would not fit, even with every line broken where it can be."""
    width_rem = 2.0
    for name, cells in table.items():
        words = " ".join(map(str, [name, *cells])).split()
        width_rem += REM_A_COLUMN + REM_A_LETTER * max(map(len, words), default=0)
    if width_rem <= 22:  # which fits the narrowest phones
        return 0
    return next((rem for rem in CARD_WIDTHS_REM if rem >= width_rem), CARD_WIDTHS_REM[-1])


def render(page: Page, figures: dict[str, bytes] | None = None) -> str:
    """The page as HTML with its figures inside. Each is put in `figures` too, if that is given, as PNG and PDF."""
    renderings = {}
    for picture in {picture.name: picture for picture in page.pictures}.values():
        formats = ("png", "pdf") if figures is not None and picture.saved else ()
        rendered = renderings[picture.name] = rendering.render(picture.draw, formats)
        if figures is not None:
            figures |= {f"{picture.name}.{suffix}": data for suffix, data in rendered.files.items()}
    template = templates("report").get_template("report.html")
    return template.render(
        page=page,
        amounts_apart=AMOUNT.split,
        renderings=renderings,
        cards_below_rem=_cards_below_rem,
        card_widths_rem=CARD_WIDTHS_REM[1:],
    )
