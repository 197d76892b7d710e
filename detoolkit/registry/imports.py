"""Which of the user's files a Python file may import. Nothing is run to find them."""

import ast
import os
import warnings
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.machinery import all_suffixes
from pathlib import Path

_IMPORTERS = ("import_module", "__import__")


def siblings(path: Path, text: str | None = None, search_path: Sequence[Path] = ()) -> list[Path]:
    """The files that `path` imports from its folder or from `search_path`, directly or not, at once or later."""
    roots = dict.fromkeys([path.parent, *search_path])
    found, waiting = {path}, [(path, text)]
    names: set[str] = set()
    searched: set[tuple[Path, str]] = set()
    while waiting:
        file, source = waiting.pop()
        nodes = _nodes(file, source)
        roots |= dict.fromkeys(_added_to_search_path(nodes, file.parent))
        names |= set(_absolute_imports(nodes))
        places = {(root, name) for root in roots for name in names} - searched
        searched |= places
        named = [each for root, name in places for each in _files_of(root, name)]
        new = {each for each in (*named, *_files_by_place(nodes, file.parent)) if _is_file(each)} - found
        found |= new
        waiting += [(each, None) for each in new]
    return sorted(found - {path})


def _nodes(path: Path, text: str | None) -> list[ast.AST]:
    if text is None and path.suffix != ".py":
        return []
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(ast.walk(ast.parse(path.read_bytes() if text is None else text)))
    except (SyntaxError, ValueError, OSError, RecursionError):
        return []


def _absolute_imports(nodes: list[ast.AST]) -> Iterator[str]:
    """Dotted names. One that is computed ends in `*`, which stands for any module there."""
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and node.args and _called(node) in _IMPORTERS:
            start, *_ = _texts(list(ast.walk(node.args[0]))) or [""]
            package = start.rpartition(".")[0]
            yield start if isinstance(node.args[0], ast.Constant) else f"{package}.*".lstrip(".")


def _files_by_place(nodes: list[ast.AST], folder: Path) -> Iterator[Path]:
    """The files of relative imports, and those that are named in full, as for `runpy`."""
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and 0 < node.level <= len(folder.parents):
            package = (folder, *folder.parents)[node.level - 1]
            for alias in node.names:
                yield from _files_of(package, f"{node.module or ''}.{alias.name}")
    yield from (folder / text for text in _texts(nodes) if text.endswith(".py"))


def _added_to_search_path(nodes: list[ast.AST], folder: Path) -> Iterator[Path]:
    for node in nodes:
        if isinstance(node, ast.Call) and _called(node) in ("insert", "append") and "sys.path." in ast.unparse(node):
            yield from (folder / text for text in _texts(list(ast.walk(node))) if not is_installed(text))


@cache
def is_installed(path: str) -> bool:
    """Whether a file or folder belongs to Python or to an installed package, and so is not the user's."""
    place = Path(path)
    return bool({"site-packages", "dist-packages"} & set(place.parts)) or place.is_relative_to(Path(os.__file__).parent)


def _called(call: ast.Call) -> str:
    return call.func.attr if isinstance(call.func, ast.Attribute) else getattr(call.func, "id", "")


def _texts(nodes: list[ast.AST]) -> list[str]:
    return [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]


def _files_of(folder: Path, name: str) -> Iterator[Path]:
    """Every module on the way to a dotted name, and the whole of a package that has an `__init__`."""
    for part in filter(None, name.split(".")):
        if part == "*":
            yield from folder.glob("*.py")
            for marker in folder.glob("*/__init__.py"):
                yield from marker.parent.rglob("*.py")
            return
        yield from (folder / f"{part}{suffix}" for suffix in all_suffixes())
        folder /= part
        if _is_file(folder / "__init__.py"):
            yield from (each for each in folder.rglob("*") if each.suffix in (".py", ".so", ".pyd"))
            return


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (Path's raises for a folder that may not be read)
