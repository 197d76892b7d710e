"""The SQLite file of a results folder: its tables, checksums, lock and errors. docs/results.md has the format."""

import contextlib
import sqlite3
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from detoolkit.errors import DetoolkitError

FILE = "runs.sqlite"
FORMAT = 1
_APPLICATION = int.from_bytes(b"DETK")
_SCHEMA = """
CREATE TABLE scripts (
    id INTEGER PRIMARY KEY, text TEXT, started TEXT, versions TEXT, checksum INTEGER);
CREATE TABLE configurations (
    key TEXT PRIMARY KEY, problem TEXT, problem_options TEXT, owner TEXT, scheme TEXT, options TEXT, settings TEXT,
    start TEXT, variable_names TEXT, objective_names TEXT, maximize TEXT, checksum INTEGER);
CREATE TABLE tasks (
    script INTEGER, position INTEGER, study TEXT, configuration TEXT, runs INTEGER, reference TEXT, pool TEXT,
    target TEXT, metrics TEXT, checksum INTEGER, PRIMARY KEY (script, position));
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, configuration TEXT, run INTEGER, script INTEGER, status TEXT, evaluations INTEGER,
    failed_evaluations INTEGER, seconds REAL, error TEXT, warnings TEXT, checksum INTEGER);
CREATE INDEX runs_by_configuration ON runs (configuration);
CREATE TABLE points (
    id INTEGER PRIMARY KEY, x BLOB, f BLOB, violation BLOB, snapshots TEXT, history BLOB, checksum INTEGER);
CREATE TABLE targets (
    key TEXT PRIMARY KEY, front BLOB, reference BLOB, pareto_set BLOB, checksum INTEGER);
CREATE TABLE scores (
    id INTEGER, metric TEXT, target TEXT, value REAL, warning TEXT, checksum INTEGER,
    PRIMARY KEY (id, metric, target)) WITHOUT ROWID;
CREATE TABLE checkpoints (
    configuration TEXT, run INTEGER, state BLOB, checksum INTEGER, PRIMARY KEY (configuration, run));
CREATE TABLE evaluations (
    problem TEXT, x BLOB, answer BLOB, checksum INTEGER, PRIMARY KEY (problem, x));
CREATE TABLE draws (
    key TEXT PRIMARY KEY, seed INTEGER, checksum INTEGER);
"""


class StoreError(DetoolkitError):
    """A results folder cannot be read or written."""


class Database:
    """An open store. Every row carries a checksum, since SQLite notices damage only to its own structure.

    Attributes:
        damaged: How many rows were passed over because their checksum was wrong.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.path, self.damaged = folder, folder / FILE, 0
        self._connection: sqlite3.Connection

    @classmethod
    @contextlib.contextmanager
    def reading(cls, folder: Path) -> Iterator["Database"]:
        """Open a store as it stands now, without the lock. The folder may be read-only."""
        self = cls(folder)
        with self._explained(), contextlib.ExitStack() as stack:
            if not self.path.is_file():
                raise StoreError(f"{folder} holds no stored runs: there is no {self.path}")
            try:
                self._connect(stack, "mode=rw")
            except sqlite3.OperationalError as error:
                if not _is(error, "READONLY", "CANTOPEN") or Path(f"{self.path}-wal").exists():
                    raise
                # SQLite cannot make its index of the log here, but there is no log to read.
                self._connect(stack, "immutable=1")
            self._connection.execute("BEGIN")
            if self._is_new():
                raise StoreError(f"{folder} holds no stored runs: {self.path} is empty")
            yield self

    @classmethod
    @contextlib.contextmanager
    def writing(cls, folder: Path) -> Iterator["Database"]:
        """Open or make a store, and keep other writers out. One that is refused is left untouched."""
        self = cls(folder)
        with contextlib.ExitStack() as stack:
            with self._explained():
                folder.mkdir(parents=True, exist_ok=True)
                self._lock(stack)
                connection = self._connect(stack, "mode=rwc")
                new = self._is_new()
                (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
                if verdict != "ok":
                    raise self.damage(verdict.splitlines()[-1])
                # With a log, a commit needs no fsync, and neither a kill nor a power cut harms the file.
                if connection.execute("PRAGMA journal_mode = WAL").fetchone()[0] == "wal":
                    connection.execute("PRAGMA synchronous = NORMAL")
                stack.callback(self._fold_log)
                if new:
                    stamp = f"PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {FORMAT};"
                    connection.executescript(f"BEGIN; {stamp} {_SCHEMA} COMMIT;")
            yield self

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the writes inside, or none."""
        with self._explained(), self._connection:
            yield

    def put(self, table: str, *values: Any) -> None:
        """Write a whole row, in place of one with the same key. Call it inside a `transaction`."""
        row = [_storable(value) for value in values]
        self._connection.execute(f"REPLACE INTO {table} VALUES (?{', ?' * len(row)})", (*row, _checksum(row)))

    def delete(self, table: str, where: str, *values: Any) -> None:
        """Remove rows. Call it inside a `transaction`."""
        self._connection.execute(f"DELETE FROM {table} WHERE {where}", values)

    def rows(self, table: str, where: str = "1", *values: Any) -> list[tuple[Any, ...]]:
        """The sound rows, without their checksums. `where` is our own SQL; what users wrote goes in `values`."""
        with self._explained():
            found = self._connection.execute(f"SELECT * FROM {table} WHERE {where}", values).fetchall()
        sound = [row[:-1] for row in found if row[-1] == _checksum(row[:-1])]
        self.damaged += len(found) - len(sound)
        return sound

    def next_id(self, table: str) -> int:
        """An id after all of those in a table."""
        with self._explained():
            return int(self._connection.execute(f"SELECT coalesce(max(id), 0) + 1 FROM {table}").fetchone()[0])

    def damage(self, detail: str) -> StoreError:
        """The error for a store that cannot be trusted."""
        return StoreError(
            f"{self.path} is damaged ({detail}). Restore it from a copy, salvage it with the `.recover` "
            "command of sqlite3, or use another folder"
        )

    def _connect(self, stack: contextlib.ExitStack, how: str) -> sqlite3.Connection:
        connection = self._connection = sqlite3.connect(
            f"{self.path.absolute().as_uri()}?{how}", uri=True, timeout=30, check_same_thread=False
        )
        stack.callback(connection.close)
        connection.text_factory = lambda data: data.decode(errors="replace")
        connection.execute("PRAGMA schema_version")  # Opening is lazy; this is the first real read.
        return connection

    def _lock(self, stack: contextlib.ExitStack) -> None:
        """The system lets go of SQLite's lock when a process dies, so none is ever left behind."""
        path = self.folder / "runs.lock"
        if path.is_symlink():
            raise StoreError(f"{path} is a link. It holds no results, so delete it")
        lock = stack.enter_context(contextlib.closing(sqlite3.connect(path, timeout=1)))
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
        except sqlite3.DatabaseError as error:
            if _is(error, "BUSY"):
                raise StoreError(
                    f"another command is storing runs in {self.folder}: wait until it ends, or use another folder"
                ) from None
            if _is(error, "NOTADB", "CORRUPT"):
                raise StoreError(f"{path} is damaged. It holds no results, so delete it") from None
            raise

    def _is_new(self) -> bool:
        application, version, tables = self._connection.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and application != _APPLICATION:
            raise StoreError(f"{self.path} is a database, but not one of detoolkit's: move it, or use another folder")
        if version > FORMAT:
            raise StoreError(
                f"{self.path} has format {version}, which is newer than format {FORMAT} of this release: "
                "upgrade detoolkit to open it"
            )
        return not tables

    def _fold_log(self) -> None:
        """Leave one plain file, which can be copied or read from a read-only disk. The log is safe if this fails."""
        with contextlib.suppress(sqlite3.Error):
            self._connection.rollback()
            self._connection.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE;")

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(f"cannot use the results folder {self.folder}: {error.strerror or error}") from error
        except UnicodeDecodeError as error:
            raise self.damage("its schema is not text") from error
        except sqlite3.Error as error:
            if _is(error, "FULL", "IOERR"):
                cause = "the disk is full" if _is(error, "FULL") else "the disk is full, over quota or failing"
                raise StoreError(f"cannot use {self.path}: {cause} ({error})") from error
            if _is(error, "READONLY", "CANTOPEN", "PERM"):
                raise StoreError(f"cannot write to {self.folder}: it is read-only, or not yours ({error})") from error
            if _is(error, "BUSY", "LOCKED"):
                raise StoreError(f"{self.path} is locked by another program: close that one") from error
            raise self.damage(str(error)) from error


def _is(error: sqlite3.Error, *kinds: str) -> bool:
    return str(getattr(error, "sqlite_errorname", "")).removeprefix("SQLITE_").startswith(kinds)


def _storable(value: Any) -> Any:
    """The value as SQLite will give it back: without lone surrogates or a negative zero."""
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    return value + 0.0 if isinstance(value, float) else value


def _checksum(row: Any) -> int:
    total = 0
    for value in row:
        if isinstance(value, float):
            value = struct.pack("<d", value)
        elif not isinstance(value, bytes):
            value = b"" if value is None else str(value).encode()
        total = zlib.crc32(b"\0", zlib.crc32(value, total))
    return total
