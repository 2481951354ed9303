"""The source of a user's running code, as a syntax tree."""

import ast
import dis
import functools
import itertools
import linecache
import types
from collections.abc import Mapping

from copm_agents.plugins.modules import SOURCE

FUNCTIONS = (ast.FunctionDef, ast.Lambda)
FRESH = (ast.Constant, ast.JoinedStr, ast.List, ast.BinOp)  # values that no other variable can hold too


class ParsedSource:
    def __init__(self, text: str) -> None:
        self.nodes = list(ast.walk(ast.parse(text)))
        self.parents = {child: node for node in self.nodes for child in ast.iter_child_nodes(node)}

    def definition_of(self, code: types.CodeType) -> ast.AST | None:
        found = [
            node
            for node in self.nodes
            if isinstance(node, FUNCTIONS) and getattr(node, "name", "<lambda>") == code.co_name
            if code.co_firstlineno
            in (node.lineno, *(decorator.lineno for decorator in getattr(node, "decorator_list", ())))
        ]
        return found[0] if len(found) == 1 else None

    def uses_of_local(self, name: str, inside: ast.AST) -> list[ast.Name] | None:
        """Each place at which the function around a node reads this variable. None if others can read it too."""
        body = self._body_around(inside)
        is_shared = any(isinstance(node, ast.Global | ast.Nonlocal) and name in node.names for node in body)
        names = [node for node in body if isinstance(node, ast.Name)]
        if not body or is_shared or any(node.id in ("locals", "vars") for node in names):
            return None
        return [node for node in names if node.id == name and isinstance(node.ctx, ast.Load)]

    def is_own(self, name: str, inside: ast.AST) -> bool:
        """Whether this local variable only ever holds a text or a list that was made for it."""
        body = self._body_around(inside)
        if any(isinstance(node, ast.arg) and node.arg == name for node in body):
            return False
        stores = [n for n in body if isinstance(n, ast.Name) and n.id == name and isinstance(n.ctx, ast.Store)]
        return bool(stores) and all(_gives_a_fresh_value(self.parents[store]) for store in stores)

    def _body_around(self, node: ast.AST) -> list[ast.AST]:
        while not isinstance(node, FUNCTIONS):
            if node not in self.parents or isinstance(node, ast.ClassDef):
                return []
            node = self.parents[node]
        return list(ast.walk(node))


def _gives_a_fresh_value(statement: ast.AST) -> bool:
    if isinstance(statement, ast.Assign):
        return len(statement.targets) == 1 and isinstance(statement.value, FRESH)
    return isinstance(statement, ast.AugAssign)


def source_of(code: types.CodeType, scope: Mapping[str, object]) -> ParsedSource | None:
    """The code's source, or None if there is none to be had, as for code that was typed at Python's own prompt."""
    return _parsed(str(scope.get(SOURCE) or "".join(linecache.getlines(code.co_filename))))


@functools.lru_cache(maxsize=64)
def _parsed(text: str) -> ParsedSource | None:
    try:
        return ParsedSource(text) if text else None
    except SyntaxError:
        return None


def running_nodes(source: ParsedSource, frame: types.FrameType) -> list[ast.expr]:
    """The call, `%` or f-string that the frame is carrying out. There are none if it is at anything else."""
    return _nodes_at(source, frame.f_code, frame.f_lasti, frame.f_lineno)


@functools.lru_cache(maxsize=1024)
def _nodes_at(source: ParsedSource, code: types.CodeType, offset: int, line: int) -> list[ast.expr]:
    while dis.opname[code.co_code[offset]] == "CACHE":
        offset -= 2
    first_line, last_line, first_column, last_column = next(itertools.islice(code.co_positions(), offset // 2, None))
    if first_line is None or last_line is None or first_column is None or last_column is None:
        return []
    start = (first_line, first_column)
    end = (last_line, last_column)
    step = dis.opname[code.co_code[offset]]
    around = [
        node for node in source.nodes if isinstance(node, ast.expr) and _start(node) <= start and end <= _end(node)
    ]
    if "CALL" in step:
        return [node for node in around if isinstance(node, ast.Call) and _end(node) == end]
    percents: list[ast.expr] = [node for node in around if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mod)]
    if step == "BINARY_OP":
        return [node for node in percents if (_start(node), _end(node)) == (start, end)]
    if step.startswith(("FORMAT_", "CONVERT_VALUE")):  # Python compiles a simple `%` as it does an f-string
        return [*percents, *(node for node in around if isinstance(node, ast.JoinedStr))]
    return []


def _start(node: ast.expr) -> tuple[int, int]:
    return node.lineno, node.col_offset


def _end(node: ast.expr) -> tuple[int, int]:
    return node.end_lineno or node.lineno, node.end_col_offset or 0
