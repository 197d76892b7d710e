"""The raw answers that have been paid for, which all runs in a folder share."""

from collections.abc import Mapping

from detoolkit.kernels.arrays import Array
from detoolkit.store.database import Database, floats


class PaidAnswers:
    """Answers by call key. A scope holds the calls whose keys may be compared: all programs, or one function."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._views: dict[tuple[str, int], dict[str, Array]] = {}

    def since(self, scope: str, script: int) -> Mapping[str, Array]:
        """The answers paid for by that script or a later one. The mapping grows with `add`."""
        if (scope, script) not in self._views:
            rows = self._database.stream("answers", "scope = ? AND script >= ?", scope, script)
            self._views[scope, script] = {row["key"]: floats(row["numbers"]) for row in rows}
        return self._views[scope, script]

    def add(self, scope: str, script: int, answers: Mapping[str, Array]) -> None:
        """Keep answers that a script has just paid for. Call it inside a transaction."""
        for key, numbers in answers.items():
            self._database.put("answers", scope=scope, key=key, script=script, numbers=numbers)
        for (own_scope, _), view in self._views.items():
            if own_scope == scope:
                view.update(answers)
