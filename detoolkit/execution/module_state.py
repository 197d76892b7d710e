"""Giving a worker the values that the user's modules hold in the caller's process, as after `model.LOAD = 50`.

A worker imports each module afresh, so that locks and open files need not pickle. It then replaces the values that
differ from the caller's, and no others.
"""

import hashlib
import importlib
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from datetime import date
from enum import Enum
from functools import reduce
from importlib.machinery import ModuleSpec
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import cloudpickle

from detoolkit.errors import DetoolkitWarning
from detoolkit.registry.imports import is_installed

_MOST_BYTES = 100_000_000
# In place of the digest of a value that pickle cannot get to the bottom of.
_TOO_DEEP = b""
_OURS = ("__main__", "__mp_main__", "detoolkit", "detoolkit_standard")
_PROBE = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import probe; probe(*sys.argv[1:3])"

# The attributes that lead from a module to a value, such as ("Beam", "load").
Place: TypeAlias = tuple[str, ...]


class Value(NamedTuple):
    """One of the caller's values. It has no pickle if it cannot be pickled, or is too large."""

    digest: bytes
    pickle: bytes | None


def capture(pickled: Callable[[object], bytes]) -> dict[str, dict[Place, Value]]:
    """The values in each imported module that is the user's own."""

    def described(value: object) -> Value:
        digest, size = _digest(value)
        try:
            return Value(digest, pickled(value) if size <= _MOST_BYTES else None)
        except Exception:
            return Value(digest, None)

    with warnings.catch_warnings(action="ignore"):
        return {name: {place: described(value) for place, value in _values(each)} for name, each in _users_modules()}


def name_of(value: object) -> str | None:
    """Such as `model:UNSET`, if one of the user's modules holds this very object."""
    names = (
        f"{name}:{key}" for name, module in _users_modules() for key, each in vars(module).items() if each is value
    )
    return next(names, None)


class Restorer:
    """An import hook, for `sys.meta_path`, that gives each module the captured values as soon as it has run."""

    def __init__(self, captured: dict[str, dict[Place, Value]]) -> None:
        self._captured = captured

    def find_spec(self, name: str, path: Any, target: ModuleType | None = None) -> ModuleSpec | None:
        """What the other finders find, with one more step in its loader."""
        if name not in self._captured:
            return None
        specs = (finder.find_spec(name, path, target) for finder in sys.meta_path if finder is not self)
        spec = next(filter(None, specs), None)
        if spec and spec.loader:
            loader: Any = spec.loader
            execute = loader.exec_module

            def execute_and_restore(module: ModuleType) -> None:
                execute(module)
                _restore(module, self._captured.pop(module.__name__, {}))

            loader.exec_module = execute_and_restore
        return spec


def _restore(module: ModuleType, callers: dict[Place, Value]) -> None:
    own = _digests(module)
    changed = {
        place: value for place, value in callers.items() if value.digest == _TOO_DEEP or own.get(place) != value.digest
    }
    # Such a value as a scratch folder differs at each import, and workers must not come to share it.
    another = _digests_in_another_process(module.__name__) if changed else {}
    for place, value in changed.items():
        if value.digest == _TOO_DEEP:
            why = "it is nested too deeply to be compared or sent"
        elif another.get(place, own.get(place)) not in (own.get(place), value.digest):
            why = "it differs at each import"
        elif value.pickle is None:
            why = f"it cannot be pickled, or is over {_MOST_BYTES // 10**6} MB"
        else:
            try:
                setattr(reduce(getattr, place[:-1], module), place[-1], pickle.loads(value.pickle))
                continue
            except Exception as error:
                why = str(error)
        name = ".".join((module.__name__, *place))
        message = f"a worker has its own {name}, not the caller's, as {why}; results may differ from those of workers=1"
        warnings.warn(message, DetoolkitWarning, stacklevel=1)


def _digests_in_another_process(name: str) -> dict[Place, bytes]:
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "digests")
        subprocess.run([sys.executable, "-c", _PROBE, name, file, *sys.path], capture_output=True)
        return pickle.loads(file.read_bytes()) if file.exists() else {}


def probe(name: str, file: str) -> None:
    """Import a module, and write the digests of its values."""
    Path(file).write_bytes(pickle.dumps(_digests(importlib.import_module(name))))


def _users_modules() -> Iterator[tuple[str, ModuleType]]:
    for name, module in list(sys.modules.items()):
        if type(module) is ModuleType and name.partition(".")[0] not in _OURS:
            file = vars(module).get("__file__")
            if isinstance(file, str) and file.endswith(".py") and not is_installed(file):
                yield name, module


def _values(module: ModuleType) -> Iterator[tuple[Place, object]]:
    """A module's globals, the attributes of its classes, and the code and defaults of its functions."""
    waiting: list[tuple[Place, Any]] = [((), module)]
    while waiting:
        owner_place, owner = waiting.pop()
        for name, value in list(vars(owner).items()):
            place, kind = (*owner_place, name), type(value)
            is_submodule = kind is ModuleType and value.__name__ == f"{module.__name__}.{name}"
            if is_submodule or (name.startswith("__") and kind is not FunctionType):
                continue
            yield place, value
            is_definition = kind is FunctionType or issubclass(kind, type)
            if is_definition and (value.__module__, value.__qualname__) == (module.__name__, ".".join(place)):
                waiting.append((place, value))
                for part in ("__code__", "__defaults__", "__kwdefaults__") if kind is FunctionType else ():
                    yield (*place, part), getattr(value, part)


def _digests(module: ModuleType) -> dict[Place, bytes]:
    with warnings.catch_warnings(action="ignore"):
        return {place: _digest(value)[0] for place, value in _values(module)}


def _digest(value: object) -> tuple[bytes, int]:
    """A digest that equal values share in every process, and about the size of the value's pickle."""
    digest, sizes = hashlib.sha256(), []

    def write(data: Any) -> None:
        view = pickle.PickleBuffer(data).raw()
        digest.update(view)
        sizes.append(len(view))

    try:
        _StablePickler(SimpleNamespace(write=write)).dump(value)
    except Exception as error:
        is_deep = isinstance(error, RecursionError) or isinstance(error.__cause__, RecursionError)
        return _TOO_DEEP if is_deep else type(value).__qualname__.encode(), 0
    return digest.digest(), sum(sizes)


def _sort_key(member: Any, depth: int = 3) -> str:
    """Orders a set's members alike in every process, by the numbers and texts that they hold near their top."""
    if isinstance(member, str | bytes | Number | PurePath | date | Enum):
        return repr(member)
    if isinstance(member, type | FunctionType):
        return member.__qualname__
    if not depth:
        return ""
    slots = [getattr(member, name, None) for name in getattr(member, "__slots__", ())]
    parts = member if isinstance(member, tuple | frozenset) else [*getattr(member, "__dict__", {}).values(), *slots]
    keys = [_sort_key(each, depth - 1) for each in parts]
    return f"{type(member).__qualname__}({','.join(sorted(keys) if isinstance(member, frozenset) else keys)})"


class _StablePickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out what differs by chance: the order in sets, which equal texts are one object, and line numbers."""

    def persistent_id(self, value: Any) -> object:
        kind = type(value)
        if kind is str:
            return value.encode(errors="surrogatepass")
        if kind in (set, frozenset):
            # This same pickler takes the members, so that it meets each of a cycle once.
            return sorted(value, key=_sort_key)
        if kind is CodeType:
            return [value.co_code, value.co_consts, value.co_names]
        return None

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        is_named = type(value) is FunctionType or issubclass(type(value), type)
        if reduced is NotImplemented and not is_named and type(value) not in self.dispatch_table:
            try:
                value.__reduce_ex__(self.proto)
            except Exception:  # A lock goes by its type, so that the values beside it still count.
                return str, (type(value).__qualname__,)
        return reduced
