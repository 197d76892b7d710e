"""Two ways to tell whether a file has changed: a quick one, and a sure one."""

import hashlib
from pathlib import Path

from detoolkit.errors import DetoolkitError


def file_state(path: Path) -> tuple[int, int, int]:
    """What changes whenever a file is written. Raises `OSError`."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def file_digest(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise DetoolkitError(f"cannot read {path}: {error.strerror}") from error
