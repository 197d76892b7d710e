"""The evaluations in a store of format 1, which kept outputs by problem and point, and not by run."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from detoolkit.problem.evaluations import Evaluations, row_keys
from detoolkit.registry.digests import digest
from detoolkit.results import Configuration
from detoolkit.store.database import Database, Record, floats
from detoolkit.store.runs import configuration_of

_Place = tuple[str, int]


def evaluations_of(database: Database, problem_key: str) -> Evaluations | None:
    """All evaluations of a problem, in the order of storing. They have outputs, but no responses."""
    rows = database.rows("evaluations", "problem = ? ORDER BY rowid", problem_key)
    if not rows:
        return None
    x, outputs = (np.array([floats(row[name]) for row in rows]) for name in ("x", "answer"))
    return Evaluations.of(x, outputs, seconds=np.nan)


def expensive_runs(database: Database) -> Iterator[tuple[Configuration, int, str, Callable[[], Evaluations | None]]]:
    """Each planned run of an expensive problem: its configuration, number and problem key, and its evaluations."""
    firsts = database.rows(
        "evaluations", "rowid IN (SELECT min(rowid) FROM evaluations GROUP BY problem) ORDER BY rowid"
    )
    if not firsts:
        return
    old = {row["key"]: configuration_of(row) for row in database.rows("configurations") if not row["schema"]}
    tasks = [task for task in database.rows("tasks", "1 ORDER BY script, position") if task["configuration"] in old]
    for key in (row["problem"] for row in firsts):
        own = [task for task in tasks if key == task["pool"] or task["target"] == digest(key, task["reference"])]
        places = list(dict.fromkeys((task["configuration"], n + 1) for task in own for n in range(task["runs"])))
        # Scripts that each made the same one run, with other budgets say, made it together.
        kinds = {digest(old[each].scheme, old[each].options, old[each].settings["seed"], n) for each, n in places}
        together = len(kinds) == 1 and len({task["script"] for task in own}) == len(own)
        shares = cache(partial(_shares, database, key, places, together))
        for place in places[-1:] if together else places:
            yield old[place[0]], place[1], key, partial(_share, shares, place)


def _share(shares: Callable[[], dict[_Place, Evaluations]], place: _Place) -> Evaluations | None:
    return shares().get(place)


def _shares(database: Database, key: str, places: list[_Place], together: bool) -> dict[_Place, Evaluations]:
    """The evaluations that are known to be each run's own.

    A finished run also used budget on repeats and failures, which were not stored, and on points that cannot be
    told from another run's. Repeats of its front take their place, so that its budget stays spent.
    """
    stored = evaluations_of(database, key)
    if stored is None:
        return {}
    runs = [row for row in database.rows("runs", "1 ORDER BY id") if row["status"] != "failed"]
    ended = {place: row for row in runs if (place := (row["configuration"], row["run"])) in places}
    fronts = {place: _front_rows(database, row, stored) for place, row in ended.items()}
    if together:
        counts = [row["evaluations"] for row in ended.values()]
        front = [row for rows in fronts.values() for row in rows]
        return {places[-1]: _filled(stored, list(range(len(stored))), front, max(counts, default=0))}
    spans = _spans(database, places, ended, fronts, len(stored))
    shares = {}
    for place in spans.keys() | ended.keys():
        front = fronts.get(place, [])
        rows = sorted({*spans.get(place, ()), *front})
        shares[place] = _filled(stored, rows, front, ended[place]["evaluations"] if place in ended else 0)
    return shares


def _spans(
    database: Database, places: list[_Place], ended: dict[_Place, Record], fronts: dict[_Place, list[int]], total: int
) -> dict[_Place, range]:
    """The rows of each run, if the runs were made one after another. Nothing if they worked side by side."""
    under_way = [row for row in database.rows("checkpoints") if (row["configuration"], row["run"]) in places]
    counts = [row["evaluations"] - row["failed_evaluations"] for row in ended.values()]
    ends = np.cumsum(counts).tolist()
    if len(under_way) > 1 or any(max(fronts[place], default=0) >= end for place, end in zip(ended, ends, strict=True)):
        return {}
    repeats = max(0, sum(counts) - total)  # Any run may have had these, so its last rows may be the next run's.
    spans = {place: range(end - count, end - repeats) for place, count, end in zip(ended, counts, ends, strict=True)}
    if unfinished := [place for place in places if place not in ended]:
        spans[unfinished[0]] = range(sum(counts), total)
    return spans


def _front_rows(database: Database, run: Record, stored: Evaluations) -> list[int]:
    points = database.row("points", "id = ?", run["id"])
    front = set(row_keys(floats(points["x"]).reshape(-1, stored.x.shape[1]))) if points else set()
    return [i for i, key in enumerate(row_keys(stored.x)) if key in front]


def _filled(stored: Evaluations, rows: list[int], front: list[int], count: int) -> Evaluations:
    repeats = np.resize(np.array(front, np.intp), max(0, count - len(rows)) if front else 0)
    filled = stored[np.concatenate([np.array(rows, np.intp), repeats])]
    filled.reused[len(rows) :] = True
    return filled
