"""Lab work: points go out on a sheet, and come back with their answers."""

import contextlib
import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from detoolkit.engine.loop import Loop
from detoolkit.errors import DetoolkitError
from detoolkit.execution.observer import Notifier, Observer
from detoolkit.experiment.experiment import Experiment
from detoolkit.experiment.measured import MeasuredRun, ids_of, measured_keys, within_bounds
from detoolkit.kernels.arrays import Array
from detoolkit.plan import Plan
from detoolkit.problem.point_files import SheetRow, read_sheet
from detoolkit.problem.schema import Schema
from detoolkit.problem.variables import Choice, Integer, Real, last_step
from detoolkit.store.database import Database
from detoolkit.store.measurements import Measurement
from detoolkit.store.runs import Store

# A spreadsheet may save no more than nine digits of a number.
_SAME_NUMBER = 1e-8


def ask(plan: Plan, count: int, observer: Observer, pending: bool = False) -> list[list[Any]]:
    """A sheet of `count` new points, with its header. With `pending`, it begins with those that are out already."""
    with _measured_run(plan, observer) as run:
        schema, earlier = run.problem.schema, run.pending
        x = _proposed(run, count)
        first = max(run.trials, default=0) + 1
        new = [Measurement(id, True, "pending", _design(schema, row), {}) for id, row in enumerate(x, first)]
        run.write(new)
        if earlier and not pending:
            run.notifier.note(f"still pending from earlier sheets: {ids_of(earlier)}; --pending prints them again")
        blanks = [None] * len(schema.answers)
        rows = [[each.trial, *map(each.design.get, schema.columns), *blanks] for each in earlier * pending + new]
        return [["id", *schema.columns, *schema.answers], *rows]


def tell(plan: Plan, sheet: Path, observer: Observer, tab: str | None = None) -> str:
    """Take a sheet back, whole or not at all. Gives a line that says what it brought, and how far the work is."""
    with _measured_run(plan, observer) as run:
        rows = read_sheet(sheet, run.problem.schema, sheet=tab, warn=run.notifier.warn)
        _check_ids(run, sheet, rows)
        if partial := [str(row.line) for row in rows if row.partial]:
            run.notifier.warn(
                f"{sheet}: only some answers are filled in on line {', '.join(partial)}, so none was taken there"
            )
        told = [row for row in rows if row.failed or row.answers is not None]
        before, new = run.trials, _changes(run, sheet, told)
        run.write(new)
        if extras := [each for each in new if each.trial not in before]:
            run.notifier.note(f"the extra points are kept as {ids_of(extras)}; a row with that id corrects one")
        kinds = Counter(_kind(each, before.get(each.trial)) for each in new) + Counter(
            {"told before": len(told) - len(new)}
        )
        brought = ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "no answers"
        budget = run.task.settings.budget
        done = f"{len(run.trials) - len(run.pending)}{f' of {budget}' if budget else ''}"
        return f"{sheet}: {brought}; {done} told in all, {len(run.pending)} pending"


@contextlib.contextmanager
def _measured_run(plan: Plan, observer: Observer) -> Iterator[MeasuredRun]:
    """The script's one measured run. Once the block has changed it, `detool status` and `report` see it too."""
    simulators = {task.problem.name: plan.registry.problem(task.problem).simulator for task in plan.tasks}
    names = [name for name, simulator in simulators.items() if simulator and simulator.manual]
    if not names:
        raise DetoolkitError("the script solves no problem with `measure`, so it has no lab work: use `detool exec`")
    if len(names) > 1:
        raise DetoolkitError(
            f"a sheet is for one problem, but the script solves {' and '.join(names)}: give each a script"
        )
    if plan.output is None:
        raise DetoolkitError("lab work needs a folder to keep its measurements in: give --out DIR")
    with Database.writing(plan.output) as database:
        experiment = Experiment(plan, Store(database))
        run = MeasuredRun(experiment, measured_keys(experiment)[0], Notifier(observer, 1))
        if "id" in (*run.problem.schema.columns, *run.problem.schema.answers):
            raise DetoolkitError(f"a sheet has its own column `id`, so {run.name} needs another name for its id")
        yield run
        experiment.begin()
        run.stored()


def _proposed(run: MeasuredRun, count: int) -> Array:
    """What the scheme would try next, once it has heard of every told and pending point."""
    problem, task, told = run.problem, run.task, run.evaluations()
    budget, space = task.settings.budget, problem.space
    room = count if budget is None else max(0, min(count, budget - len(told) - len(run.pending)))
    if room < count:
        run.notifier.warn(
            f"the budget of {budget} leaves room for {room or 'no'} more point{'' if room == 1 else 's'}: "
            f"{len(told)} told, {len(run.pending)} pending. Raise `evals` to go on"
        )
    if not room:
        return told.x[:0]
    told = told[within_bounds(problem.schema, told.x)]
    paid = dataclasses.replace(told, x=_nearest_allowed(problem.schema, told.x))
    # The people in the lab decide when to stop.
    settings = dataclasses.replace(task.settings, time=None, stall=None)
    scheme = run.experiment.context.registry.scheme(task.scheme)
    loop = Loop(problem, scheme, settings, 1, task.start, task.known, paid)
    asked, pending = run.points(each for each in run.written if each.status == "pending"), run.points(run.pending)
    # Where something else was done in its place, a point is not asked for again either.
    loop.withdraw(loop.reserve(asked[space.contains(asked)]))
    loop.reserve(pending[space.contains(pending)])
    x = loop.ask(room).x
    if len(x) < room:
        run.notifier.warn(f"only {len(x)} new point(s) could be found that meet the bounds and the constraints")
    return x


def _nearest_allowed(schema: Schema, x: Array) -> Array:
    """The points on their variables' steps. A scheme knows no others."""
    x = x.copy()
    for column, variable in zip(x.T, schema.column_variables, strict=True):
        if isinstance(variable, Integer):
            column[:] = np.rint(column)
        elif isinstance(variable, Real) and variable.step:
            steps = np.rint((column - variable.low) / variable.step)
            last = last_step(variable.low, variable.high, variable.step)
            column[:] = variable.low + np.minimum(steps, last) * variable.step
        elif isinstance(variable, Choice) and not variable.unordered:
            numbers = np.array(variable.values, dtype=float)
            column[:] = numbers[np.abs(column[:, None] - numbers).argmin(axis=1)]
    return x


def _check_ids(run: MeasuredRun, sheet: Path, rows: Sequence[SheetRow]) -> None:
    trials, lines = run.trials, dict[int, int]()
    for row in rows:
        if row.id is None:
            continue
        if row.id not in trials:
            raise DetoolkitError(
                f"{sheet}:{row.line}: no point with id {row.id} was asked for in {run.experiment.plan.output}. "
                "Is that the right folder? An extra point has an empty id"
            )
        if row.failed or row.answers is not None:
            if row.id in lines:
                raise DetoolkitError(
                    f"{sheet}:{row.line}: id {row.id} has answers on line {lines[row.id]} too. "
                    "A repeated measurement is an extra point, with an empty id"
                )
            lines[row.id] = row.line


def _changes(run: MeasuredRun, sheet: Path, rows: Sequence[SheetRow]) -> list[Measurement]:
    """The states that rows with answers give their points, where those are news."""
    schema, trials, changes = run.problem.schema, run.trials, []
    next_id = max(trials, default=0) + 1
    extras = [each for each in run.written if not each.asked]
    for row in rows:
        answers = {} if row.answers is None else dict(zip(schema.answers, row.answers.tolist(), strict=True))
        new = Measurement(next_id, False, "failed" if row.failed else "measured", _design(schema, row.x), answers)
        if row.id is None:
            # Each stored point accounts for one row, so that equal rows in one sheet are repeats of a measurement.
            if same := next((each for each in extras if _same(run, each, new)), None):
                extras.remove(same)
                continue
            next_id += 1
        else:
            old = trials[row.id]
            design = old.design if _same_design(run, old, new) else new.design
            new = new._replace(trial=old.trial, asked=old.asked, design=design)
            if _same(run, old, new):
                continue
            if old.status != "pending":
                run.notifier.warn(
                    f"{sheet}:{row.line}: id {row.id} was told as {_spelled(old)}; this row takes its place"
                )
        if not within_bounds(schema, row.x[None])[0]:
            run.notifier.warn(
                f"{sheet}:{row.line}: the point lies outside the bounds; it is kept, but not on the front"
            )
        changes.append(new)
    return changes


def _same_design(run: MeasuredRun, one: Measurement, other: Measurement) -> bool:
    first, second = run.points([one, other])
    return np.allclose(first, second, _SAME_NUMBER, 0)


def _same(run: MeasuredRun, one: Measurement, other: Measurement) -> bool:
    return (
        (one.status, one.answers.keys()) == (other.status, other.answers.keys())
        and all(np.isclose(value, other.answers[name], 1e-14, 0) for name, value in one.answers.items())
        and _same_design(run, one, other)
    )


def _kind(new: Measurement, old: Measurement | None) -> str:
    if old is None:
        return "extra"
    return new.status if old.status == "pending" else "corrected"


def _design(schema: Schema, x: Array) -> dict[str, Any]:
    return dict(zip(schema.columns, schema.cells(x), strict=True))


def _spelled(measurement: Measurement) -> str:
    values = ", ".join(f"{name}={value}" for name, value in {**measurement.design, **measurement.answers}.items())
    return f"{values}, failed" if measurement.status == "failed" else values
