"""Reading a results folder without its script or its plugins."""

import os
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from detoolkit.errors import DetoolkitError, DetoolkitWarning
from detoolkit.experiment.scoring import feasible, merged_versions, note_of, pooled, score, scored_run
from detoolkit.kernels.arrays import Array
from detoolkit.problem.front import TrueFront
from detoolkit.problem.schema import Schema
from detoolkit.registry import Kind, Registry
from detoolkit.registry.options import Call
from detoolkit.results import Configuration, Results, Run
from detoolkit.results.metric import Metric
from detoolkit.results.target import Target, nearest_distance
from detoolkit.store.database import Database
from detoolkit.store.records import Record, StoredConfiguration, StoredMetric, StoredTask
from detoolkit.store.runs import Store, StoredTarget


class _Group(NamedTuple):
    """The stored runs of one task."""

    task: StoredTask
    configuration: StoredConfiguration
    records: list[Record]


def read(folder: str | os.PathLike[str], everything: bool) -> Results:
    """See `detoolkit.experiment.load`."""
    with Database.reading(Path(folder)) as database:
        store = Store(database)
        scripts, tasks = store.scripts(), store.tasks()
        if not tasks:
            raise database.damage("no script is whole") if database.damaged else _empty(folder)
        last = tasks[-1].script
        known = {key: each for key in {task.configuration for task in tasks} if (each := store.configuration(key))}
        tasks = [task for task in tasks if task.configuration in known]
        records = {key: _records(store, each) for key, each in known.items()}
        chosen = _all_runs(tasks, records) if everything else _last_runs(tasks, records, last)
        groups = [_Group(task, known[task.configuration], runs) for task, runs in chosen if runs]
        targets = {key: store.target(key) for key in {group.task.target for group in groups} if key}
    reader = _Reader(groups, targets)
    runs: list[Run] = []
    studies: dict[str, list[Run]] = {}
    for group in groups:
        made = reader.runs(group)
        runs += made
        if group.task.study:
            studies.setdefault(group.task.study, []).extend(made)
    shown = {(group.configuration.key, record.run) for group in groups for record in group.records}
    hidden = len({(key, record.run) for key, each in records.items() for record in each} - shown)
    planned = sum(task.runs for task in tasks if task.script == last)
    for condition, message in (
        (database.damaged, f"{database.path} has damaged rows, which are left out"),
        (not everything and len(runs) < planned, f"only {len(runs)} of the last script's {planned} runs have ended"),
        (
            hidden,
            f"{folder} also holds {hidden} stale run(s) or run(s) of earlier scripts; "
            "`detool report --all` and `load(folder, everything=True)` include them",
        ),
    ):
        if condition:
            warnings.warn(message, DetoolkitWarning, stacklevel=3)
    makers = {record.script for group in groups for record in group.records}
    versions = merged_versions(each.versions for id, each in scripts.items() if id in makers)
    return Results(runs, studies, scripts[last].text if last in scripts else "", versions)


def _empty(folder: object) -> DetoolkitError:
    return DetoolkitError(f"{folder} holds no stored runs: no script has begun there")


def _records(store: Store, configuration: StoredConfiguration) -> list[Record]:
    sizes = len(configuration.variable_names), len(configuration.objective_names)
    return store.records(configuration.key, configuration.settings["seed"], *sizes)


def _last_runs(
    tasks: list[StoredTask], records: dict[str, list[Record]], last: int
) -> Iterator[tuple[StoredTask, list[Record]]]:
    for task in tasks:
        if task.script == last:
            # For each number, the run that this script made, or else the one that it reused.
            ranked = sorted(records[task.configuration], key=lambda r: (r.script == last, r.status != "failed"))
            newest = {each.run: each for each in ranked if each.run <= task.runs}
            yield task, [newest[run] for run in sorted(newest)]


def _all_runs(tasks: list[StoredTask], records: dict[str, list[Record]]) -> Iterator[tuple[StoredTask, list[Record]]]:
    """Each configuration as it was last named. Runs that were made again go in groups of their own, in no study."""
    for key, task in {task.configuration: task for task in tasks}.items():
        layers: dict[int, list[Record]] = {}
        newer: Counter[int] = Counter()
        for record in reversed(records[key]):
            layers.setdefault(newer[record.run], []).append(record)
            newer[record.run] += 1
        for depth, layer in layers.items():
            yield task._replace(study=None) if depth else task, sorted(layer, key=lambda each: each.run)


class _Reader:
    """Makes scored runs from stored ones. Installed plugins are loaded only for what was not stored."""

    def __init__(self, groups: list[_Group], targets: dict[str, StoredTarget | None]) -> None:
        self._groups, self._stored = groups, targets
        self._aims: dict[object, tuple[str, Target]] = {}
        self._metrics: dict[str, Metric | None] = {}

    def runs(self, group: _Group) -> list[Run]:
        task, stored = group.task, group.configuration
        key, target = self._aim(group)
        notes = {each.name: each.note for each in task.metrics}
        pairs = {each.name: (each.key, key) for each in task.metrics}
        for each in task.metrics:
            unscored = [record for record in group.records if pairs[each.name] not in record.scores]
            if unscored and (metric := self._metric(each)):
                notes[each.name] = each.note or note_of(metric, target)
                for record in unscored:
                    record.scores[pairs[each.name]] = score(metric, feasible(record.load()), target)
        configuration = Configuration(
            problem=stored.problem,
            problem_options=stored.problem_options,
            scheme=stored.scheme,
            options=stored.options,
            settings=stored.settings,
            schema=Schema.of_names(stored.variable_names, stored.objective_names, stored.maximize),
            target=target,
            metrics={each.name: Metric(partial(self._measure, each), each.better) for each in task.metrics},
            notes={name: note for name, note in notes.items() if note},
        )
        return [scored_run(configuration, record, pairs, reused=True) for record in group.records]

    def _aim(self, group: _Group) -> tuple[str, Target]:
        task = group.task
        name = task.target or (task.pool, task.reference)
        if name not in self._aims:
            if task.target:
                self._aims[name] = (task.target, self._target(group, self._stored[task.target]))
            else:  # The script did not end, so its fronts were never pooled.
                rivals = (record for each in self._groups if each.task.pool == task.pool for record in each.records)
                self._aims[name] = pooled(rivals, group.configuration.maximize, task.reference)
        return self._aims[name]

    def _target(self, group: _Group, stored: StoredTarget | None) -> Target:
        configuration, is_pooled = group.configuration, group.task.pool is not None
        front, reference, pareto_set = stored or (np.empty(0), np.empty(0), None)
        front = front.reshape(-1, len(configuration.maximize))
        points = None if pareto_set is None else pareto_set.reshape(-1, len(configuration.variable_names))
        true = TrueFront(
            sample=lambda _: front,
            distance=None if is_pooled else _Distance(self, configuration, front),
            pareto_set=None if points is None else lambda: points,
        )
        return Target(true, configuration.maximize, reference if len(reference) else None, is_pooled)

    def _measure(self, stored: StoredMetric, f: Array, target: Target) -> float:
        metric = self._metric(stored)
        if metric is None:
            source = f"the package {stored.owner}, which is not installed" if stored.owner else "a `use` file"
            raise DetoolkitError(f"only the stored values of {stored.name} are known: the metric came from {source}")
        value = metric(f, target)
        return np.nan if value is None else value

    def _metric(self, stored: StoredMetric) -> Metric | None:
        if stored.key not in self._metrics:
            self._metrics[stored.key] = self.installed("metric", Call(stored.plugin, stored.options), stored.owner)
        return self._metrics[stored.key]

    def installed(self, kind: Kind, call: Call, owner: str | None) -> Any:
        """The plugin made again, if the package that owned it is installed and still takes these options."""
        entry = self._registry.find(kind, call.name) if owner else None
        try:
            return getattr(self._registry, kind)(call) if entry and entry.owner.name == owner else None
        except DetoolkitError:
            return None

    @cached_property
    def _registry(self) -> Registry:
        return Registry.installed()


class _Distance:
    """The exact distance to a true front if its problem is installed, or else that to the stored sample."""

    def __init__(self, reader: _Reader, configuration: StoredConfiguration, sample: Array) -> None:
        self._reader, self._configuration, self._sample = reader, configuration, sample

    def __call__(self, f: Array) -> Array:
        front = self._front
        return front.distance(f) if front and front.distance else nearest_distance(f, self._sample)

    @cached_property
    def _front(self) -> TrueFront | None:
        stored = self._configuration
        problem = self._reader.installed("problem", Call(stored.problem, stored.problem_options), stored.owner)
        return problem.front if problem else None
