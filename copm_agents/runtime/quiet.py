"""Suppress the output of users' code during thousands of counterfactual calls."""

import contextlib
import functools
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator

from copm_agents.runtime.ctrl_c import is_main_thread


class _Muted(io.TextIOWrapper):
    """Replaces a standard stream. A logger created meanwhile keeps it, so it forwards its text afterwards."""

    def __init__(self, name: str) -> None:
        nowhere = os.fdopen(os.open(os.devnull, os.O_WRONLY), "wb", closefd=False)  # open for as long as the process is
        super().__init__(nowhere, encoding="utf-8", errors="replace")
        self._stream = name
        self.depth = 0

    def write(self, text: str) -> int:
        stream = getattr(sys, self._stream)
        return len(text) if self.depth or stream in (self, None) else stream.write(text)

    @contextlib.contextmanager
    def in_place(self) -> Iterator[None]:
        before = getattr(sys, self._stream)
        self.depth += 1
        try:
            setattr(sys, self._stream, self)
            yield
        finally:
            setattr(sys, self._stream, before)
            self.depth -= 1


_muted = functools.cache(_Muted)


@contextlib.contextmanager
def silence_output() -> Iterator[None]:
    """Stop printing, logging and warnings. They belong to the whole process, so only its main thread may do so."""
    if not is_main_thread():
        yield
        return
    disabled = logging.root.manager.disable
    handlers = list(logging.root.handlers)  # `logging.warning` adds one, after which `basicConfig` would do nothing
    logging.disable(logging.CRITICAL)
    try:
        with _muted("stdout").in_place(), _muted("stderr").in_place(), warnings.catch_warnings():
            warnings.showwarning = lambda *arguments, **options: None  # a filter that makes one an error still holds
            yield
    finally:
        logging.disable(disabled)
        logging.root.handlers[:] = handlers
