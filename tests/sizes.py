"""COPM_CASES is the share of their random cases that tests try. Above the default, more figures are rendered too."""

import math
import os

from copm_agents.report import rendering

QUICK_SHARE = 0.25
SHARE = float(os.environ.get("COPM_CASES", QUICK_SHARE))
THOROUGH = SHARE > QUICK_SHARE


def cases(count):
    """How many of so many random cases to try."""
    return math.ceil(count * SHARE)


def skip_rendering(monkeypatch):
    monkeypatch.setattr(rendering, "_rendered", lambda figure, formats: (dict.fromkeys(formats, b""), [], []))
