"""What a worker on another machine is sent once: the script's definitions, and the files that they name."""

import dataclasses
import os
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from detoolkit.execution.jobs import PoolError
from detoolkit.execution.worker import rebuild
from detoolkit.plan import Definitions
from detoolkit.registry import Kind, Owner, Registry
from detoolkit.registry.digests import engine_digest, file_digest, owner_digest, package_digest, siblings

_MOST_BYTES = 100_000_000
_REMEDY = "install the same one on both, and start the worker again"


def code_digest() -> str:
    """The source that a worker must share with its client, for their bits and messages to agree."""
    return " ".join([engine_digest(), *(package_digest(f"detoolkit.{name}") for name in ("language", "experiment"))])


@dataclass(frozen=True)
class _Parcel:
    """The files that one `use` file or block needs. Those inside its folder travel, if they are small enough."""

    folder: Path
    digests: dict[Path, str]
    contents: dict[Path, tuple[bytes, int]]

    @classmethod
    def of(cls, folder: Path, files: list[Path]) -> "_Parcel":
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


class WorkerPayload:
    """Made on the client, pickled, and opened on each worker."""

    def __init__(self, definitions: Definitions, needs: dict[tuple[Kind, str], Owner]) -> None:
        self._definitions, self._needs, self._code = definitions, needs, code_digest()
        self._packages = {owner: owner_digest(owner) for owner in needs.values() if not owner.local}
        wanted: dict[Path, list[Path]] = {}
        for source in definitions.sources:
            itself = [source.path] if source.path.is_file() else []
            wanted.setdefault(source.path.parent, []).extend([*itself, *siblings(source.path, source.text)])
        self._sources = {folder: _Parcel.of(folder, files) for folder, files in wanted.items()}
        self._blocks = {
            block.name: _Parcel.of(block.folder, [each for path in block.files for each in (path, *siblings(path))])
            for block in definitions.blocks
            if block.folder
        }

    def open(self, scratch: Path) -> Registry:
        """The client's registry on this machine. Raises `PoolError` if the code here is not the client's."""
        if code_digest() != self._code:
            raise PoolError(f"its detoolkit has other source code than the client's: {_REMEDY}")
        for owner, digest in self._packages.items():
            try:
                here = version(owner.name)
            except PackageNotFoundError:
                raise PoolError(f"it lacks the plugin {owner}: install it there") from None
            if here != owner.version:
                raise PoolError(f"it has version {here} of the plugin {owner.name}, but the client has {owner.version}")
            if owner_digest(owner) != digest:
                raise PoolError(f"its {owner} has other source code than the client's: {_REMEDY}")
        folders = {old: each.unpack(scratch / f"use{i}") for i, (old, each) in enumerate(self._sources.items())}
        sources = [
            dataclasses.replace(each, path=folders[each.path.parent] / each.path.name)
            for each in self._definitions.sources
        ]
        blocks = [
            each.moved(self._blocks[each.name].unpack(scratch / f"run{i}")) if each.name in self._blocks else each
            for i, each in enumerate(self._definitions.blocks)
        ]
        return rebuild(Definitions(tuple(sources), tuple(blocks)), self._needs)
