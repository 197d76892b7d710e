"""Opening the SQLite file on any disk, so that no reader ever changes a byte of it or holds up its writer."""

import contextlib
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath

from detoolkit.io.file_identity import file_state
from detoolkit.store.errors import is_kind
from detoolkit.store.lock import writer_of

_LOG_HEADER_BYTES = 32
_NO_LOCKS = "vfs=win32-none" if sys.platform == "win32" else "vfs=unix-none"

# A connection, and a test that the writer has not spoilt what was read through it.
View = tuple[sqlite3.Connection, Callable[[], bool]]


def uri(path: PurePath, query: str) -> str:
    """SQLite's name for an absolute path. It takes no host, so the server of a UNC path goes into the path."""
    name = path.as_uri()
    if not name.startswith("file:///"):
        name = "file:////" + name.removeprefix("file://")
    return f"{name}?{query}"


def connect(path: Path, query: str, timeout: float = 30) -> sqlite3.Connection:
    """A connection that has not touched the file yet."""
    name = uri(path.absolute(), query)
    connection = sqlite3.connect(name, uri=True, timeout=timeout, isolation_level=None, check_same_thread=False)
    connection.text_factory = lambda data: data.decode(errors="replace")
    return connection


def in_memory() -> "contextlib.closing[sqlite3.Connection]":
    """A database that ends with the block."""
    return contextlib.closing(sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False))


@contextlib.contextmanager
def for_writing(
    path: Path, has_locks: bool, check: Callable[[sqlite3.Connection], None]
) -> Iterator[sqlite3.Connection]:
    """A connection with a write-ahead log. `check` may refuse the file before anything is written."""
    try:
        connection = _logging(path, has_locks, shared_memory=has_locks, check=check)
    except sqlite3.OperationalError as error:
        if not has_locks or not is_kind(error, "IOERR_SHM"):
            raise
        connection = _logging(path, has_locks, shared_memory=False, check=check)
    with contextlib.closing(connection):
        try:
            yield connection
        finally:
            # Leave one plain file, which can be copied or read from a read-only disk. The log is safe if this fails.
            with contextlib.suppress(sqlite3.Error):
                connection.rollback()
                connection.executescript(
                    "PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint; PRAGMA journal_mode = DELETE;"
                )


def _logging(
    path: Path, has_locks: bool, shared_memory: bool, check: Callable[[sqlite3.Connection], None]
) -> sqlite3.Connection:
    connection = connect(path, "mode=rwc" if has_locks else f"mode=rwc&{_NO_LOCKS}")
    try:
        if not shared_memory:  # In this mode SQLite keeps the index of its log in the heap.
            _beside(path, "shm").unlink(missing_ok=True)
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        check(connection)
        # With a log, a commit needs no fsync, and neither a kill nor a power cut harms the file.
        if connection.execute("PRAGMA journal_mode = WAL").fetchone()[0] == "wal":
            connection.execute("PRAGMA synchronous = NORMAL")
        if not shared_memory:  # Readers must copy the file between two restarts of the log, so make those rare.
            connection.execute("PRAGMA wal_autocheckpoint = 25000")
        connection.execute("PRAGMA schema_version")  # The first read through the log.
    except BaseException:
        connection.close()
        raise
    return connection


@contextlib.contextmanager
def in_place(path: Path) -> Iterator[View]:
    """The file where it lies. Its log is read only through the shared memory of a writer on this machine."""
    before = file_state(path)
    if not any(_beside(path, each).exists() for each in ("wal", "journal")):
        with main_file(path) as (connection, _):
            yield connection, lambda: file_state(path) == before
        return
    writer = writer_of(path.parent)
    if not _beside(path, "shm").exists() or (writer and not writer.is_local):
        with private_copy(path) as view:
            yield view
        return
    # An ordinary connection that sees no other's lock would rebuild the index, and delete the log as it closes.
    with contextlib.closing(connect(path, "mode=ro&readonly_shm=1", timeout=0.2)) as connection:
        yield connection, lambda: True


@contextlib.contextmanager
def main_file(path: Path) -> Iterator[View]:
    """The file without its log, and with no lock. It may lack the newest rows."""
    with contextlib.closing(connect(path, "mode=ro&immutable=1")) as connection:
        yield connection, lambda: True


@contextlib.contextmanager
def private_copy(path: Path) -> Iterator[View]:
    """A copy with its log, which needs neither locks nor shared memory of the disk."""
    with tempfile.TemporaryDirectory(prefix="detool-") as scratch:
        copy, before, header = Path(scratch) / path.name, file_state(path), _log_header(path)
        shutil.copyfile(path, copy)
        for ending in ("wal", "journal"):
            with contextlib.suppress(FileNotFoundError):
                shutil.copyfile(_beside(path, ending), _beside(copy, ending))
        # Until the log restarts, with a new header, it holds every page that the writer moves into the file.
        whole = header == _log_header(path) and (bool(header) or file_state(path) == before)
        with contextlib.closing(connect(copy, f"mode=rw&{_NO_LOCKS}")) as connection:
            connection.executescript("PRAGMA locking_mode = EXCLUSIVE")
            yield connection, lambda: whole


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f"{path.name}-{ending}")


def _log_header(path: Path) -> bytes:
    try:
        with _beside(path, "wal").open("rb") as log:
            return log.read(_LOG_HEADER_BYTES)
    except FileNotFoundError:
        return b""
