"""The cached responses, which all runs in a folder share."""

from collections.abc import Sequence

from detoolkit.kernels.arrays import Array
from detoolkit.registry.digests import digest
from detoolkit.store.database import Database, floats
from detoolkit.study.cache import Entry
from detoolkit.study.watch import Manifest


class StoredEntries:
    """The `Entries` of one problem's cache. In a store that is only being read, `put` does nothing.

    Args:
        scopes: A scope holds the calls whose keys may be compared: those of all programs, or of one function.
            The first is written. The others are the same function's under an earlier release, and only read.
        since: Entries of scripts before this one are not served.
        script: The script that makes the new ones.
    """

    def __init__(self, database: Database, scopes: Sequence[str], since: int, script: int) -> None:
        self._database, self._scopes, self._since, self._script = database, scopes, since, script
        self._manifests: dict[str, Manifest] = {}

    def find(self, key: str) -> list[Entry]:
        """The entries under a key, the newest first."""
        for scope in self._scopes:
            where = "scope = ? AND key = ? AND script >= ? ORDER BY script DESC"
            rows = self._database.rows("answers", where, scope, key, self._since)
            if rows:
                sound = [(row, files) for row in rows if (files := self._manifest(row["manifest"])) is not None]
                return [Entry(floats(row["numbers"]), files, row["script"]) for row, files in sound]
        return []

    def put(self, key: str, numbers: Array, manifest: Manifest, replacing: Entry | None = None) -> None:
        """Commit the responses of a call."""
        database, scope, name = self._database, self._scopes[0], _name(manifest)
        if not database.writable:
            return
        with database.transaction():
            if name and self._manifest(name) is None:
                database.put("manifests", key=name, files=manifest)
            if replacing:
                database.delete(
                    "answers", "scope = ? AND key = ? AND manifest = ?", scope, key, _name(replacing.manifest)
                )
            script = replacing.script if replacing else self._script
            database.put("answers", scope=scope, key=key, manifest=name, script=script, numbers=numbers)

    def _manifest(self, name: str) -> Manifest | None:
        """None if its row is damaged."""
        if name and name not in self._manifests and (row := self._database.row("manifests", "key = ?", name)):
            self._manifests[name] = row["files"]
        return self._manifests.get(name) if name else {}


def manifests(database: Database) -> list[Manifest]:
    """All that entries have."""
    return [row["files"] for row in database.rows("manifests")]


def _name(manifest: Manifest) -> str:
    return digest(manifest) if manifest else ""
