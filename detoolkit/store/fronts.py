"""The front of some evaluations, for a run whose scheme is not at hand."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from detoolkit.kernels import non_dominated, prune_by_crowding
from detoolkit.kernels.arrays import Array
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.schema import Schema
from detoolkit.results import Configuration, Result, Snapshot
from detoolkit.results.target import signs_of


def no_evaluations(schema: Schema) -> Evaluations:
    """An empty batch."""
    return Evaluations.of(*(np.empty((0, len(names))) for names in (schema.columns, schema.outputs, schema.answers)))


def front_of(evaluations: Evaluations, configuration: Configuration) -> Evaluations:
    """The non-dominated ones, or else the least violating, in the order of their objectives."""
    schema = configuration.schema
    whole = evaluations[np.flatnonzero(np.isfinite(evaluations.outputs).all(axis=1))]
    if not len(whole):
        return no_evaluations(schema)
    f = whole.outputs[:, : len(schema.objectives)]
    minimised = f * signs_of(schema.maximize)
    rows = non_dominated(minimised, _violation(whole, configuration))
    if len(rows) > configuration.settings["archive"]:
        rows = rows[prune_by_crowding(minimised[rows], configuration.settings["archive"])]
    return whole[rows[np.lexsort(f[rows].T[::-1])]]


def unfinished_result(
    front: Evaluations, configuration: Configuration, evaluations: int, failed: int, seconds: float
) -> Result:
    """An unfinished result with this front."""
    schema, violation = configuration.schema, _violation(front, configuration)
    f, constraints = np.hsplit(front.outputs, [len(schema.objectives)])
    return Result(
        x=front.x,
        f=f,
        violation=violation,
        status="failed" if not len(front) else "infeasible" if violation.any() else "ok",
        evaluations=evaluations,
        failed_evaluations=failed,
        seconds=seconds,
        seed=configuration.settings["seed"],
        history=(Snapshot(evaluations, f[violation == 0]),),
        error=None if len(front) else "no evaluation has succeeded yet",
        schema=schema,
        constraints=constraints,
        answers=front.answers if schema.answers and front.answers.shape[1] else None,
        folders=folders_of(front.folders, len(front)),
        finished=False,
    )


def folders_of(folders: Mapping[int, str], rows: int) -> tuple[Path | None, ...]:
    """The kept folder of each row, if it is still there. Empty if no row has one."""
    found = {i: Path(each) for i, each in folders.items() if Path(each).is_dir()}
    return tuple(map(found.get, range(rows))) if found else ()


def _violation(evaluations: Evaluations, configuration: Configuration) -> Array:
    schema = configuration.schema
    violation: Array = schema.excess(evaluations.outputs[:, len(schema.objectives) :], configuration.tolerance).sum(1)
    return violation
