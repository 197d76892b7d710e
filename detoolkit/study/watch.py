"""The files that a problem's results depend on, and whether they still are what they were."""

import contextlib
import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

from detoolkit.errors import DetoolkitError, OutageError
from detoolkit.io.file_identity import file_digest, file_state
from detoolkit.problem.simulator import WatchedFile

# A digest for each watched file that is in no key, by name. It is empty for a file that the program writes.
Manifest: TypeAlias = Mapping[str, str]


class Watch:
    """Notices an edit in mid-run, and tells whether cached responses were made with today's files.

    A file that changes during the program's first good call is taken as its output, unless it is surely an input.
    So is a folder whose list of files changes at any time.

    Args:
        earlier: The manifests of earlier commands, which say what the program was found to write.

    Attributes:
        digests: Of all the files, by name.
        manifest: What a response that is cached now depends on, beyond its key.
        warnings: What the user should be told.
    """

    def __init__(self, files: Iterable[WatchedFile], earlier: Iterable[Manifest]) -> None:
        self._files, self._has_worked = {each.name: each for each in files}, False
        self._states = {name: _state(each.path) for name, each in self._files.items()}
        self.digests = {name: _digest(each.path) for name, each in self._files.items()}
        self.manifest = {name: self.digests[name] for name, each in self._files.items() if not each.in_key}
        self.warnings: list[str] = []
        for manifest in earlier:
            for name in self.manifest:  # A new file in a folder that the program writes to is an output too.
                nearest = next((each for each in (name, *_folders_of(name)) if each in manifest), name)
                if manifest.get(nearest) == "" and not self._files[name].is_input:
                    self._take_as_output(name)

    def changed(self, digests: Manifest) -> list[str]:
        """The files that are inputs both then and now, and have another content now."""
        return [name for name, digest in digests.items() if digest and self.digests.get(name) not in (digest, "", None)]

    def check(self, worked: bool = False) -> None:
        """Raise `OutageError` if an input has changed. `worked` says that a call has just ended well."""
        written = []
        for name, before in list(self._states.items()):
            file = self._files[name]
            if (state := _state(file.path)) == before:
                continue
            if not file.is_input and (name.endswith("/") or not self._has_worked):
                written.append(name)
            elif _digest(file.path) == self.digests[name]:
                self._states[name] = state
            # If their whole folder is out of reach, no program here can use them, and a cluster has its copies.
            elif any(each.path.parent.exists() for each in self._files.values()):
                raise OutageError(
                    f"{name} has changed during the run, so nothing more was stored. Undo the edit to keep the "
                    f"evaluations so far{'' if file.is_input else '. If the program writes it, let it write to {dir}'}"
                )
        self._has_worked |= worked
        for name in written if worked else ():
            self._states.pop(name, None)
            if not self._files[name].in_key:
                for each in (name, *_folders_of(name)):
                    self._take_as_output(each)
            elif _digest(self._files[name].path) != self.digests[name]:
                # It may have been an edit after all, so no later command must take these for the old content's.
                self.manifest[name] = self.digests[name] = os.urandom(16).hex()
                self.warnings.append(
                    f"the program writes {name}, which its command names, so no later command can reuse these "
                    f"evaluations. Let it write to {{dir}}/{Path(name).name} instead"
                )

    def _take_as_output(self, name: str) -> None:
        if name in self.manifest:
            self._states.pop(name, None)
            self.manifest[name] = self.digests[name] = ""


def _folders_of(name: str) -> list[str]:
    """The names of the folders that hold a file, the nearest first."""
    return [f"{folder.as_posix()}/" for folder in Path(name).parents]


def _state(path: Path) -> tuple[int, int, int] | None:
    """None for a file that is out of reach."""
    with contextlib.suppress(OSError):
        return file_state(path)
    return None


def _digest(path: Path) -> str:
    """Of a file's bytes, or of the names in a folder."""
    try:
        if path.is_dir():
            names = sorted(each.name for each in path.iterdir() if WatchedFile.counts(each.name))
            return hashlib.sha256(repr(names).encode()).hexdigest()
        return file_digest(path)
    except (OSError, DetoolkitError):
        return "missing"
