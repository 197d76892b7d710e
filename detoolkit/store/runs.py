"""Runs, scores, checkpoints and evaluations as rows of the database, and back."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from detoolkit.experiment.keys import plain
from detoolkit.kernels.arrays import Array
from detoolkit.results import Result, Snapshot
from detoolkit.store.database import Database
from detoolkit.store.records import Record, Score, Scores, StoredConfiguration, StoredMetric, StoredTask

_LARGEST_CHECKPOINT = 900_000_000  # SQLite takes no row past a gigabyte.


class Script(NamedTuple):
    """One execution of a script."""

    text: str
    versions: dict[str, str]


class StoredTarget(NamedTuple):
    """The arrays of a target, flat and in the user's signs."""

    front: Array
    reference: Array
    pareto_set: Array | None


class Store:
    """What a results folder holds. Each method that writes is one transaction."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self._folder = database.folder.absolute()

    def scripts(self) -> dict[int, Script]:
        """Every execution, oldest first."""
        return {id: Script(text, json.loads(versions)) for id, text, _, versions in self.database.rows("scripts")}

    def add_script(
        self,
        text: str,
        versions: Mapping[str, str],
        configurations: Iterable[StoredConfiguration],
        tasks: Iterable[StoredTask],
    ) -> int:
        """Record that a script begins, with all that it asks for. Gives its id."""
        with self.database.transaction():
            script = self.database.next_id("scripts")
            self.database.put("scripts", script, text, datetime.now(UTC).isoformat("T", "seconds"), _json(versions))
            for key, problem, problem_options, owner, scheme, *rest in configurations:
                self.database.put(
                    "configurations", key, problem, _json(problem_options), owner, scheme, *map(_json, rest)
                )
            self._put_tasks(script, tasks)
        return script

    def end_script(self, script: int, tasks: Iterable[StoredTask], draws: Iterable[str]) -> None:
        """Record the tasks that now have a pooled target, and forget the seeds that were drawn."""
        with self.database.transaction():
            self._put_tasks(script, tasks)
            for key in draws:
                self.database.delete("draws", "key = ?", key)

    def tasks(self) -> list[StoredTask]:
        """The tasks of every execution, oldest first."""
        return [
            StoredTask(script, position, study, key, runs, _tuple(reference), pool, target, _metrics(metrics))
            for script, position, study, key, runs, reference, pool, target, metrics in self.database.rows(
                "tasks", "1 ORDER BY script, position"
            )
        ]

    def configuration(self, key: str) -> StoredConfiguration | None:
        """The configuration with this key."""
        for _, problem, problem_options, owner, scheme, *rest in self.database.rows("configurations", "key = ?", key):
            options, settings, start = map(json.loads, rest[:3])
            return StoredConfiguration(
                key,
                problem,
                json.loads(problem_options),
                owner,
                scheme,
                options,
                settings,
                start,
                *map(_tuple, rest[3:]),
            )
        return None

    def records(self, key: str, seed: int, variables: int, objectives: int) -> list[Record]:
        """Every run of a configuration with its scores, oldest first."""
        source = _Source(self._folder, key, seed, variables, objectives)
        records = {
            id: Record(id, run, script, status, used, failed, seconds, error, _tuple(said), {}, _Stored(source, id))
            for id, _, run, script, status, used, failed, seconds, error, said in self.database.rows(
                "runs", "configuration = ? ORDER BY id", key
            )
        }
        pairs: dict[tuple[str, str], tuple[str, str]] = {}  # One copy of the keys, rather than one for each run.
        where = "id IN (SELECT id FROM runs WHERE configuration = ?)"
        for id, metric, target, value, warning in self.database.rows("scores", where, key):
            if id in records:
                records[id].scores[pairs.setdefault((metric, target), (metric, target))] = Score(value, warning)
        return list(records.values())

    def intact(self, record: Record) -> bool:
        """Whether a run's points can be read."""
        return bool(self.database.rows("points", "id = ?", record.id))

    def add_run(self, script: int, key: str, run: int, result: Result, scores: Scores) -> Record:
        """Commit a run that has ended."""
        database, record = self.database, Record.of(result, run, scores)
        counts = (int(result.evaluations), int(result.failed_evaluations), float(result.seconds))
        snapshots = _json([(each.evaluations, len(each.f)) for each in result.history])
        history = b"".join(_bytes(each.f) for each in result.history)
        with database.transaction():
            id = database.next_id("runs")
            database.put("runs", id, key, run, script, result.status, *counts, result.error, _json(result.warnings))
            database.put("points", id, *map(_bytes, (result.x, result.f, result.violation)), snapshots, history)
            self._put_scores(id, scores)
            if result.history:  # A run that was cut off, as by a dead worker, may yet go on.
                database.delete("checkpoints", "configuration = ? AND run = ?", key, run)
        source = _Source(self._folder, key, result.seed, result.x.shape[1], result.f.shape[1])
        record.id, record.script, record.load = id, script, _Stored(source, id)
        return record

    def add_scores(self, scored: Iterable[tuple[int, Scores]]) -> None:
        """Keep more scores for the runs with these ids."""
        with self.database.transaction():
            for id, scores in scored:
                self._put_scores(id, scores)

    def target(self, key: str) -> StoredTarget | None:
        """The target with this key."""
        for _, front, reference, pareto_set in self.database.rows("targets", "key = ?", key):
            return StoredTarget(_array(front), _array(reference), None if pareto_set is None else _array(pareto_set))
        return None

    def add_target(self, key: str, front: Array, reference: Array, pareto_set: Array | None) -> None:
        """Keep a target's sampled front, reference point and Pareto set."""
        points = None if pareto_set is None else _bytes(pareto_set)
        with self.database.transaction():
            self.database.put("targets", key, _bytes(front), _bytes(reference), points)

    def checkpoint(self, key: str, run: int) -> bytes | None:
        """The last saved state of an unfinished run."""
        rows = self.database.rows("checkpoints", "configuration = ? AND run = ?", key, run)
        return bytes(rows[0][2]) if rows else None

    def set_checkpoint(self, key: str, run: int, state: bytes) -> None:
        """Keep the state of an unfinished run, in place of the one before."""
        if len(state) <= _LARGEST_CHECKPOINT:
            with self.database.transaction():
                self.database.put("checkpoints", key, run, state)

    def evaluations(self, problem: str) -> dict[bytes, Array]:
        """What a problem has answered so far, by the bytes of x."""
        rows = self.database.rows("evaluations", "problem = ?", problem)
        return {_array(x).tobytes(): _array(answer) for _, x, answer in rows}

    def add_evaluation(self, problem: str, x: bytes, answer: Array) -> None:
        """Keep one evaluation."""
        with self.database.transaction():
            self.database.put("evaluations", problem, _bytes(np.frombuffer(x)), _bytes(answer))

    def drawn_seed(self, key: str) -> int | None:
        """The seed that an interrupted script drew."""
        return next((int(seed) for _, seed in self.database.rows("draws", "key = ?", key)), None)

    def add_draws(self, seeds: Mapping[str, int]) -> None:
        """Keep drawn seeds until their script has ended."""
        with self.database.transaction():
            for key, seed in seeds.items():
                self.database.put("draws", key, seed)

    def _put_tasks(self, script: int, tasks: Iterable[StoredTask]) -> None:
        for _, position, study, key, runs, reference, pool, target, metrics in tasks:
            described = _json([each._asdict() for each in metrics])
            self.database.put("tasks", script, position, study, key, runs, _json(reference), pool, target, described)

    def _put_scores(self, id: int, scores: Scores) -> None:
        for (metric, target), score in scores.items():
            if not score.raised:
                self.database.put("scores", id, metric, target, score.value, score.warning)


class _Source(NamedTuple):
    folder: Path
    key: str
    seed: int
    variables: int
    objectives: int


@dataclass(frozen=True, slots=True)
class _Stored:
    """Reads one run. It opens the store each time, so results hold no connection and work in any thread."""

    source: _Source
    id: int

    def __call__(self) -> Result:
        source = self.source
        with Database.reading(source.folder) as database:
            runs = database.rows("runs", "id = ? AND configuration = ?", self.id, source.key)
            points = database.rows("points", "id = ?", self.id)
            if not runs or not points:
                raise database.damage(f"the run with id {self.id} is missing or altered")
        *_, status, evaluations, failed, seconds, error, warnings = runs[0]
        _, x, f, violation, snapshots, history = points[0]
        fronts, moments = _array(history).reshape(-1, source.objectives), json.loads(snapshots)
        parts = np.split(fronts, np.cumsum([size for _, size in moments], dtype=int))
        return Result(
            x=_array(x).reshape(-1, source.variables),
            f=_array(f).reshape(-1, source.objectives),
            violation=_array(violation),
            status=status,
            evaluations=evaluations,
            failed_evaluations=failed,
            seconds=seconds,
            seed=source.seed,
            history=tuple(Snapshot(count, part) for (count, _), part in zip(moments, parts, strict=False)),
            error=error,
            warnings=_tuple(warnings),
        )


def _json(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False)


def _tuple(text: str) -> Any:
    value = json.loads(text)
    return None if value is None else tuple(value)


def _metrics(text: str) -> tuple[StoredMetric, ...]:
    return tuple(StoredMetric(*(each[name] for name in StoredMetric._fields)) for each in json.loads(text))


def _bytes(array: Array) -> bytes:
    return np.asarray(array, "<f8").tobytes()


def _array(data: bytes) -> Array:
    return np.frombuffer(data, "<f8").astype(float)
