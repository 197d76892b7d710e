"""Python source as far as it affects behaviour: without comments, docstrings, spacing or the version of Python."""

import ast
import hashlib
import linecache
import types
import warnings
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from detoolkit.io.file_identity import file_digest

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)


def source_digest(path: Path) -> str:
    """Of a module's statements, or of the bytes of any other file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return tree_digest(ast.parse(path.read_bytes())) if path.suffix == ".py" else file_digest(path)
    except (SyntaxError, ValueError, OSError):
        return file_digest(path)


def tree_digest(tree: ast.AST | list[ast.AST]) -> str:
    """Of parsed source."""
    return hashlib.sha256(ascii(_plain(tree)).encode()).hexdigest()


def definition_of(code: types.CodeType) -> tuple[list[ast.AST], int] | None:
    """The functions that begin on this one's line, and which of them it is.

    None if it has no source, or if that has been edited since it was loaded.
    """
    linecache.checkcache(code.co_filename)
    parsed = _parsed("".join(linecache.getlines(code.co_filename)))
    if parsed is None:
        return None
    tree, compiled = parsed
    on_line = [each for each in compiled if each.co_firstlineno == code.co_firstlineno and each.co_name == code.co_name]
    place = next((i for i, each in enumerate(on_line) if bytecode(each) == bytecode(code)), None)
    nodes: list[ast.AST] = [
        node
        for node in ast.walk(tree)
        if isinstance(node, _FUNCTIONS)
        and min(each.lineno for each in (node, *getattr(node, "decorator_list", ()))) == code.co_firstlineno
    ]
    return None if place is None or not nodes else (nodes, place)


def bytecode(code: types.CodeType) -> tuple[Any, ...]:
    """What compiled code does, wherever it stands in its file."""
    constants = [bytecode(each) if isinstance(each, types.CodeType) else (type(each), each) for each in code.co_consts]
    return code.co_code, constants, code.co_names, code.co_varnames, code.co_argcount, code.co_exceptiontable


def codes_in(code: types.CodeType) -> Iterator[types.CodeType]:
    """The code itself, and that of each function inside it."""
    yield code
    for each in code.co_consts:
        if isinstance(each, types.CodeType):
            yield from codes_in(each)


@lru_cache(maxsize=64)
def _parsed(text: str) -> tuple[ast.AST, list[types.CodeType]] | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text), list(codes_in(compile(text, "", "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return None


def _plain(node: Any) -> Any:
    """Nested lists. Empty fields are left out, since each version of Python adds some."""
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.AST):
        fields = ((name, _plain(value)) for name, value in ast.iter_fields(node))
        return [type(node).__name__, *(each for each in fields if each[1] not in (None, []))]
    if isinstance(node, list):
        return [
            _plain(each) for each in node if not (isinstance(each, ast.Expr) and isinstance(each.value, ast.Constant))
        ]
    return node
