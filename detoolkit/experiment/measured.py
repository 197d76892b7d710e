"""The run of a problem with `measure`, made from what people have told so far."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from detoolkit.errors import DetoolkitError
from detoolkit.execution.observer import Notifier
from detoolkit.experiment.details import with_details
from detoolkit.experiment.experiment import Experiment
from detoolkit.kernels.arrays import Array, Mask
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.schema import Schema
from detoolkit.problem.variables import Choice, Integer, Real
from detoolkit.results import Result, Run
from detoolkit.store import log, measurements
from detoolkit.store.fronts import front_of, no_evaluations, unfinished_result
from detoolkit.store.measurements import Measurement

_SNAPSHOTS = 30


def measured_keys(experiment: Experiment) -> list[str]:
    """The configurations whose answers a person gives. Each problem can have only one run."""
    keys = [key for key in experiment.tasks if (simulator := experiment.problem(key).simulator) and simulator.manual]
    names = [experiment.configurations[key].problem for key, _ in experiment.wanted if key in keys]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise DetoolkitError(
            f"{repeated[0]} is measured by hand, so it can have one run, not {len(repeated)}: "
            "solve it once, with one scheme, one value of each option and runs=1"
        )
    return keys


class MeasuredRun:
    """A problem's measurements, as its script describes it today. They outlast edits, the scheme and the seed.

    Attributes:
        written: All that was written down, oldest first.
    """

    def __init__(self, experiment: Experiment, key: str, notifier: Notifier) -> None:
        self.experiment, self.key, self.notifier = experiment, key, notifier
        self.problem, self.task = experiment.problem(key), experiment.tasks[key]
        self.name = experiment.configurations[key].problem
        self._database = database = experiment.store.database
        stored = measurements.entries(database)
        if database.damaged:
            notifier.warn(f"{database.path} has damaged rows: tell the sheets again to mend measurements")
        self._stored_name = self.name if self.name in stored else self._earlier_name(stored)
        self.written = [self._renamed(each) for each in stored.get(self._stored_name, [])]

    @property
    def trials(self) -> dict[int, Measurement]:
        """The state of each trial, by its id."""
        return measurements.newest(self.written)

    @property
    def pending(self) -> list[Measurement]:
        """The points that were asked for and are not told yet."""
        return [each for each in self.trials.values() if each.status == "pending"]

    def write(self, new: Sequence[Measurement]) -> None:
        """Commit new states."""
        measurements.add(self._database, self._stored_name, new)
        self.written = [self._renamed(each) for each in measurements.entries(self._database).get(self._stored_name, [])]

    def points(self, rows: Iterable[Measurement]) -> Array:
        """(n, variables), with NaN for a variable or a word that the problem did not have then, or has not now."""
        schema = self.problem.schema
        pairs = list(zip(schema.columns, schema.column_variables, strict=True))
        x = [[_number(each.design.get(name), variable) for name, variable in pairs] for each in rows]
        return np.array(x, dtype=float).reshape(-1, len(pairs))

    def evaluations(self) -> Evaluations:
        """The told points by their ids, with the problem's formulas applied to their answers."""
        schema, simulator = self.problem.schema, self.problem.simulator
        assert simulator
        told = self._within_budget([each for each in self.trials.values() if each.status != "pending"])
        if not told:
            return no_evaluations(schema)
        x, failed = self.points(told), np.array([each.status == "failed" for each in told])
        answers = np.array([[each.answers.get(name, np.nan) for name in schema.answers] for each in told], dtype=float)
        whole = np.isfinite(x).all(axis=1) & (failed | np.isfinite(answers).all(axis=1))
        if not whole.all():
            lacking = ids_of([each for each, kept in zip(told, whole, strict=True) if not kept])
            self.notifier.warn(
                f"{self.name}: setting aside {lacking}, for lack of a variable, a word or an answer of the script. "
                "Tell them again, by id, with the columns of a new sheet"
            )
        outputs = np.full((len(told), len(schema.outputs)), np.nan)
        outputs[whole & ~failed] = simulator.outputs(x[whole & ~failed], answers[whole & ~failed])
        reasons = dict.fromkeys(np.flatnonzero(failed).tolist(), "the sheet marks it as failed")
        ended = [each.time for each in told]
        return Evaluations.of(x, outputs, answers, seconds=np.nan, ended=ended, reasons=reasons)[whole]

    def stored(self) -> Run | None:
        """The run as it stands, which is stored if it has changed. None while nothing has been told."""
        experiment = self.experiment
        store, configuration = experiment.store, experiment.configurations[self.key]
        evaluations = self.evaluations()
        if not evaluations and not self.task.known:
            return None
        result = self._result(evaluations)
        for run in store.runs(configuration)[-1:]:
            found = log.by_trial(store.database, run.id)
            if found and _same(found[1], evaluations) and run.finished == result.finished and store.intact(run.id):
                return run
        with store.database.transaction():
            id = store.begin_run(experiment.script, self.key, 1)
            writer = log.LogWriter(store.database, id, configuration)
            writer.add(np.arange(len(evaluations)), evaluations)
            writer.flush()
            return dataclasses.replace(store.end_run(experiment.script, configuration, 1, result, id), reused=False)

    def _result(self, evaluations: Evaluations) -> Result:
        configuration, known = self.experiment.configurations[self.key], [self.task.known] if self.task.known else []
        inside = within_bounds(self.problem.schema, evaluations.x)

        def after(count: int) -> Result:
            front = front_of(evaluations[:count][inside[:count]].join(*known), configuration)
            return unfinished_result(front, configuration, count, int(evaluations.failed[:count].sum()), 0.0)

        total, budget = len(evaluations), self.task.settings.budget
        result = after(total)
        counts = sorted({total * (i + 1) // _SNAPSHOTS for i in range(_SNAPSHOTS)} - {0}) or [0]
        warnings = (
            [] if inside.all() else [f"{int((~inside).sum())} point(s) lie outside the bounds, and so not on the front"]
        )
        if result.status == "infeasible":
            warnings.append(f"no feasible point has been measured; the least violation is {result.violation[0]:.6g}")
        result = dataclasses.replace(
            result,
            history=tuple(after(count).history[0] for count in counts),
            finished=budget is not None and total >= budget,
            warnings=tuple(warnings),
        )
        return with_details(result, self.problem, [*known, evaluations])

    def _within_budget(self, told: list[Measurement]) -> list[Measurement]:
        """A smaller budget sees only the first of the points that were asked for. Extra ones are always seen."""
        over = [each for each in told if each.asked][self.task.settings.budget or len(told) :]
        if over:
            self.notifier.note(f"{self.name}: setting aside {ids_of(over)}: they come after the end of the budget")
        return [each for each in told if each not in over]

    def _earlier_name(self, stored: Mapping[str, list[Measurement]]) -> str:
        """The name of the one problem with these variables that the script has no more, or else its own."""
        registry = self.experiment.plan.registry
        gone = {name: written for name, written in stored.items() if not registry.find("problem", name)}
        earlier = measurements.name_with(gone, self.problem.schema.columns)
        if earlier:
            source = f"the measurements of {earlier}, which has the same variables"
            self.notifier.note(f"{self.name}: going on from {source}")
        return earlier or self.name

    def _renamed(self, measurement: Measurement) -> Measurement:
        schema = self.problem.schema
        design, answers = self._as(schema.columns, measurement.design), self._as(schema.answers, measurement.answers)
        return measurement._replace(design=design, answers=answers)

    def _as(self, names: Sequence[str], values: Mapping[str, Any]) -> Mapping[str, Any]:
        """The values under today's names: a name that has gone is taken as the new one in its place."""
        if len(names) != len(values):
            return values
        renamed = {old: new for old, new in zip(values, names, strict=True) if old not in names and new not in values}
        for old, new in renamed.items():
            self.notifier.warn(f"{self.name}: what was measured or set as {old} is taken as {new}")
        return {renamed.get(name, name): value for name, value in values.items()}


def within_bounds(schema: Schema, x: Array) -> Mask:
    """Whether each point lies between its variables' ends. It may lie between two steps."""
    inside = np.asarray(np.isfinite(x).all(axis=1))
    for column, variable in zip(x.T, schema.column_variables, strict=True):
        if isinstance(variable, Real | Integer):
            inside &= (variable.low <= column) & (column <= variable.high)
        elif isinstance(variable, Choice) and not variable.unordered:
            numbers = np.array(variable.values, dtype=float)
            inside &= (numbers.min() <= column) & (column <= numbers.max())
    return inside


def ids_of(rows: Sequence[Measurement]) -> str:
    """Such as "ids 3, 4, 9", for a message."""
    more = f" and {len(rows) - 10} more" if len(rows) > 10 else ""
    return f"id{'s' if len(rows) > 1 else ''} {', '.join(str(each.trial) for each in rows[:10])}{more}"


def _number(value: Any, variable: object) -> float:
    if isinstance(variable, Choice) and variable.unordered:
        return variable.values.index(value) if value in variable.values else np.nan
    return np.nan if value is None or isinstance(value, str) else float(value)


def _same(one: Evaluations, other: Evaluations) -> bool:
    return all(np.array_equal(getattr(one, name), getattr(other, name), equal_nan=True) for name in ("x", "answers"))
