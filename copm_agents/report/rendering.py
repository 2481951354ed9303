"""Turning a figure into files, and into pieces that a page can stack on a phone and set side by side on a desk."""

import base64
import contextlib
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import matplotlib
import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox
from PIL import Image

from copm_agents.report import fonts, style

DPI = 140
PANELS_PX, ALONE_PX = 89, 112  # of a page, to an inch of a figure that has several panels, or one
MARGIN = 5  # dots around a panel


class Panel(NamedTuple):
    """A PNG image in base 64, its width on a page, and any text that goes beside it."""

    png: str
    width_px: int
    text: str = ""


class Rendering(NamedTuple):
    """A figure in pixels.

    `files` has the whole figure, by suffix. `stand_ins` has what was drawn in the place of a name, by that name.
    """

    files: dict[str, bytes]
    legend: list[Panel]
    panels: list[Panel]
    stand_ins: dict[str, str]


@contextlib.contextmanager
def _built(draw: Callable[[], Figure]) -> Iterator[tuple[Figure, dict[str, str]]]:
    """The figure in our style, with its stand-ins. The caller's own matplotlib settings have no part in it."""
    with (
        matplotlib.style.context(["default", style.LOOK]),
        warnings.catch_warnings(),
        fonts.record_substitutions() as stand_ins,
    ):
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        matplotlib.rcParams["font.family"] = list(fonts.families)
        figure = draw()
        if matplotlib.rcParams["font.family"] != fonts.families:  # a name needed another font
            matplotlib.rcParams["font.family"] = list(fonts.families)
            figure = draw()
        yield figure, stand_ins


def drawn(draw: Callable[[], Figure]) -> Figure:
    with _built(draw) as (figure, _):
        figure.draw_without_rendering()  # which makes the ticks now, and so in our style
    return figure


def render(draw: Callable[[], Figure], formats: Sequence[str] = ()) -> Rendering:
    """Turn the figure into pixels once, and cut its pieces from those. `formats` are "png" and "pdf"."""
    with _built(draw) as (figure, stand_ins):
        return Rendering(*_rendered(figure, formats), stand_ins)


def _rendered(figure: Figure, formats: Sequence[str]) -> tuple[dict[str, bytes], list[Panel], list[Panel]]:
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba())).convert("RGB")
    legend = [piece for legend in figure.legends for piece in _entries(image, legend)]
    px_per_inch = PANELS_PX if len(figure.axes) > 1 else ALONE_PX
    panels = [_cut(image, box, px_per_inch) for box in _panel_boxes(figure)]

    files = {"png": _png(image)} if "png" in formats else {}
    if "pdf" in formats:
        figure.set_layout_engine("none")  # it is laid out already
        buffer = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42 if len(fonts.families) == 1 else 3}):  # not every font embeds
            figure.savefig(buffer, format="pdf", metadata={"CreationDate": None})
        files["pdf"] = buffer.getvalue()
    return files, legend, panels


def _panel_boxes(figure: Figure) -> list[Bbox]:
    """Each panel with its labels. Those of one row are cut at the same heights, so that they line up again."""
    boxes = [axes.get_tightbbox() or axes.bbox for axes in figure.axes]
    rows = [round(axes.bbox.y0) for axes in figure.axes]
    cut = []
    for box, row in zip(boxes, rows, strict=True):
        whole_row = Bbox.union([other for other, its_row in zip(boxes, rows, strict=True) if its_row == row])
        cut.append(Bbox.from_extents(box.x0, whole_row.y0, box.x1, whole_row.y1).padded(MARGIN))
    return cut


def _entries(image: Image.Image, legend: Legend) -> Iterator[Panel]:
    """Each entry's mark, with its label as text."""
    for text in legend.get_texts():
        label = text.get_window_extent()
        em = float(text.get_fontsize()) * DPI / 72
        right = label.x0 - legend.handletextpad * em
        mark = Bbox.from_extents(right - legend.handlelength * em, label.y0, right, label.y1).padded(2)
        yield _cut(image, mark, ALONE_PX)._replace(text=text.get_text().strip())


def _cut(image: Image.Image, box: Bbox, px_per_inch: int) -> Panel:
    left, right = max(round(box.x0), 0), min(round(box.x1), image.width)
    top, bottom = max(image.height - round(box.y1), 0), min(image.height - round(box.y0), image.height)
    piece = image.crop((left, top, max(right, left + 1), max(bottom, top + 1)))
    return Panel(base64.b64encode(_png(piece)).decode(), round(piece.width * px_per_inch / DPI))


def _png(image: Image.Image) -> bytes:
    buffer = io.BytesIO()
    image.save(buffer, "png", dpi=(DPI, DPI))
    return buffer.getvalue()
