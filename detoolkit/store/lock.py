"""Keeps a second writer out of a results folder, also where file locks are missing or local to each machine."""

import contextlib
import json
import os
import socket
import sqlite3
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from detoolkit.store.errors import StoreError, is_kind

_LOCK, _WRITER = "runs.lock", "runs.writer"
_HEARTBEAT_SECONDS = 5
_SILENT_SECONDS = 60


class Writer(NamedTuple):
    """The process that stores runs in a folder. `inode` is the folder's, so that a copy has no writer."""

    host: str
    pid: int
    since: float
    inode: int

    @property
    def is_local(self) -> bool:
        """Whether it runs on this machine."""
        return self.host == socket.gethostname()


def writer_of(folder: Path) -> Writer | None:
    """Who is storing runs in a folder. Asking takes no lock."""
    path = folder / _WRITER
    try:
        writer = Writer(**json.loads(path.read_bytes()))
        if writer.is_local:
            return writer if writer.inode == folder.stat().st_ino and _is_alive(writer) else None
        return writer if time.time() - path.stat().st_mtime < _SILENT_SECONDS else None
    except (OSError, ValueError, TypeError):
        return None


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[bool]:
    """Hold a folder for writing. Gives whether its disk has file locks."""
    with _file_lock(folder) as has_locks, _announced(folder):
        yield has_locks


@contextlib.contextmanager
def _file_lock(folder: Path) -> Iterator[bool]:
    """SQLite's lock, which works on every system and ends with its process."""
    path, has_locks = folder / _LOCK, True
    if path.is_symlink():
        raise StoreError(f"{path} is a link. It holds no results, so delete it")
    with contextlib.closing(sqlite3.connect(path, timeout=1)) as lock:
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
        except sqlite3.DatabaseError as error:
            if is_kind(error, "NOTADB", "CORRUPT"):
                raise StoreError(f"{path} is damaged. It holds no results, so delete it") from None
            if not is_kind(error, "BUSY", "IOERR", "PERM"):
                raise
            # SQLite reports a disk without locks as busy too.
            has_locks = _can_lock(folder)
            if has_locks and is_kind(error, "BUSY"):
                raise _taken(folder, writer_of(folder)) from None
            if has_locks:
                raise
        yield has_locks


def _can_lock(folder: Path) -> bool:
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            try:
                fcntl.lockf(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True


@contextlib.contextmanager
def _announced(folder: Path) -> Iterator[None]:
    """Name this process in a file, and touch the file as a sign of life for other machines."""
    path, ended = folder / _WRITER, threading.Event()
    if writer := writer_of(folder):
        raise _taken(folder, writer)
    if os.path.lexists(path):
        path.unlink(missing_ok=True)
    try:
        file = path.open("x")
    except FileExistsError:
        raise _taken(folder, writer_of(folder)) from None

    def heartbeat() -> None:
        while not ended.wait(_HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(path)

    try:
        with file:
            json.dump(Writer(socket.gethostname(), os.getpid(), time.time(), folder.stat().st_ino)._asdict(), file)
        threading.Thread(target=heartbeat, name="detoolkit-heartbeat", daemon=True).start()
        yield
    finally:
        ended.set()
        with contextlib.suppress(OSError):
            path.unlink()


def _is_alive(writer: Writer) -> bool:
    import psutil

    try:
        process = psutil.Process(writer.pid)
        # A process that began later has only been given the same number.
        return bool(process.status() != psutil.STATUS_ZOMBIE and process.create_time() <= writer.since + 2)
    except psutil.Error:
        return False


def _taken(folder: Path, writer: Writer | None) -> StoreError:
    who = f" (process {writer.pid} on {writer.host})" if writer else ""
    killed = f". If it was killed, try again in {_SILENT_SECONDS} s" if writer and not writer.is_local else ""
    return StoreError(
        f"another command is storing runs in {folder}{who}: wait until it ends, or use another folder{killed}"
    )
