"""What a worker is sent once: the script's definitions and, on a cluster, the files that they name."""

import dataclasses
import functools
import io
import multiprocessing
import os
import pickle
import pkgutil
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path, PosixPath, WindowsPath
from types import FunctionType
from typing import Any

from detoolkit.errors import explain
from detoolkit.execution.work import PoolError
from detoolkit.io.file_identity import file_digest
from detoolkit.plan import Definitions
from detoolkit.problem.pymoo_adapter import is_parallel_runner, plain_runner
from detoolkit.registry import Kind, Owner, Registry
from detoolkit.registry.digests import engine_digest, owner_digest, package_digest

_MOST_BYTES = 100_000_000
_SAME_VERSION = ("detoolkit", "numpy", "scipy", "moocore")
_SAME_SOURCE = (
    "detoolkit.language",
    "detoolkit.execution",
    "detoolkit.experiment",
    "detoolkit.plan",
    "detoolkit.results",
)
_REMEDY = "install the same one on both, and start the worker again"
_CACHED = type(functools.cache(len))


def pickled(value: object, from_main: dict[str, object] | None = None) -> bytes:
    """A pickle that also holds lambdas and the functions of a notebook, and whose paths open on any system.

    `from_main` is filled with the functions and classes of the main script that are met on the way.
    """
    import cloudpickle

    from detoolkit.execution import module_state

    main = vars(sys.modules["__main__"])

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, each: Any) -> Any:
            kind = type(each)
            if kind in (PosixPath, WindowsPath):
                return Path, (each.as_posix(),)
            if kind is object and each is not value and (place := module_state.name_of(each)):
                return pkgutil.resolve_name, (place,)  # A marker, whose copy would not be the same marker.
            if is_parallel_runner(each):  # Its pool stays behind, and the workers take its place.
                return plain_runner, ()
            if kind is functools.cached_property:  # In Python 3.11 it holds a lock.
                return kind, (each.func,), {"attrname": each.attrname}
            if kind in (FunctionType, _CACHED) or issubclass(kind, type):
                name = getattr(each, "__qualname__", "")
                if from_main is not None and each.__module__ == "__main__" and main.get(name) is each:
                    from_main[name] = each
                if kind is _CACHED and (each.__module__ == "__main__" or "<" in name):  # It cannot be imported.
                    return _cached, (each.__wrapped__, each.cache_parameters())
            return super().reducer_override(each)

    stream = io.BytesIO()
    try:
        Pickler(stream).dump(value)
    except Exception as error:
        raise PoolError(
            f"the work cannot be sent to a worker ({explain(error).splitlines()[0]}): make what cannot be pickled "
            "inside the function, or put the problem in a `use` file"
        ) from error
    return stream.getvalue()


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _CallerObjects:
    """The plugins that a Python caller has made, with what they need of the caller's process."""

    def __init__(self, plugins: dict[tuple[Kind, str], Any]) -> None:
        from detoolkit.execution import module_state

        from_main: dict[str, object] = {}
        self._objects = pickled((plugins, from_main), from_main)
        self._modules = module_state.capture(pickled)
        # A process that the function spawns finds the main script by these, as it would from the caller.
        main = sys.modules["__main__"]
        self._main_file: str | None = getattr(main, "__file__", None)
        self._main_module: str | None = getattr(main.__spec__, "name", None)
        self._arguments, self._start_method = sys.argv, multiprocessing.get_start_method(allow_none=True)

    def open(self) -> dict[tuple[Kind, str], Any]:
        """The plugins, in a worker."""
        from detoolkit.execution import module_state

        sys.meta_path.insert(0, module_state.Restorer(self._modules))
        sys.argv = self._arguments
        if self._start_method:
            multiprocessing.set_start_method(self._start_method, force=True)
        plugins, from_main = pickle.loads(self._objects)
        # multiprocessing pickles a function by its name, and so must find it in the main module.
        main = sys.modules["__main__"]
        vars(main).update(from_main)
        main.__file__, main.__spec__ = (
            self._main_file,
            ModuleSpec(self._main_module, None) if self._main_module else None,
        )
        return dict(plugins)


class WorkerPayload:
    """What makes the client's registry again in another process.

    Args:
        needs: The owner of each plugin that the work uses.
    """

    def __init__(self, registry: Registry, definitions: Definitions, needs: Mapping[tuple[Kind, str], Owner]) -> None:
        blocks = {("problem", block.name) for block in definitions.blocks}
        # What a Python caller has registered is in no file, so it travels itself.
        in_memory = [key for key, owner in needs.items() if owner.local and not owner.module and key not in blocks]
        self._needs = dict(needs)
        self._definitions = pickled(definitions)
        self._objects = _CallerObjects({key: registry.get(*key).plugin for key in in_memory}) if in_memory else None

    def open(self, scratch: Path | None) -> Registry:
        """The client's registry in this process."""
        registry = self._placed(scratch).registry()
        for key, plugin in self._objects.open().items() if self._objects else ():
            registry.add(key[0], key[1], plugin, self._needs[key])
        for (kind, name), owner in self._needs.items():
            entry = registry.find(kind, name)
            if entry is None or entry.owner.name != owner.name:
                raise PoolError("; ".join([f"it lacks the {kind} '{name}' of {owner}", *registry.warnings]))
        return registry

    def _placed(self, scratch: Path | None) -> Definitions:
        definitions: Definitions = pickle.loads(self._definitions)
        return definitions


class ClusterPayload(WorkerPayload):
    """The same for another machine, which may have other software and may not see the script's folder.

    Args:
        data: The data files of the problems. Those in the folder of a `use` file travel with it.
    """

    def __init__(
        self, registry: Registry, definitions: Definitions, needs: Mapping[tuple[Kind, str], Owner], data: list[Path]
    ) -> None:
        super().__init__(registry, definitions, needs)
        self._packages = {owner: owner_digest(owner) for owner in needs.values() if not owner.local}
        self._versions, self._code = _versions(_SAME_VERSION), _code_digest()
        wanted: dict[Path, list[Path]] = {}
        for source in definitions.sources:
            folder = source.path.parent
            own = [path for path in (source.path, *data) if path.is_relative_to(folder) and path.is_file()]
            wanted.setdefault(folder, []).extend([*own, *source.imported_files()])
        self._sources = {folder: _Files.of(folder, files) for folder, files in wanted.items()}
        self._blocks = {
            block.name: _Files.of(block.folder, [*block.files, *filter(Path.is_file, block.watched)])
            for block in definitions.blocks
            if block.folder
        }

    def _placed(self, scratch: Path | None) -> Definitions:
        assert scratch
        self._check_software()
        definitions = super()._placed(scratch)
        folders = {old: each.unpack(scratch / f"use{i}") for i, (old, each) in enumerate(self._sources.items())}
        sources = [
            dataclasses.replace(each, path=folders[each.path.parent] / each.path.name) for each in definitions.sources
        ]
        blocks = [
            each.moved(self._blocks[each.name].unpack(scratch / f"run{i}")) if each.name in self._blocks else each
            for i, each in enumerate(definitions.blocks)
        ]
        return Definitions(tuple(sources), tuple(blocks))

    def _check_software(self) -> None:
        for name, here in _versions(self._versions).items():
            if here != self._versions[name]:
                has = f"{name} {here}" if here else f"no {name}"
                raise PoolError(f"it has {has}, but the client has {name} {self._versions[name]}: {_REMEDY}")
        if _code_digest() != self._code:
            raise PoolError(f"its detoolkit has other source code than the client's: {_REMEDY}")
        for owner, digest in self._packages.items():
            here = _versions([owner.name])[owner.name]
            if here is None:
                raise PoolError(f"it lacks the plugin {owner}: install it there")
            if here != owner.version:
                raise PoolError(f"it has version {here} of the plugin {owner.name}, but the client has {owner.version}")
            if owner_digest(owner) != digest:
                raise PoolError(f"its {owner} has other source code than the client's: {_REMEDY}")


def _versions(names: Iterable[str]) -> dict[str, str | None]:
    from importlib.metadata import distributions

    return {name: next((each.version for each in distributions(name=name)), None) for name in names}


def _code_digest() -> list[str]:
    """The source that a worker must share with its client, for their results and messages to agree."""
    return [engine_digest(), *map(package_digest, _SAME_SOURCE)]


@dataclass(frozen=True)
class _Files:
    """The files that one `use` file or block needs. Those inside its folder travel, if they are small enough."""

    folder: Path
    digests: dict[Path, str]
    contents: dict[Path, tuple[bytes, int]]

    @classmethod
    def of(cls, folder: Path, files: list[Path]) -> "_Files":
        folder = folder.absolute()
        files = [path.absolute() for path in files]
        digests = {path: file_digest(path) for path in files}
        inside = [path for path in files if path.is_relative_to(folder) and ".." not in path.relative_to(folder).parts]
        if sum(path.stat().st_size for path in inside) > _MOST_BYTES:
            inside = []
        return cls(folder, digests, {path: (path.read_bytes(), path.stat().st_mode & 0o777) for path in inside})

    def unpack(self, scratch: Path) -> Path:
        """The folder to work in: the client's own if this machine sees it, or else `scratch` with copies."""
        lacking = [path for path, digest in self.digests.items() if not path.is_file() or file_digest(path) != digest]
        if self.folder.is_dir() and not lacking:
            return self.folder
        for path in self.digests.keys() - self.contents.keys():
            # A path from the script's folder would lead nowhere from the copy.
            if path in lacking or path.is_relative_to(self.folder):
                raise PoolError(
                    f"it needs the same {os.path.normpath(path)} as the client. Only files inside the script's "
                    f"folder are sent, up to {_MOST_BYTES // 10**6} MB: move it there, or share the disk"
                )
        scratch.mkdir(parents=True)
        for path, (data, mode) in self.contents.items():
            copy = scratch / path.relative_to(self.folder)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(data)
            copy.chmod(mode)
        return scratch
