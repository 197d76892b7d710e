"""What SQLite and the system report, as errors that name the cause."""

import contextlib
import errno
import os
import sqlite3
import sys
from collections.abc import Iterator
from pathlib import Path

from detoolkit.errors import DetoolkitError

# SQLite's limit, less the ending of its journal.
_LONGEST_PATH = (1040 if sys.platform == "win32" else 512) - len("-journal")


class StoreError(DetoolkitError):
    """A results folder cannot be read or written."""


def is_kind(error: BaseException | None, *kinds: str) -> bool:
    """Whether SQLite's name for an error begins with one of these, after `SQLITE_`."""
    return str(getattr(error, "sqlite_errorname", "")).removeprefix("SQLITE_").startswith(kinds)


def damage(path: Path, detail: str) -> StoreError:
    """The error for a store that cannot be trusted."""
    return StoreError(
        f"{path} is damaged ({detail}). Restore it from a copy, or use another folder. "
        "The `.dump` command of sqlite3 prints the rows that can still be read"
    )


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn trouble with the database at `path` into a `StoreError`."""
    try:
        yield
    except OSError as error:
        cause = "the disk is full" if error.errno in (errno.ENOSPC, errno.EFBIG) else error.strerror or error
        raise StoreError(f"cannot use the results folder {path.parent}: {cause}") from error
    except UnicodeDecodeError as error:
        raise damage(path, "its schema is not text") from error
    except sqlite3.Error as error:
        raise _explanation(path, error) from error


def _explanation(path: Path, error: sqlite3.Error) -> StoreError:
    if is_kind(error, "CANTOPEN") and (length := len(os.fsencode(path.resolve()))) > _LONGEST_PATH:
        return StoreError(
            f"cannot open {path}: its full path has {length} bytes, and SQLite takes {_LONGEST_PATH}. "
            "Use a folder with a shorter path"
        )
    if is_kind(error, "CANTOPEN") and all(os.access(each, os.W_OK) for each in (path.parent, path) if each.exists()):
        return StoreError(f"cannot open {path}: {'it is a folder' if path.is_dir() else error}")
    if is_kind(error, "READONLY", "CANTOPEN", "PERM"):
        return StoreError(f"cannot write to {path.parent}: it is read-only, or not yours ({error})")
    if is_kind(error, "BUSY", "LOCKED"):
        return StoreError(f"{path} is locked by another program: close that one")
    for kinds, cause in (
        (("FULL",), "the disk is full"),
        (("IOERR_LOCK", "IOERR_RDLOCK", "IOERR_UNLOCK", "IOERR_SHMLOCK", "PROTOCOL"), "the disk's file locks fail"),
        (("IOERR",), "the disk is full, over quota or failing"),
        (("TOOBIG",), "a value is larger than SQLite takes"),
    ):
        if is_kind(error, *kinds):
            return StoreError(f"cannot use {path}: {cause} ({error})")
    return damage(path, str(error))
