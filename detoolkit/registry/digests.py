"""Which files a piece of code is made of, and their digests."""

import ast
import hashlib
import importlib.util
import json
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from detoolkit.errors import DetoolkitError
from detoolkit.registry.options import Call
from detoolkit.registry.plugins import Owner
from detoolkit.registry.version import __version__

_ENGINE = ("detoolkit.problem", "detoolkit.engine", "detoolkit.kernels", "detoolkit.toolbox")
_SOURCE = (".py", ".pyx", ".pxi", ".pxd")


def plain(value: Any) -> Any:
    """The value as strict JSON holds it. An object that no script can write goes by its type's name."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Mapping):
        return {str(name): plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return str(value) if isinstance(value, Call) else f"<{type(value).__name__}>"


def digest(*parts: Any) -> str:
    """128 bits that stand for these values."""
    return hashlib.sha256(json.dumps(plain(parts), sort_keys=True).encode()).hexdigest()[:32]


def engine_digest() -> str:
    """The version and source of the code that every run goes through."""
    return digest(__version__, [package_digest(name) for name in _ENGINE])


def owner_digest(owner: Owner) -> str:
    """The version and source of an installed plugin. The source counts, as an editable install keeps its version."""
    return digest(owner.name, owner.version, owner.module and package_digest(owner.module.partition(".")[0]))


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise DetoolkitError(f"cannot read {path}: {error.strerror}") from error


@cache  # An imported package keeps its code for as long as the process lives.
def package_digest(name: str) -> str:
    """A digest of a package's source files, wherever they lie and whichever line endings they have."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        spec = None
    digest = hashlib.sha256()
    roots = spec.submodule_search_locations or [spec.origin or ""] if spec else []
    for root in map(Path, filter(None, roots)):
        files = [each for each in root.rglob("*") if each.suffix in _SOURCE] if root.is_dir() else [root]
        for place, path in sorted((each.relative_to(root).as_posix(), each) for each in files):
            # Editors and notebooks keep their own copies under hidden names.
            if path.is_file() and "/." not in f"/{place}".removesuffix("/."):
                digest.update(place.encode(errors="replace") + b"\0" + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def siblings(path: Path, text: str | None = None) -> list[Path]:
    """The Python files beside `path` that it imports, directly or not. Nothing is run to find them."""
    folder, found = path.parent, {path}
    waiting = list(_imported(path, text))
    seen: set[str] = set()
    while waiting:
        name = waiting.pop()
        if name not in seen:
            seen.add(name)
            files = {each for each in _files_of(folder, name) if _is_file(each)} - found
            found |= files
            waiting += [other for each in files for other in _imported(each)]
    return sorted(found - {path})


def _files_of(folder: Path, name: str) -> Iterable[Path]:
    """Every module on the way to a dotted name, and the whole of a package that has an `__init__`."""
    parts = name.split(".")
    places = [folder.joinpath(*parts[: i + 1]) for i in range(len(parts))]
    return [place.with_name(f"{place.name}.py") for place in places] + [
        each for place in places if _is_file(place / "__init__.py") for each in place.rglob("*.py")
    ]


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (Path's raises for a folder that may not be read)


def _imported(path: Path, text: str | None = None) -> Iterator[str]:
    if text is None and path.suffix != ".py":
        return
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(path.read_bytes() if text is None else text)
    except (SyntaxError, ValueError, OSError, RecursionError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
