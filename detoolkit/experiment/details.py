"""What a front's points carry besides their objectives: answers, `let` values and kept folders."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluations import Evaluations, row_keys
from detoolkit.results import Result
from detoolkit.store.fronts import folders_of


def with_details(result: Result, problem: Problem, evaluations: Iterable[Evaluations]) -> Result:
    """The result with the details of its points, as far as they are among the evaluations."""
    schema, count = problem.schema, len(result.x)
    answers = np.full((count, len(schema.answers)), np.nan)
    folders: dict[int, str] = {}
    if problem.costly:
        # A point that the user gave may come back from the search box with other last digits, but not its outputs.
        by_x = {key: i for i, key in enumerate(row_keys(result.x))}
        by_f = {key: i for i, key in enumerate(row_keys(result.f))}
        for batch in evaluations:
            x, f = batch.x, batch.outputs[:, : problem.objectives]
            for row, (x_key, f_key) in enumerate(zip(row_keys(x), row_keys(f), strict=True)):
                i = by_x.get(x_key, by_f.get(f_key))
                if i is not None and np.array_equal(f[row], result.f[i]) and np.allclose(x[row], result.x[i], 1e-9, 0):
                    answers[i] = batch.answers[row] if schema.answers else answers[i]
                    folders |= {i: batch.folders[row]} if row in batch.folders else {}
    with np.errstate(all="ignore"):
        lets = problem.details(result.x, answers) if problem.details and schema.lets and count else None
    kept = folders_of(folders, count)
    return dataclasses.replace(
        result, schema=schema, answers=answers if schema.answers else None, lets=lets, folders=kept
    )
