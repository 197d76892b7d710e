"""Calling a problem's function in this process."""

import contextvars
import time
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from detoolkit.errors import ProblemError, explain
from detoolkit.kernels.arrays import Array
from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.returns import as_outputs


class Failure(NamedTuple):
    """Why a call gave no values."""

    reason: str

    def of(self, x: Array, problem: Problem) -> Evaluations:
        """(n, variables) points that have all failed for this reason."""
        outputs = np.full((len(x), len(problem.schema.outputs)), np.nan)
        return Evaluations.of(x, outputs, ended=time.time(), reasons=dict.fromkeys(range(len(x)), self.reason))


# The objectives, then the constraints, then the equalities: a table for a batch, a row for one point.
Outcome: TypeAlias = Array | Failure


class Evaluator:
    """Evaluates points, and turns an exception into a `Failure`."""

    def __init__(self, problem: Problem) -> None:
        if problem.evaluate is None and problem.simulator is None:
            raise ProblemError("this problem has no function to evaluate: drive it with an Optimizer")
        self.problem = problem
        self._function: Any = problem.evaluate
        # NaN and overflow are counted as failures and reported once, not warned of in each call.
        with np.errstate(all="ignore"):
            self._quiet = contextvars.copy_context()

    def batch(self, x: Array) -> Outcome:
        """One call of a vectorized function on (n, variables) points, which it may overwrite."""
        return self._call(x, (len(x),))

    def point(self, x: Array) -> Outcome:
        """One call for one point, (variables,)."""
        if self.problem.simulator is not None:
            made = self.problem.simulator.evaluate(x)
            return Failure(made.reasons[0]) if made.reasons else made.outputs[0]
        if not self.problem.vectorized:
            return self._call(x.copy(), ())
        outcome = self._call(x[None].copy(), (1,))
        return outcome if isinstance(outcome, Failure) else outcome[0]

    def _call(self, x: Array, rows: tuple[int, ...]) -> Outcome:
        try:
            returned = self._quiet.copy().run(self._function, x)
        except (Exception, SystemExit) as error:
            return Failure(explain(error))
        if returned is None:
            return Failure("the function returned None")
        return as_outputs(self.problem.schema, returned, rows, x)
