"""Data-flow analysis: does a string made from a traced number reach only `print`, `logging` or `warnings`?

A string cannot be traced, so this follows it through the source instead: up the expression that makes it, through
local variables, and into and out of the user's own functions. Any use that is not known to be harmless counts as one
that could steer the code.
"""

import ast
import functools
import inspect
import io
import logging
import pprint
import sys
import traceback
import types
import warnings
from collections import ChainMap
from collections.abc import Callable, Mapping

from copm_agents.plugins.reach import builtins_of, is_for_output
from copm_agents.runtime.user_code import is_readable
from copm_agents.verifier.tracing.path import CALL_BEGINS, errors_may_be_caught, real_of
from copm_agents.verifier.tracing.syntax import ParsedSource, running_nodes, source_of

LEVELS = ("debug", "info", "warning", "warn", "error", "exception", "critical", "log")
OUTPUTS = (warnings.warn, *(getattr(logging, level) for level in LEVELS if hasattr(logging, level)))
# These do nothing with a text but make another value of it.
FUNCTIONS = (str, repr, ascii, format, float, int, len, list, tuple, pprint.pformat)
METHODS = {"format", "join", "strip", "lstrip", "rstrip", "ljust", "rjust", "center", "zfill", "upper", "lower"}
METHODS |= {"replace", "strftime", "isoformat", "total_seconds"}
CARRIERS = (ast.JoinedStr, ast.FormattedValue, ast.BinOp, ast.Tuple, ast.List, ast.Dict, ast.Starred, ast.keyword)
COMPREHENSIONS = ("<listcomp>", "<genexpr>", "<dictcomp>", "<setcomp>")
DEEPEST = 4  # of the user's functions, one inside the other, that a text is followed into
UNKNOWN = object()


def goes_only_to_output(any_call: bool = False) -> bool:
    """About what the user's running expression makes. That has to make text, unless it may be `any_call`."""
    return _from_frame(_users_frame(sys._getframe()), lambda callee: any_call)


def _users_frame(innermost: types.FrameType | None) -> types.FrameType | None:
    """The innermost one of the traced call. A handler that `logging` has called does not count."""
    found = None
    for frame, _ in traceback.walk_stack(innermost) if innermost else ():
        if frame.f_code.co_name == CALL_BEGINS:
            break
        if frame.f_globals.get("__name__") == "logging":
            found = None
        elif found is None and is_readable(frame.f_code.co_filename):
            found = frame
    return found


def _from_frame(frame: types.FrameType | None, is_the_maker: Callable[[object], bool]) -> bool:
    source = frame and source_of(frame.f_code, frame.f_globals)
    if frame is None or source is None:
        return False
    nodes = running_nodes(source, frame)
    scopes = [dict(frame.f_locals)]
    while frame.f_code.co_name in COMPREHENSIONS:
        if frame.f_back is None or frame.f_code not in frame.f_back.f_code.co_consts:
            return False
        frame = frame.f_back
        scopes.append(dict(frame.f_locals))
    code = frame.f_code
    caller = frame.f_back

    def after_return() -> bool:
        return _from_frame(_users_frame(caller), lambda callee: getattr(callee, "__code__", None) is code)

    flow = _Flow(source, ChainMap(*scopes, frame.f_globals, frame.f_builtins), after_return, DEEPEST)
    return bool(nodes) and all(flow.starts_harmlessly(node, is_the_maker) for node in nodes)


class _Flow:
    """The flow of a text inside one function. `after_return` says whether it is harmless once that returns it."""

    def __init__(
        self, source: ParsedSource, names: Mapping[str, object], after_return: Callable[[], bool], depth: int
    ) -> None:
        self.source = source
        self.names = names
        self.after_return = after_return
        self.depth = depth
        self._variables: set[str] = set()  # that are being followed

    def starts_harmlessly(self, node: ast.expr, is_the_maker: Callable[[object], bool]) -> bool:
        if not isinstance(node, ast.Call):
            return self.is_harmless(node)
        if self._is_output(node):
            return True
        return (self._only_makes_a_value(node) or is_the_maker(self._value_of(node.func))) and self.is_harmless(node)

    def is_harmless(self, node: ast.AST) -> bool:
        """Whether the value of this node, which holds the text, can reach nothing but output."""
        parent = self.source.parents[node]
        match parent:
            case ast.Expr():
                return True
            case ast.Call() if node is not parent.func:
                return self._is_harmless_argument(node, parent)
            case ast.Attribute(attr=method) if method in METHODS:
                call = self.source.parents[parent]
                return isinstance(call, ast.Call) and call.func is parent and self.is_harmless(call)
            case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
                return self.is_harmless_variable(name, parent)
            case ast.AugAssign(target=ast.Name(id=name)):
                return self.source.is_own(name, parent) and self.is_harmless_variable(name, parent)
            case ast.Return() | ast.Lambda():
                return self.after_return()
            case ast.Raise() | ast.Assert() if node is not getattr(parent, "test", None):
                return not errors_may_be_caught()
            case ast.IfExp() if node is not parent.test:
                return self.is_harmless(parent)
            case ast.Subscript() if node is parent.value:
                return isinstance(parent.ctx, ast.Load) and self.is_harmless(parent)
            case ast.ListComp() | ast.GeneratorExp():
                return self.is_harmless(parent)
        return isinstance(parent, CARRIERS) and self.is_harmless(parent)

    def is_harmless_variable(self, name: str, inside: ast.AST) -> bool:
        """Whether every use of this local variable is harmless."""
        if name in self._variables:
            return True
        self._variables.add(name)
        uses = self.source.uses_of_local(name, inside)
        return uses is not None and all(self._is_appended_to(use) or self.is_harmless(use) for use in uses)

    def _is_appended_to(self, use: ast.Name) -> bool:
        parent = self.source.parents[use]
        return isinstance(parent, ast.Attribute) and parent.attr == "append"

    def _is_harmless_argument(self, argument: ast.AST, call: ast.Call) -> bool:
        if self._is_output(call):
            return True
        callee = self._value_of(call.func)
        is_an_error = isinstance(callee, type) and issubclass(callee, Exception) and callee.__module__ == "builtins"
        if is_an_error or self._only_makes_a_value(call):
            return self.is_harmless(call)
        match call.func:
            case ast.Attribute(value=ast.Name(id=name), attr="append") if self.source.is_own(name, call):
                return self.is_harmless_variable(name, call)
        return self._is_harmless_inside(callee, argument, call)

    def _is_harmless_inside(self, callee: object, argument: ast.AST, call: ast.Call) -> bool:
        """Whether a function of the user's own only prints the argument, as one may if it is told to be verbose."""
        function = getattr(callee, "__func__", callee)
        if not isinstance(function, types.FunctionType) or not is_readable(function.__code__.co_filename):
            return False
        source = source_of(function.__code__, function.__globals__)
        body = source and source.definition_of(function.__code__)
        bound = [callee.__self__] if isinstance(callee, types.MethodType) else []
        given = _parameters_given(function, bound, call)
        if not source or not body or not given or not self.depth:
            return False
        closure = inspect.getclosurevars(function).nonlocals
        local = dict.fromkeys(function.__code__.co_varnames, UNKNOWN) | dict(zip(given, bound, strict=False))
        names = ChainMap(local, dict(closure), function.__globals__, builtins_of(function))
        inner = _Flow(source, names, lambda: self.is_harmless(call), self.depth - 1)
        return all(inner.is_harmless_variable(name, body) for name, nodes in given.items() if argument in nodes)

    def _is_output(self, call: ast.Call) -> bool:
        callee = self._value_of(call.func)
        if callee is print or callee is pprint.pprint:
            streams = [option.value for option in call.keywords if option.arg in ("file", "stream", None)]
            has_a_stream = callee is pprint.pprint and len(call.args) > 1
            return not has_a_stream and all(_is_a_stream(self._value_of(stream)) for stream in streams)
        if isinstance(call.func, ast.Attribute):
            owner = self._value_of(call.func.value)
            method = call.func.attr
            if (method == "write" and _is_a_stream(owner)) or (method in LEVELS and is_for_output(owner)):
                return True
        return any(callee is output for output in OUTPUTS)

    def _only_makes_a_value(self, call: ast.Call) -> bool:
        if isinstance(call.func, ast.Attribute) and call.func.attr in METHODS:
            return isinstance(call.func.value, ast.JoinedStr) or type(self._value_of(call.func.value)) is str
        callee = self._value_of(call.func)
        return any(callee is function for function in FUNCTIONS)

    def _value_of(self, node: ast.expr) -> object:
        """What a constant or a dotted name stands for just now. It runs none of the user's code."""
        match node:
            case ast.Constant(value=value):
                return value
            case ast.Name(id=name):
                return real_of(self.names.get(name, UNKNOWN))
            case ast.Call(func=function) if self._value_of(function) is logging.getLogger:
                return logging.root
            case ast.Attribute(value=owner_node, attr=name):
                owner = self._value_of(owner_node)
                member = real_of(inspect.getattr_static(owner, name, UNKNOWN))
                is_a_method = isinstance(member, types.FunctionType) and getattr(type(owner), name, None) is member
                return types.MethodType(member, owner) if is_a_method and callable(member) else member
        return UNKNOWN


def _is_a_stream(value: object) -> bool:
    """The screen or a file, and nothing that the code could read back from memory."""
    return value is None or value is sys.stdout or value is sys.stderr or isinstance(value, io.TextIOWrapper)


def _parameters_given(function: types.FunctionType, bound: list[object], call: ast.Call) -> dict[str, list[object]]:
    """The argument nodes that each parameter gets in this call; nothing if that cannot be told."""
    if any(isinstance(node, ast.Starred) for node in call.args) or any(not option.arg for option in call.keywords):
        return {}
    try:
        given = _signature(function).bind(*bound, *call.args, **{str(option.arg): option for option in call.keywords})
    except TypeError:
        return {}
    return {name: _each_of(nodes) for name, nodes in given.arguments.items()}


def _each_of(nodes: object) -> list[object]:
    """The arguments that one parameter takes: `*arguments` gathers a tuple, and `**options` a dictionary."""
    if type(nodes) is dict:
        return list(nodes.values())
    return list(nodes) if type(nodes) is tuple else [nodes]


@functools.lru_cache(maxsize=256)
def _signature(function: types.FunctionType) -> inspect.Signature:
    return inspect.signature(function, follow_wrapped=False)
