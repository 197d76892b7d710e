"""A digest of a Python object's behaviour: its code, and all that the code can reach by name."""

import contextlib
import copyreg
import dis
import hashlib
import io
import logging
import sys
import threading
import types
from collections.abc import Iterator
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from detoolkit.registry.digests import file_digest
from detoolkit.registry.imports import is_installed, siblings

_PLAIN = (types.NoneType, bool, int, float, complex, str, range, slice, types.EllipsisType, PurePath, np.dtype)
# These hold nothing that an answer could depend on, and cannot be pickled.
_STATELESS = (
    type(threading.Lock()),
    type(threading.RLock()),
    logging.Logger,
    types.GetSetDescriptorType,
    types.MemberDescriptorType,
)
_WRAPPERS: Any = (staticmethod, classmethod, type(cache(len)))
_CLASS_BOOKKEEPING = {
    "__doc__",
    "__module__",
    "__firstlineno__",
    "__annotations__",
    "__dataclass_fields__",
    "_abc_impl",
    "__slotnames__",
}


class Unidentifiable(Exception):
    """An object's state cannot be seen. The message names its type."""


def fingerprint(*values: Any) -> str:
    """128 bits that change with a function's code, defaults, closure and globals, or with an object's state.

    The user's own functions, classes and modules are followed. An installed library counts by its name.
    """
    walk = _Walk()
    try:
        walk.add(values)
    except RecursionError:
        raise Unidentifiable("a very deep structure") from None
    return walk.hash.hexdigest()[:32]


class _Walk:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        # By id, the order in which objects were met. Holding each keeps its id from being given to another.
        self._seen: dict[int, tuple[int, object]] = {}

    def add(self, value: Any) -> None:
        kind = type(value)
        self._write(f"{kind.__qualname__}")
        if isinstance(value, _PLAIN) or kind is bytes:
            self._write(value if kind is bytes else repr(value))
        elif kind is tuple:
            self._add_all(value)
        elif kind in (set, frozenset):  # Their order differs from one process to the next.
            self._add_all(sorted(map(fingerprint, value)))
        elif id(value) in self._seen:
            self._write(f"again {self._seen[id(value)][0]}")
        elif not isinstance(value, _STATELESS):
            self._seen[id(value)] = len(self._seen), value
            self._add_all(_parts(value))

    def _add_all(self, values: Any) -> None:
        for each in values:
            self.add(each)
        self._write("end")

    def _write(self, part: str | bytes) -> None:
        data = part if isinstance(part, bytes) else part.encode(errors="surrogatepass")
        self.hash.update(b"%d:" % len(data))
        self.hash.update(data)


def _parts(value: Any) -> Any:
    """The values that an object's behaviour depends on."""
    if type(value) is list:
        return value
    if type(value) in (dict, types.MappingProxyType):
        return value.items()
    if type(value) is np.ndarray:
        return value.dtype, value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()
    if isinstance(value, types.CodeType):
        arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
        return value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, arguments
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, types.ModuleType):
        return value.__name__, _is_users(value.__name__) and _source_digest(value)
    if isinstance(value, type):
        if not _is_users(value.__module__):
            return value.__module__, value.__qualname__
        return value.__bases__, sorted(
            (name, each) for name, each in vars(value).items() if name not in _CLASS_BOOKKEEPING
        )
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, io.IOBase) and hasattr(value, "name"):
        return (str(value.name) if isinstance(value.name, str | PurePath) else None,)
    if isinstance(value, _WRAPPERS):
        return (value.__wrapped__,)
    if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
        return (value.py_func,)
    return _pickled_parts(value)


def _function_parts(function: types.FunctionType) -> Iterator[Any]:
    cells = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # One that has not been given a value.
            cells.append(cell.cell_contents)
    if not _is_users(function.__globals__.get("__name__")):
        # A library's decorator may hold the user's function.
        yield function.__module__, function.__qualname__, tuple(cells)
        return
    codes = list(_codes(function.__code__))
    loaded = [each for code in codes for each in dis.get_instructions(code)]
    names = dict.fromkeys(each.argval for each in loaded if each.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), tuple(cells), used
    attributes = sorted({name for code in codes for name in code.co_names})
    # A module that is imported inside the function is not among its globals, and may not be loaded yet.
    yield from (_local_source(each.argval) for each in loaded if each.opname == "IMPORT_NAME")
    modules = [each for each in (*used.values(), *cells) if isinstance(each, types.ModuleType)]
    yield from _attributes(modules, attributes, set())


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, types.CodeType):
            yield from _codes(each)


def _attributes(modules: list[types.ModuleType], names: list[str], seen: set[str]) -> Iterator[Any]:
    """What the user's modules hold under these names. It may have been set since they were imported."""
    for module in modules:
        if module.__name__ not in seen and _is_users(module.__name__):
            seen.add(module.__name__)
            found = {name: vars(module)[name] for name in names if name in vars(module)}
            yield found
            yield from _attributes([each for each in found.values() if isinstance(each, types.ModuleType)], names, seen)


def _pickled_parts(value: Any) -> Any:
    try:
        reduced = copyreg.dispatch_table.get(type(value), lambda each: each.__reduce_ex__(4))(value)
    except Exception:
        raise Unidentifiable(f"a {type(value).__name__}") from None
    if isinstance(reduced, str):  # Known by name, as a compiled function is: its module's file stands for it.
        return reduced, sys.modules.get(getattr(value, "__module__", None) or "")
    return type(value), *reduced[:3], *(list(each or ()) for each in reduced[3:5])


def _local_source(name: str) -> list[str]:
    spec = PathFinder.find_spec(name.partition(".")[0]) if name else None
    if not spec or not spec.origin or is_installed(spec.origin):
        return []
    path = Path(spec.origin)
    package = sorted(path.parent.rglob("*.py")) if spec.submodule_search_locations else []
    return [file_digest(each) for each in (path, *package, *siblings(path))]


def _source_digest(module: types.ModuleType) -> str | None:
    file = vars(module).get("__file__")
    return file_digest(Path(file)) if file and module.__name__ != "__main__" and Path(file).is_file() else None


def _is_users(module: str | None) -> bool:
    """Whether a module is neither Python's, nor detoolkit's, nor an installed package's."""
    top = (module or "").partition(".")[0]
    if top in sys.stdlib_module_names or top in ("detoolkit", "detoolkit_standard"):
        return False
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    return top == "__main__" or not (file and is_installed(file))
