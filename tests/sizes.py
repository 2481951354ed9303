"""CI sets COPM_THOROUGH. Without it the same tests run, on fewer random cases and rendering fewer figures."""

import math
import os

from copm_agents.report import rendering

THOROUGH = bool(os.environ.get("COPM_THOROUGH"))


def cases(count):
    """How many of so many random cases to try."""
    return count if THOROUGH else math.ceil(count / 4)


def skip_rendering(monkeypatch):
    monkeypatch.setattr(rendering, "_rendered", lambda figure, formats: (dict.fromkeys(formats, b""), [], []))
