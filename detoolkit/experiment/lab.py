"""Lab work: points go out on a sheet, and come back with their responses."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from detoolkit.errors import DetoolkitError
from detoolkit.experiment.experiment import Experiment, Reuse
from detoolkit.experiment.measured import MeasuredRun
from detoolkit.experiment.observer import Notifier, Observer
from detoolkit.plan import Plan
from detoolkit.problem.point_files import read_sheet
from detoolkit.store.database import Database
from detoolkit.store.runs import Store
from detoolkit.study.fitting import broken_constraints, numbered
from detoolkit.study.history import Trial, trials_of
from detoolkit.study.matching import NO_ID, Change

# A value that is off by this share of its range was not merely set inexactly.
_OTHER_VALUE = 0.05


def ask(plan: Plan, count: int, observer: Observer, reuse: Reuse, pending: bool = False) -> list[list[Any]]:
    """A sheet of `count` new points, with its header. With `pending`, it begins with those that are out already."""
    with _measured_run(plan, observer, reuse) as run:
        schema, history, say = run.problem.schema, run.history, run.notifier
        earlier, told = history.pending, len(history.told)
        room = count if run.budget is None else max(0, min(count, run.budget - told - len(earlier)))
        if room < count:
            say.warn(
                f"the budget of {run.budget} leaves room for {room or 'no'} more point{'' if room == 1 else 's'}: "
                f"{told} told, {len(earlier)} pending. Raise `evals` to continue"
            )
        # Where something else was done in its place, a point is not asked for again either.
        run.study.exclude(schema.points(run.campaign.asked))
        new = [history.trials[id] for id in run.study.ask(room).ids] if room else []
        if len(new) < room:
            say.warn(f"only {len(new)} new point(s) could be found that meet the bounds and the constraints")
        if earlier and not pending:
            ids = numbered("id", [each.id for each in earlier])
            say.note(f"still pending from earlier sheets: {ids}; --pending prints them again")
        blanks = [None] * len(schema.answers)
        rows = [[each.id, *map(each.design.get, schema.columns), *blanks] for each in earlier * pending + new]
        return [["id", *schema.columns, *schema.answers], *rows]


def tell(plan: Plan, sheet: Path, observer: Observer, reuse: Reuse, tab: str | None = None) -> str:
    """Take a sheet back, whole or not at all. Gives a line that says what it brought, and how far the work is."""
    with _measured_run(plan, observer, reuse) as run:
        rows = _filled_rows(run, sheet, tab)
        changes = run.study.add(list(rows.values()), repeats=True)
        for line, change in zip(rows, changes, strict=True):
            for message in _remarks(run, change) if change.kind != "unchanged" else ():
                run.notifier.warn(f"{sheet}:{line}: {message}")
        if far := [each.trial.id for each in changes if each.kind != "new" and _is_far_off(run, each)]:
            run.notifier.warn(
                f"{sheet}: most variables of {numbered('id', far)} are far from what {plan.output} had for them. "
                "They are taken as what was really done. If this is another campaign's sheet, tell the right one"
            )
        if extras := [each.trial.id for each in changes if each.kind == "new"]:
            run.notifier.note(f"the extra points are kept as {numbered('id', extras)}; a row with that id corrects one")
        brought = ", ".join(f"{count} {kind}" for kind, count in Counter(map(_kind, changes)).items()) or "no responses"
        done = f"{sum(each.told for each in run.history.trials.values())}{f' of {run.budget}' if run.budget else ''}"
        return f"{sheet}: {brought}; {done} told in all, {len(run.history.pending)} pending"


@contextlib.contextmanager
def _measured_run(plan: Plan, observer: Observer, reuse: Reuse) -> Iterator[MeasuredRun]:
    """The script's one measured run. What the block does to it is committed whole, or after an error not at all."""
    names = [*dict.fromkeys(task.problem.name for task in plan.tasks if plan.registry.problem(task.problem).manual)]
    if not names:
        raise DetoolkitError("the script solves no problem with `measure`, so it has no lab work: use `detool exec`")
    if len(names) > 1:
        raise DetoolkitError(
            f"a sheet is for one problem, but the script solves {' and '.join(names)}: give each a script"
        )
    if plan.output is None:
        raise DetoolkitError("lab work needs a folder to keep its measurements in: give --out DIR")
    with Database.writing(plan.output) as database:
        experiment = Experiment(plan, Store(database), reuse)
        run = MeasuredRun(experiment, experiment.measured()[0], Notifier(observer, 1))
        if "id" in (*run.problem.schema.columns, *run.problem.schema.answers):
            raise DetoolkitError(f"a sheet has its own column `id`, so {run.name} needs another name for its id")
        yield run
        with database.transaction():
            experiment.begin()
            run.save()


def _filled_rows(run: MeasuredRun, sheet: Path, tab: str | None) -> dict[int, Trial]:
    """By line, the rows that have failed or have all their responses."""
    schema = run.history.wide_schema()
    evaluations, lines, ids = read_sheet(sheet, schema, sheet=tab, warn=run.notifier.warn)
    rows, partial, line_of = dict[int, Trial](), list[int](), dict[int, int]()
    for line, id, row in zip(lines, ids, trials_of(schema, [id or NO_ID for id in ids], evaluations), strict=True):
        if id is not None and id not in run.history.trials:
            raise DetoolkitError(
                f"{sheet}:{line}: no point with id {id} was asked for in {run.experiment.plan.output}. "
                "Is that the right folder? An extra point has an empty id"
            )
        if row.state != "failed" and len(row.responses) < len(schema.answers):
            partial += [line] if row.responses else []
        elif id is not None and line_of.setdefault(id, line) != line:
            raise DetoolkitError(
                f"{sheet}:{line}: id {id} has responses on line {line_of[id]} too. "
                "A repeated measurement is an extra point, with an empty id"
            )
        else:
            rows[line] = row
    if partial:
        run.notifier.warn(
            f"{sheet}: only some responses are filled in on {numbered('line', partial)}, so none was taken there"
        )
    return rows


def _remarks(run: MeasuredRun, change: Change) -> Iterator[str]:
    trial, before = run.history.trials[change.trial.id], change.before
    if before and change.kind == "corrected":
        yield f"id {before.id} was told as {_spelled(before)}; this row takes its place"
    elif before and change.kind == "new" and not before.asked:
        yield (
            f"id {before.id} was told as {_spelled(before)}, and this row is kept as a repeat, id {trial.id}. "
            f"If it is a correction, put {before.id} in its id cell and tell it again"
        )
    if not run.problem.schema.within_bounds(run.history.points([trial]))[0]:
        yield "the point lies outside the bounds; it is kept, but not on the front"
    elif broken := ", ".join(broken_constraints(run.problem, trial, run.study.settings.tolerance)):
        yield f"id {trial.id} misses {broken}; it is kept, as infeasible"


def _is_far_off(run: MeasuredRun, change: Change) -> bool:
    assert change.before
    before, now = run.history.points([change.before, change.trial])
    return bool((np.abs(now - before) > _OTHER_VALUE * run.problem.schema.scale(before)).mean() >= 0.5)


def _kind(change: Change) -> str:
    finished = "failed" if change.trial.state == "failed" else "measured"
    return {"finished": finished, "new": "extra", "corrected": "corrected", "unchanged": "told before"}[change.kind]


def _spelled(trial: Trial) -> str:
    values = ", ".join(f"{name}={value}" for name, value in {**trial.design, **trial.responses}.items())
    return f"{values}, failed" if trial.state == "failed" else values
