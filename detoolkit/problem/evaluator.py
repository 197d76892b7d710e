"""Calling a problem's function, and checking what it gives back."""

import contextvars
from collections.abc import Iterator, MutableMapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from detoolkit.errors import ProblemError, explain
from detoolkit.kernels.arrays import Array
from detoolkit.problem.definition import Problem
from detoolkit.problem.returns import as_outputs


class Failure(NamedTuple):
    """Why a call gave no values."""

    reason: str


# The objectives, then the constraints, then the equalities: a table for a batch, a row for one point.
Outcome: TypeAlias = Array | Failure


class Evaluator:
    """Evaluates points in this process. To spread the work, override `batch` and `each`.

    `memory` holds, by the bytes of x, what a problem with `remember=True` has given so far.
    `width` is how many points it works on at once.
    """

    width = 1

    def __init__(self, problem: Problem, memory: MutableMapping[bytes, Outcome] | None = None) -> None:
        if problem.evaluate is None:
            raise ProblemError("this problem has no function to evaluate: drive it with an Optimizer")
        self.problem = problem
        self._function = problem.evaluate
        self._memory = {} if memory is None else memory
        # NaN and overflow are counted as failures and reported once, not warned of in each call.
        with np.errstate(all="ignore"):
            self._quiet = contextvars.copy_context()

    def batch(self, x: Array) -> Outcome:
        """One call of a vectorized function on (n, variables) points, which it may overwrite."""
        return self._call(x, (len(x),))

    def point(self, x: Array) -> Outcome:
        """One call for one point, (variables,)."""
        if not self.problem.vectorized:
            return self._call(x.copy(), ())
        outcome = self._call(x[None].copy(), (1,))
        return outcome if isinstance(outcome, Failure) else outcome[0]

    def each(self, x: Array) -> Iterator[tuple[int, Outcome]]:
        """One call for each row. Gives the row's index with its outcome, in any order."""
        return enumerate(map(self.point, x))

    def points(self, x: Array) -> list[Outcome]:
        """The outcome of each row, by itself, from memory where that is wanted and known."""
        if not self.problem.remember:
            outcomes = dict(self.each(x))
            return [outcomes[i] for i in range(len(x))]
        keys = [row.tobytes() for row in x + 0.0]
        new = list({key: i for i, key in enumerate(keys) if key not in self._memory}.values())
        for i, outcome in self.each(x[new]):
            self._memory[keys[new[i]]] = outcome
        return [self._memory[key] for key in keys]

    def _call(self, x: Array, rows: tuple[int, ...]) -> Outcome:
        try:
            answer = self._quiet.copy().run(self._function, x)
        except (Exception, SystemExit) as error:
            return Failure(explain(error))
        if answer is None:
            return Failure("the function returned None")
        return as_outputs(self.problem.schema, answer, rows)


def as_outcome(problem: Problem, answer: Any, rows: tuple[int, ...]) -> Array:
    """A new table from a function's answer. `rows` is (n,) for a batch and () for one point."""
    return as_outputs(problem.schema, answer, rows)
