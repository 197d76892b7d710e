"""A digest of a Python object's behaviour: its code, and all that the code can reach by name."""

import ast
import contextlib
import copy
import copyreg
import dataclasses
import dis
import enum
import hashlib
import inspect
import io
import logging
import os
import sys
import threading
import types
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePath
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from detoolkit.registry.imports import is_installed, siblings
from detoolkit.registry.sources import codes_in, definition_of, source_digest, tree_digest

_PLAIN = (types.NoneType, bool, int, float, complex, str, range, slice, types.EllipsisType, PurePath, np.dtype)
# These hold nothing that a response could depend on, and cannot be pickled.
_STATELESS = (
    type(threading.Lock()),
    type(threading.RLock()),
    logging.Logger,
    types.GetSetDescriptorType,
    types.MemberDescriptorType,
)
_WRAPPERS: Any = (staticmethod, classmethod, type(cache(len)))
_NAMED_TUPLE_METHODS = ("_make", "_replace", "_asdict")
_OURS = ("detoolkit", "detoolkit_standard")
# Each module's import, and the digest of its file when it was first met. It keeps that code until it is reloaded.
_AS_LOADED: WeakKeyDictionary[types.ModuleType, tuple[object, str]] = WeakKeyDictionary()


class Unidentifiable(Exception):
    """An object's state cannot be seen. The message names its type."""


class ObjectWalk(ABC):
    """Feeds a hash with an object's state, and that of all the objects that it holds."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()
        # By id, the order in which objects were met. Holding each keeps its id from being given to another.
        self._seen: dict[int, tuple[int, object]] = {}

    def digest(self, *values: Any) -> str:
        """128 bits for these values. Raises `Unidentifiable`."""
        try:
            self.add(values)
        except RecursionError:
            raise Unidentifiable("a very deep structure") from None
        return self._hash.hexdigest()[:32]

    def add(self, value: Any) -> None:
        """Take one more value."""
        kind = type(value)
        self._write(f"{kind.__qualname__}")
        if isinstance(value, _PLAIN) or kind is bytes:
            self._write(value if kind is bytes else self.spelled(value))
        elif kind is tuple:
            self._add_all(value)
        elif kind in (set, frozenset):  # Their order differs from one process to the next.
            self._add_all(sorted(self._fresh().digest(each) for each in value))
        elif id(value) in self._seen:
            self._write(f"again {self._seen[id(value)][0]}")
        elif not isinstance(value, _STATELESS):
            self._seen[id(value)] = len(self._seen), value
            self._add_all(self.parts_of(value))

    def spelled(self, value: Any) -> str:
        """A plain value as text."""
        return repr(value)

    @abstractmethod
    def is_users(self, module: str | None) -> bool:
        """Whether a module is neither Python's, nor detoolkit's, nor an installed package's."""

    @abstractmethod
    def module_parts(self, module: types.ModuleType) -> Any:
        """The values that stand for any module."""

    @abstractmethod
    def function_parts(self, function: types.FunctionType) -> Iterator[Any]:
        """The values that stand for one of the user's functions."""

    @abstractmethod
    def class_parts(self, kind: type) -> Any:
        """The same for one of the user's classes."""

    def _fresh(self) -> "ObjectWalk":
        walk = copy.copy(self)
        ObjectWalk.__init__(walk)
        return walk

    def _add_all(self, values: Any) -> None:
        for each in values:
            self.add(each)
        self._write("end")

    def _write(self, part: str | bytes) -> None:
        data = part if isinstance(part, bytes) else part.encode(errors="surrogatepass")
        self._hash.update(b"%d:" % len(data))
        self._hash.update(data)

    def parts_of(self, value: Any) -> Any:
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
            if self.is_users(value.__globals__.get("__name__")):
                return self.function_parts(value)
            return [(value.__module__, value.__qualname__, closure_of(value))]  # A decorator may hold the user's.
        if isinstance(value, types.ModuleType):
            return self.module_parts(value)
        if isinstance(value, type):
            if not self.is_users(value.__module__):
                return value.__module__, value.__qualname__
            return self.class_parts(value)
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


class Fingerprint(ObjectWalk):
    """Changes with a function's code, defaults, closure and globals, or with an object's state.

    The user's own functions, classes and modules are followed. An installed library counts by its name.

    Args:
        out: The results folder. A path counts from the folder that holds both this and the code, so that can be moved.

    Attributes:
        parts: A digest for each function and file that was met, by a name that messages can give.
    """

    def __init__(self, out: Path | None = None) -> None:
        super().__init__()
        self.parts: dict[str, str] = {}
        self._out, self._bases = out, list[str]()
        self._modules: list[types.ModuleType] = []
        self._names: set[str] = set()  # All that the code could look up in a module.

    def of(self, *values: Any) -> str:
        """The fingerprint of these values."""
        self.digest(*values)
        # What modules hold under those names may have been set since they were imported, and may lead further.
        done: set[tuple[str, str]] = set()
        while found := {
            (module.__name__, name): vars(module)[name]
            for module in self._modules
            for name in sorted(self._names & vars(module).keys())
            if (module.__name__, name) not in done and not name.startswith("__")
        }:
            done |= found.keys()
            self.digest(found)
        return self.digest()

    def spelled(self, value: Any) -> str:
        text = str(value) if isinstance(value, str | PurePath) else ""
        base = next((each for each in self._bases if f"{text}{os.sep}".startswith(f"{each}{os.sep}")), None)
        return repr(value) if base is None else f"<home>{text.removeprefix(base)!r}"

    def is_users(self, module: str | None) -> bool:
        top, file = (module or "").partition(".")[0], getattr(sys.modules.get(module or ""), "__file__", None)
        return top == "__main__" or (
            top not in _OURS and (not is_installed(file) if file else top not in sys.stdlib_module_names)
        )

    def module_parts(self, module: types.ModuleType) -> Any:
        if not self.is_users(module.__name__):
            return (module.__name__,)
        self._modules.append(module)
        file = vars(module).get("__file__")
        if not file or module.__name__ == "__main__" or not Path(file).is_file():
            return (module.__name__,)
        self._add_base(Path(file))
        return module.__name__, *self._files([Path(file), *siblings(Path(file), None, _search_path())])

    def function_parts(self, function: types.FunctionType) -> Iterator[Any]:
        code, file = function.__code__, Path(function.__code__.co_filename).absolute()
        codes = list(codes_in(code))
        loaded = [each for inner in codes for each in dis.get_instructions(inner)]
        self._names.update(
            each for inner in codes for each in (*inner.co_names, *inner.co_consts) if isinstance(each, str)
        )
        self._add_base(file)
        if definition := definition_of(code):
            label, (nodes, place) = f"{function.__qualname__} in {file.name}", definition
            self.parts[label] = tree_digest(nodes)
            yield self.parts[label], place
            source = "\n".join(map(ast.unparse, nodes))
        else:
            yield code
            source = "\n".join(
                f"import {each.argval}" for each in loaded if each.opname == "IMPORT_NAME" and each.argval
            )
        names = sorted({each.argval for each in loaded if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")})
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        yield function.__defaults__, function.__kwdefaults__, vars(function), closure_of(function), used
        # A module that is imported inside the function is not among its globals, and may not be loaded yet.
        if "import" in source or "run_path" in source or "spec_from_file" in source:
            yield from self._files(siblings(file, source, _search_path()))

    def class_parts(self, kind: type) -> Any:
        """Without what Python generates, which each version does in its own way."""
        members = getattr(kind, "__members__", {}) if issubclass(kind, enum.Enum) else {}
        written = {
            name: each
            for name, each in vars(kind).items()
            if name not in members and not self._is_generated(kind, name, each)
        }
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        defaults = [
            [each for each in (field.name, field.default, field.default_factory) if each is not dataclasses.MISSING]
            for field in fields
        ]
        return kind.__bases__, sorted(written.items()), defaults, dict(members)

    def parts_of(self, value: Any) -> Any:
        if isinstance(value, type) and not self.is_users(value.__module__):
            return value.__module__.lstrip("_"), value.__qualname__  # Python moves classes into and out of C.
        return (type(value), value.name, value.value) if isinstance(value, enum.Enum) else super().parts_of(value)

    def _is_generated(self, kind: type, name: str, value: Any) -> bool:
        mark = "_" if issubclass(kind, enum.Enum) else "__"
        if not (name in _NAMED_TUPLE_METHODS or (name.startswith(mark) and name.endswith(mark))):
            return False
        function = inspect.unwrap(value)
        if not isinstance(function, types.FunctionType):
            return not (callable(function) and name == "__call__")
        compiled_as = function.__code__.co_qualname
        is_made_from_text = compiled_as.startswith("__create_fn__") or (name, compiled_as) == ("__new__", "<lambda>")
        return is_made_from_text or not self.is_users(function.__globals__.get("__name__"))

    def _files(self, paths: list[Path]) -> Iterator[Any]:
        """The digests of the user's source files. Those that are loaded join the modules."""
        loaded = {getattr(each, "__dict__", {}).get("__file__"): each for each in list(sys.modules.values())}
        main = getattr(sys.modules["__main__"], "__file__", None)
        for path in paths:
            module = loaded.get(str(path))
            if (main and path == Path(main).absolute()) or (module and not self.is_users(module.__name__)):
                continue
            now = source_digest(path)
            if module:
                self._modules += [] if module in self._modules else [module]
                if _AS_LOADED.get(module, (False,))[0] is not module.__spec__:
                    _AS_LOADED[module] = module.__spec__, now
                now += "" if _AS_LOADED[module][1] == now else _AS_LOADED[module][1]
            self.parts[f"{path.parent.name}/{path.name}" if path.stem == "__init__" else path.name] = now
            yield now

    def _add_base(self, file: Path) -> None:
        if self._out and not self._bases:
            with contextlib.suppress(ValueError):  # On another drive.
                folder = file.parent if file.is_file() else Path.cwd()
                self._bases += [
                    os.path.commonpath(map(form, (folder, self._out))) for form in (os.path.abspath, os.path.realpath)
                ]


def closure_of(function: types.FunctionType) -> tuple[Any, ...]:
    """The values in a function's cells."""
    cells = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # One that has not been given a value.
            cells.append(cell.cell_contents)
    return tuple(cells)


def _search_path() -> list[Path]:
    folders = [Path(each).absolute() for each in sys.path]
    return [each for each in folders if not is_installed(str(each)) and each.is_dir()]


def _pickled_parts(value: Any) -> Any:
    try:
        reduced = copyreg.dispatch_table.get(type(value), lambda each: each.__reduce_ex__(4))(value)
    except Exception:
        raise Unidentifiable(f"a {type(value).__name__}") from None
    if isinstance(reduced, str):  # Known by name, as a compiled function is: its module's file stands for it.
        return reduced, sys.modules.get(getattr(value, "__module__", None) or "")
    return type(value), *reduced[:3], *(list(each or ()) for each in reduced[3:5])
