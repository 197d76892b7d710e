"""What a front's points carry besides their objectives: answers, `let` values and kept folders."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluations import Evaluations
from detoolkit.results import Result
from detoolkit.store.fronts import folders_of


def with_details(result: Result, problem: Problem, evaluations: Iterable[Evaluations]) -> Result:
    """The result with the details of its points, as far as they are among the evaluations."""
    schema, count = problem.schema, len(result.x)
    answers = np.full((count, len(schema.answers)), np.nan)
    folders: dict[int, str] = {}
    if problem.costly:
        # A point that the user gave may come back from the search box with other last digits, but not its outputs.
        by_x = {x.tobytes(): i for i, x in enumerate(result.x + 0.0)}
        by_f = {f.tobytes(): i for i, f in enumerate(result.f + 0.0)}
        for batch in evaluations:
            for row, (x, f) in enumerate(zip(batch.x + 0.0, batch.outputs[:, : problem.objectives] + 0.0, strict=True)):
                i = by_x.get(x.tobytes(), by_f.get(f.tobytes()))
                if i is not None and np.array_equal(f, result.f[i]) and np.allclose(x, result.x[i], 1e-9, 0):
                    answers[i] = batch.answers[row] if schema.answers else answers[i]
                    folders |= {i: batch.folders[row]} if row in batch.folders else {}
    with np.errstate(all="ignore"):
        lets = problem.details(result.x, answers) if problem.details and schema.lets and count else None
    kept = folders_of(folders, count)
    return dataclasses.replace(
        result, schema=schema, answers=answers if schema.answers else None, lets=lets, folders=kept
    )
