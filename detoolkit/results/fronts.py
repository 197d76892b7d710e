"""The front of some evaluations, for a run whose scheme is not at hand."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from detoolkit.kernels import non_dominated, prune_by_crowding
from detoolkit.kernels.arrays import Array
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.schema import Schema
from detoolkit.results.runs import Result, Snapshot
from detoolkit.results.target import signs_of


def no_evaluations(schema: Schema) -> Evaluations:
    """An empty batch."""
    return Evaluations.of(*(np.empty((0, len(names))) for names in (schema.columns, schema.outputs, schema.answers)))


def front_of(evaluations: Evaluations, schema: Schema, settings: Mapping[str, Any]) -> Evaluations:
    """The non-dominated ones, or else the least violating, in the order of their objectives."""
    whole = evaluations[np.flatnonzero(np.isfinite(evaluations.outputs).all(axis=1))]
    if not len(whole):
        return no_evaluations(schema)
    f = whole.outputs[:, : len(schema.objectives)]
    minimised = f * signs_of(schema.maximize)
    rows = non_dominated(minimised, _violation(whole, schema, settings))
    if len(rows) > settings["archive"]:
        rows = rows[prune_by_crowding(minimised[rows], settings["archive"])]
    return whole[rows[np.lexsort(f[rows].T[::-1])]]


def unfinished_result(
    front: Evaluations, schema: Schema, settings: Mapping[str, Any], evaluations: int, failed: int, seconds: float
) -> Result:
    """An unfinished result with this front."""
    violation = _violation(front, schema, settings)
    f, constraints = np.hsplit(front.outputs, [len(schema.objectives)])
    return Result(
        x=front.x,
        f=f,
        violation=violation,
        status="failed" if not len(front) else "infeasible" if violation.any() else "ok",
        evaluations=evaluations,
        failed_evaluations=failed,
        seconds=seconds,
        seed=settings["seed"],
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


def _violation(evaluations: Evaluations, schema: Schema, settings: Mapping[str, Any]) -> Array:
    violation: Array = schema.excess(
        evaluations.outputs[:, len(schema.objectives) :], settings.get("tolerance", 0.0)
    ).sum(1)
    return violation
