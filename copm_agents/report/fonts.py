"""Users' names in figures, in whatever script they are written.

A browser finds a font for any text, and matplotlib does not. So another installed font is looked for where ours lacks
a character. A name that still cannot be drawn is numbered, and the figure's caption says which is which.
"""

import contextlib
import contextvars
import functools
import unicodedata
from collections.abc import Iterator

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

OURS = "DejaVu Sans"
MOST_LETTERS = 22

families = [OURS]  # and those that names have needed so far
_stand_ins: contextvars.ContextVar[dict[str, str] | None] = contextvars.ContextVar("stand_ins", default=None)


@contextlib.contextmanager
def record_substitutions() -> Iterator[dict[str, str]]:
    """Yields what is drawn in the place of each name, as `legible_name` fills that in."""
    stand_ins: dict[str, str] = {}
    token = _stand_ins.set(stand_ins)
    try:
        yield stand_ins
    finally:
        _stand_ins.reset(token)


def legible_name(name: object, most: int = MOST_LETTERS) -> str:
    """The name as a figure can show it. A long one loses its middle, since names often differ only at one end."""
    text = " ".join(unicodedata.normalize("NFC", str(name)).split())
    stand_ins = _stand_ins.get()
    if not all(map(_can_draw, text)) and stand_ins is not None:
        return stand_ins.setdefault(text, f"name {len(stand_ins) + 1}")
    if len(text) > most:
        return f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"
    return text


@functools.cache
def _can_draw(character: str) -> bool:
    """Whether a figure can show it. Scripts that run from right to left, or join their letters, would be garbled."""
    if character.isascii():
        return True
    if unicodedata.bidirectional(character) in ("R", "AL") or unicodedata.category(character).startswith("M"):
        return False
    if font_manager.get_font(font_manager.findfont(OURS)).get_char_index(ord(character)):
        return True
    for path in _installed_fonts():
        with contextlib.suppress(OSError, RuntimeError):  # such as a font of coloured bitmaps
            font = FT2Font(path)
            is_usable = font.scalable and "lastresort" not in font.family_name.lower().replace(" ", "")
            if is_usable and font.get_char_index(ord(character)):
                if font.family_name not in families:
                    font_manager.fontManager.addfont(path)
                    families.append(font.family_name)
                return True
    return False


@functools.cache
def _installed_fonts() -> list[str]:
    """The paths of this machine's fonts, the plainest first."""
    paths = font_manager.findSystemFonts()
    return sorted(paths, key=lambda path: ("sans" not in path.lower(), "regular" not in path.lower(), path))
