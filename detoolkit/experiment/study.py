"""A plan's tasks with their keys, targets and metrics, and the results that they make in the end."""

import contextlib
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from detoolkit.execution.jobs import Measure, WorkerContext
from detoolkit.execution.observer import Notifier
from detoolkit.experiment.keys import Keys, digest, without_defaults
from detoolkit.experiment.scoring import feasible, merged_versions, note_of, pooled, score, scored_run
from detoolkit.experiment.tracker import Cell
from detoolkit.plan import Plan, Solve, Task
from detoolkit.registry import Kind
from detoolkit.registry.options import Call
from detoolkit.results import Configuration, Results, Run
from detoolkit.results.metric import Metric
from detoolkit.results.target import Target
from detoolkit.store.records import Record, StoredConfiguration, StoredMetric, StoredTask

if TYPE_CHECKING:
    from detoolkit.store.runs import Store


@dataclass
class _Item:
    """One task of the plan. `aim` is the key and the target, which for a pooled one is known only at the end."""

    task: Task
    study: str | None
    cell: Cell
    metrics: dict[str, tuple[str, Call, Metric]] = field(default_factory=dict)
    aim: tuple[str, Target] | None = None

    @property
    def notes(self) -> dict[str, str]:
        aim = self.aim
        return {name: note for name, (*_, each) in self.metrics.items() if aim and (note := note_of(each, aim[1]))}


class Study:
    """Everything that one script solves.

    Attributes:
        cells: Its distinct configurations.
        needs: The owner of each plugin that a worker must have.
        definitions: Those of the plan, without the blocks that nothing solves.
    """

    def __init__(self, plan: Plan, store: "Store | None", force: bool, notifier: Notifier) -> None:
        self._plan, self._store, self._notifier = plan, store, notifier
        self._keys = Keys(plan.registry, plan.definitions)
        self.context = WorkerContext(plan.registry)
        self._draws: dict[str, int] = {}
        self._cells: dict[str, Cell] = {}
        self._kept_targets: set[str] = set()
        self._script = 0
        self._items = [self._item(task, name) for task, name in self._seeded_tasks(force)]
        self.cells, self.needs = list(self._cells.values()), self._keys.needs
        blocks = tuple(each for each in plan.definitions.blocks if ("problem", each.name) in self.needs)
        self.definitions = dataclasses.replace(plan.definitions, blocks=blocks)

    def begin(self) -> int:
        """Store what the script asks for, so that its runs can be read even if it never ends. Gives its id."""
        if self._store:
            tasks = list(self._stored_tasks(self._store))
            configurations = {item.cell.key: self._stored_configuration(item) for item in self._items}
            self._store.add_draws(self._draws)
            self._script = self._store.add_script(
                self._plan.script, self._keys.versions(), configurations.values(), tasks
            )
        return self._script

    def results(self) -> Results:
        """Score what is not scored yet, once every run has ended."""
        self._pool_fronts()
        runs: list[Run] = []
        studies: dict[str, list[Run]] = {}
        for item in self._items:
            made = self._runs(item)
            runs += made
            if item.study:
                studies.setdefault(item.study, []).extend(made)
        store = self._store
        if not store:
            return Results(runs, studies, self._plan.script, self._keys.versions())
        whole = all(run.status != "failed" for run in runs)
        store.end_script(self._script, list(self._stored_tasks(store)), self._draws if whole else ())
        makers = {record.script for cell in self.cells for record in cell.records.values()}
        versions = merged_versions(each.versions for id, each in store.scripts().items() if id in makers)
        if store.database.damaged:
            self._notifier.warn(f"{store.database.path} has damaged rows; those that were needed were computed again")
        return Results(runs, studies, self._plan.script, versions)

    def _seeded_tasks(self, force: bool) -> Iterator[tuple[Task, str | None]]:
        """Each task with its study's name. For `seed=random`, a script that did not end keeps the seeds it drew."""
        drawn: dict[int, int] = {}
        for step in self._plan.steps:
            for task in step.tasks if isinstance(step, Solve) else ():
                if task.drawn_seed and self._store:
                    which = drawn.setdefault(task.settings.seed, len(drawn))
                    key = digest(self._keys.configuration(task, seeded=False), which)
                    earlier = None if force else self._store.drawn_seed(key)
                    self._draws[key] = seed = task.settings.seed if earlier is None else earlier
                    task = dataclasses.replace(task, settings=dataclasses.replace(task.settings, seed=seed))
                yield task, step.name if isinstance(step, Solve) else None

    def _item(self, task: Task, study: str | None) -> _Item:
        registry, key = self._plan.registry, self._keys.configuration(task)
        if key not in self._cells:
            problem = without_defaults(registry, "problem", task.problem)
            scheme = without_defaults(registry, "scheme", task.scheme)
            short = dataclasses.replace(task, problem=problem, scheme=scheme, metrics=())
            self._cells[key] = Cell(key, short, self.context.problem(problem), self._keys.problem(task.problem))
        cell = self._cells[key]
        cell.wanted.update(range(1, task.runs + 1))
        item = _Item(task, study, cell)
        if cell.problem.front:
            target = digest(cell.function, task.reference)
            item.aim = (target, self.context.target(target, cell.task.problem, task.reference))
        for given in task.metrics:
            call = without_defaults(registry, "metric", given)
            metric = self._keys.metric(call)
            item.metrics[str(call)] = (metric, call, registry.metric(call))
            if item.aim:
                cell.measures[metric, item.aim[0]] = Measure((metric, item.aim[0]), call, task.reference)
        return item

    def _pool_fronts(self) -> None:
        aims: dict[tuple[str, object], tuple[str, Target]] = {}
        rivals: dict[str, list[Record]] = {}
        for cell in self.cells:
            rivals.setdefault(cell.function, []).extend(cell.records[run] for run in cell.wanted)
        for item in self._items:
            if not item.aim:
                function, reference = item.cell.function, item.task.reference
                if (function, reference) not in aims:
                    aims[function, reference] = pooled(rivals[function], item.cell.problem.maximize, reference)
                item.aim = aims[function, reference]

    def _runs(self, item: _Item) -> list[Run]:
        assert item.aim
        task, cell, (key, target) = item.task, item.cell, item.aim
        configuration = Configuration(
            problem=task.problem.name,
            problem_options=task.problem.options,
            scheme=task.scheme.name,
            options=task.scheme.options,
            settings=dataclasses.asdict(task.settings),
            schema=cell.problem.schema,
            target=target,
            metrics={name: metric for name, (*_, metric) in item.metrics.items()},
            notes=item.notes,
        )
        pairs = {name: (metric, key) for name, (metric, *_) in item.metrics.items()}
        records, fresh = [cell.records[run] for run in range(1, task.runs + 1)], []
        for record in records:
            if missing := [name for name, pair in pairs.items() if pair not in record.scores]:
                f = feasible(record.load())
                scores = {pairs[name]: score(configuration.metrics[name], f, target) for name in missing}
                record.scores.update(scores)
                fresh.append((record.id, scores))
            for name, pair in pairs.items():
                _, warning, raised = record.scores[pair]
                if warning:
                    message = f"{cell.task.problem}: {f'the metric {name} failed: ' if raised else ''}{warning}"
                    self._notifier.warn(message, (cell.function, name, raised))
        if self._store and fresh:
            self._store.add_scores(fresh)
        return [scored_run(configuration, record, pairs, record.script != self._script) for record in records]

    def _stored_tasks(self, store: "Store") -> Iterator[StoredTask]:
        for position, item in enumerate(self._items):
            task, cell, notes = item.task, item.cell, item.notes
            if item.aim:
                self._keep_target(store, *item.aim)
            metrics = tuple(
                StoredMetric(
                    name,
                    key,
                    metric.better,
                    notes.get(name),
                    self._package("metric", call),
                    call.name,
                    {**call.options},
                )
                for name, (key, call, metric) in item.metrics.items()
            )
            pool, target = None if cell.problem.front else cell.function, item.aim[0] if item.aim else None
            yield StoredTask(0, position, item.study, cell.key, task.runs, task.reference, pool, target, metrics)

    def _keep_target(self, store: "Store", key: str, target: Target) -> None:
        if key in self._kept_targets or store.target(key):
            return
        self._kept_targets.add(key)
        arrays = None
        with contextlib.suppress(Exception):  # A true front that raises is reported by the metrics that need it.
            reference = target.reference * target.signs if len(target.front) else target.front
            arrays = (target.front * target.signs, reference, target.pareto_set)
        if arrays:
            store.add_target(key, *arrays)

    def _stored_configuration(self, item: _Item) -> StoredConfiguration:
        task, problem = item.task, item.cell.problem
        return StoredConfiguration(
            key=item.cell.key,
            problem=task.problem.name,
            problem_options={**task.problem.options},
            owner=self._package("problem", task.problem),
            scheme=task.scheme.name,
            options={**task.scheme.options},
            settings=dataclasses.asdict(task.settings),
            start=None if task.start is None else task.start.tolist(),
            variable_names=problem.variable_names,
            objective_names=problem.objective_names,
            maximize=problem.maximize,
        )

    def _package(self, kind: Kind, call: Call) -> str | None:
        owner = self._plan.registry.get(kind, call.name).owner
        return None if owner.local else owner.name
