"""Rows by column name, each with a checksum, in a store of any format."""

import contextlib
import json
import math
import os
import sqlite3
import struct
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from detoolkit.kernels.arrays import Array
from detoolkit.registry.digests import plain
from detoolkit.store import connections, schema
from detoolkit.store.errors import StoreError, damage, explained
from detoolkit.store.lock import sole_writer

# One row of a table, by column name.
Record: TypeAlias = dict[str, Any]
_T = TypeVar("_T")

# SQLite takes no row past a gigabyte, so a longer blob is stored in parts.
LARGEST_BLOB = 200_000_000
_MOST_COPIES = 20


class Database:
    """An open store. Every row carries a checksum, since SQLite notices damage only to its own structure.

    Attributes:
        folder: None for a store in memory.
        writable: False for one that is only being read.
        damaged: How many rows were passed over because their checksum was wrong.
    """

    def __init__(self, connection: sqlite3.Connection, folder: Path | None, writable: bool = True) -> None:
        self._connection, self.folder, self.writable, self.damaged = connection, folder, writable, 0
        self.path = (folder or Path()) / schema.FILE
        self.format = _format(connection, self.path)

    @classmethod
    @contextlib.contextmanager
    def writing(cls, folder: Path | None) -> Iterator["Database"]:
        """Open or make a store, and keep other writers out. One that is refused is left untouched."""
        path = (folder or Path()) / schema.FILE
        with contextlib.ExitStack() as stack:
            with explained(path):
                if folder is None:
                    connection = stack.enter_context(connections.in_memory())
                else:
                    folder.mkdir(parents=True, exist_ok=True)
                    has_locks = stack.enter_context(sole_writer(folder))
                    opening = connections.for_writing(path, has_locks, lambda each: _check(each, path))
                    connection = stack.enter_context(opening)
                self = cls(connection, folder)
                if self.format < schema.FORMAT:
                    self._migrate()
            yield self

    @classmethod
    def read(cls, folder: Path, reader: Callable[["Database"], _T], settled: bool = False) -> _T:
        """What `reader` makes of the store as it stands. Nothing in the folder is changed.

        It is called again if a writer got in its way. `settled` says that it wants only rows that never change,
        and raises `StoreError` if one is missing: those are first looked for in the quickest way.
        """
        path = folder / schema.FILE
        with explained(path):
            if not path.is_file():
                raise StoreError(f"{folder} holds no stored runs: there is no {path}")
        for view in [connections.main_file] * settled + [connections.in_place] * 2:
            with contextlib.suppress(StoreError), explained(path), view(path) as (connection, whole):
                self = cls._begun(connection, folder)
                value = reader(self)
                if whole() and not self.damaged:
                    return value
        # Only a whole copy can tell damage from the work of a writer whose locks do not reach this machine.
        for _ in range(_MOST_COPIES):
            with explained(path), connections.private_copy(path) as (connection, whole):
                if whole():
                    return reader(cls._begun(connection, folder))
            time.sleep(0.05)
        raise StoreError(f"{path} changes too fast to be read from here: try again, or on the machine that writes it")

    @classmethod
    def _begun(cls, connection: sqlite3.Connection, folder: Path) -> "Database":
        connection.execute("BEGIN")
        self = cls(connection, folder, writable=False)
        if not self.format:
            raise StoreError(f"{folder} holds no stored runs: {self.path} is empty")
        return self

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the writes inside, or none. One inside another is part of it."""
        if self._connection.in_transaction:
            yield
            return
        with explained(self.path), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def put(self, table: str, **row: Any) -> None:
        """Write a whole row, in place of one with the same key. Call it inside a `transaction`."""
        columns = schema.COLUMNS[table]
        values = [self._stored(kind, row[name]) for name, kind in columns.items()]
        statement = f"REPLACE INTO {table} ({', '.join(columns)}, checksum) VALUES (?{', ?' * len(values)})"
        self._connection.execute(statement, (*values, _checksum(values)))

    def delete(self, table: str, where: str, *values: Any) -> None:
        """Remove rows, with the parts of their long blobs. Call it inside a `transaction`."""
        for name, kind in schema.COLUMNS[table].items():
            if kind == "BLOB":
                keys = f"SELECT {name} FROM {table} WHERE {where} AND typeof({name}) = 'text'"
                self._connection.execute(f"DELETE FROM parts WHERE key IN ({keys})", values)
        self._connection.execute(f"DELETE FROM {table} WHERE {where}", values)

    def rows(self, table: str, where: str = "1", *values: Any) -> list[Record]:
        """The sound rows. `where` is our own SQL; what users wrote goes in `values`."""
        return list(self.stream(table, where, *values))

    def row(self, table: str, where: str, *values: Any) -> Record | None:
        """The first of those rows."""
        return next(iter(self.rows(table, f"{where} LIMIT 1", *values)), None)

    def stream(self, table: str, where: str, *values: Any) -> Iterator[Record]:
        """The same rows, one at a time."""
        if schema.lacks_table(self.format, table):
            return
        lacking = schema.lacking_columns(self.format, table)
        columns = {name: kind for name, kind in schema.COLUMNS[table].items() if name not in lacking}
        query = f"SELECT {', '.join(columns)}, checksum FROM {table} WHERE {where}"
        with explained(self.path):
            for *found, checksum in self._connection.execute(query, values):
                if checksum == _checksum(found):
                    pairs = zip(columns.items(), found, strict=True)
                    yield lacking | {name: self._value(kind, each) for (name, kind), each in pairs}
                else:
                    self.damaged += 1

    def next_id(self, table: str) -> int:
        """An id after all of those in a table."""
        with explained(self.path):
            return int(self._connection.execute(f"SELECT coalesce(max(id), 0) + 1 FROM {table}").fetchone()[0])

    def last_settled(self, table: str) -> float:
        """The highest id of a table in the main file. Later rows lie only in the log. Infinite if it cannot be told."""
        with contextlib.suppress(sqlite3.Error), connections.main_file(self.path) as (connection, _):
            return float(connection.execute(f"SELECT coalesce(max(id), 0) FROM {table}").fetchone()[0])
        return math.inf

    def relative(self, path: str | Path) -> str:
        """A path as it is stored: from the folder if it lies inside, so that the folder can be moved."""
        place, folder = Path(path).absolute(), self.path.parent.absolute()
        return (place.relative_to(folder) if place.is_relative_to(folder) else place).as_posix()

    def absolute(self, stored: str) -> Path:
        """The reverse of `relative`."""
        return self.path.parent.absolute() / stored

    def _stored(self, kind: str, value: Any) -> Any:
        """The value as SQLite will give it back: without lone surrogates or a negative zero."""
        if kind == "JSON":
            return json.dumps(plain(value), allow_nan=False)
        if value is None:
            return None
        if kind == "TEXT":
            return value.encode(errors="replace").decode()
        if kind != "BLOB":
            return float(value) + 0.0 if kind == "REAL" else int(value)
        data = value if isinstance(value, bytes) else np.asarray(value, "<f8").tobytes()
        if len(data) <= LARGEST_BLOB:
            return data
        key = f"{os.urandom(16).hex()} {len(data)}"
        for part, start in enumerate(range(0, len(data), LARGEST_BLOB)):
            self.put("parts", key=key, part=part, data=data[start : start + LARGEST_BLOB])
        return key

    def _value(self, kind: str, stored: Any) -> Any:
        if kind == "JSON":
            return json.loads(stored)
        if kind != "BLOB" or not isinstance(stored, str):
            return stored
        data = b"".join(each["data"] for each in self.stream("parts", "key = ? ORDER BY part", stored))
        if len(data) != int(stored.split()[1]):
            raise damage(self.path, "part of an array is missing")
        return data

    def _migrate(self) -> None:
        """Bring an empty or older store to the newest format, in one transaction."""
        with self.transaction():
            for table in schema.TABLES:
                if not self.format or schema.lacks_table(self.format, table):
                    self._execute(schema.creation(table))
                elif schema.lacking_columns(self.format, table):
                    rows = self.rows(table)
                    self._execute([f"DROP TABLE {table}", *schema.creation(table)])
                    for row in rows:
                        self.put(table, **row)
            self._execute([f"PRAGMA application_id = {schema.APPLICATION}", f"PRAGMA user_version = {schema.FORMAT}"])
        self.format = schema.FORMAT

    def _execute(self, statements: Iterable[str]) -> None:
        for statement in statements:
            self._connection.execute(statement)


def floats(data: bytes, rows: int | None = None) -> Array:
    """A blob as a flat array, or as a table of so many rows."""
    flat = np.frombuffer(data, "<f8").astype(float)
    return flat if rows is None else flat.reshape(rows, len(flat) // max(rows, 1))


def _format(connection: sqlite3.Connection, path: Path) -> int:
    """The store's format; 0 if it is empty."""
    application, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if tables and application != schema.APPLICATION:
        raise StoreError(f"{path} is a database, but not one of detoolkit's: move it, or use another folder")
    if version > schema.FORMAT:
        raise StoreError(
            f"{path} has format {version}, which is newer than format {schema.FORMAT} of this release: "
            "upgrade detoolkit to open it"
        )
    if tables and version < 1:
        raise damage(path, "it names no format")
    return int(version) if tables else 0


def _check(connection: sqlite3.Connection, path: Path) -> None:
    _format(connection, path)
    (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise damage(path, verdict.splitlines()[-1])


def _checksum(values: Iterable[Any]) -> int:
    total = 0
    for value in values:
        if isinstance(value, float):
            value = struct.pack("<d", value)
        elif not isinstance(value, bytes):
            value = b"" if value is None else str(value).encode()
        total = zlib.crc32(b"\0", zlib.crc32(value, total))
    return total
