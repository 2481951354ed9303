"""Detect events in a traced call that operator overloading cannot see.

A library may keep such a number, or refuse it, without ever touching it; and the code may catch that refusal.
"""

import dis
from types import FrameType, TracebackType
from typing import TYPE_CHECKING

from copm_agents.plugins.reach import mentions
from copm_agents.runtime.user_code import is_readable
from copm_agents.verifier.tracing.outside import only_moves_items
from copm_agents.verifier.tracing.path import Path, TraceLost
from copm_agents.verifier.tracing.stand_ins import is_library
from copm_agents.verifier.tracing.values import find_traced, is_traced

if TYPE_CHECKING:
    from _typeshed import TraceFunction

ORDINARY = (ArithmeticError, LookupError, ValueError, StopIteration, GeneratorExit, TraceLost)  # as a plain call raises


class Watch:
    """Watches the user's code as it runs. Its methods are trace functions, as `sys.settrace` takes them."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def on_call(self, frame: FrameType, event: str, argument: object) -> "TraceFunction | None":
        module = frame.f_globals.get("__name__") or ""
        if is_library(module):
            is_harmless = module.startswith("numpy") or only_moves_items(frame.f_code)
            if not is_harmless and find_traced(dict(frame.f_locals)) is not None and not _defers(frame):
                self.path.abandon_unlisted(f"passes {{}} to {module.partition('.')[0]}")
        elif frame.f_code.co_exceptiontable and is_readable(frame.f_code.co_filename):
            frame.f_trace_lines = False
            return self._in_a_frame_with_a_handler
        return None

    def _in_a_frame_with_a_handler(self, frame: FrameType, event: str, argument: object) -> "TraceFunction":
        if event == "exception" and isinstance(argument, tuple):
            kind, _, trace = argument
            if not issubclass(kind, ORDINARY) and mentions(frame.f_code).catches and _is_from_elsewhere(trace):
                self.path.record_abandoned(
                    f"catches a {kind.__name__} that tracing may have caused", "do not catch that"
                )
        return self._in_a_frame_with_a_handler


def _defers(frame: FrameType) -> bool:
    """Whether pandas is only finding out that an operator of a Series is to be left to a traced value."""
    while frame.f_back and is_library(frame.f_back.f_globals.get("__name__") or ""):
        frame = frame.f_back
    return frame.f_code.co_name == "new_method" and is_traced(frame.f_locals.get("other"))


def _is_from_elsewhere(trace: TracebackType) -> bool:
    """Whether an exception came from anything but a `raise` or an `assert` of the user's own."""
    while trace.tb_next:
        trace = trace.tb_next
    code = trace.tb_frame.f_code
    return not is_readable(code.co_filename) or dis.opname[code.co_code[trace.tb_lasti]] != "RAISE_VARARGS"
