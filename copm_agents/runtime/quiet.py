"""Keeping a user's code from filling the screen while it is asked "what if?" thousands of times."""

import contextlib
import logging
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

from copm_agents.runtime.ctrl_c import is_main_thread


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Stop printing, logging and warnings. They belong to the whole process, so only its main thread may do so."""
    if not is_main_thread():
        yield
        return
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with (
            Path(os.devnull).open("w", encoding="utf-8", errors="replace") as nowhere,
            contextlib.redirect_stdout(nowhere),
            contextlib.redirect_stderr(nowhere),
            warnings.catch_warnings(),
        ):
            warnings.showwarning = lambda *arguments, **options: None  # a filter that makes one an error still holds
            yield
    finally:
        logging.disable(disabled)
