"""Calling a problem's function in this process."""

import contextvars
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from detoolkit.errors import ProblemError, explain
from detoolkit.kernels.arrays import Array
from detoolkit.problem.definition import Problem
from detoolkit.problem.returns import as_outputs
from detoolkit.problem.simulator import Simulator, point_key


class Failure(NamedTuple):
    """Why a call gave no values."""

    reason: str


# The objectives, then the constraints, then the equalities: a table for a batch, a row for one point.
Outcome: TypeAlias = Array | Failure


class Evaluator:
    """Evaluates points, and turns an exception into a `Failure`. A costly problem is asked for no point twice."""

    def __init__(self, problem: Problem) -> None:
        if problem.evaluate is None and problem.simulator is None:
            raise ProblemError("this problem has no function to evaluate: drive it with an Optimizer")
        self.problem = problem
        self._function: Any = problem.evaluate
        self._simulated: dict[str, Outcome] = {}
        # NaN and overflow are counted as failures and reported once, not warned of in each call.
        with np.errstate(all="ignore"):
            self._quiet = contextvars.copy_context()

    def batch(self, x: Array) -> Outcome:
        """One call of a vectorized function on (n, variables) points, which it may overwrite."""
        return self._call(x, (len(x),))

    def point(self, x: Array) -> Outcome:
        """One call for one point, (variables,)."""
        if self.problem.simulator is not None:
            return self._simulate(self.problem.simulator, x)
        if not self.problem.vectorized:
            return self._call(x.copy(), ())
        outcome = self._call(x[None].copy(), (1,))
        return outcome if isinstance(outcome, Failure) else outcome[0]

    def _simulate(self, simulator: Simulator, x: Array) -> Outcome:
        key = point_key(x)
        if key not in self._simulated:
            made = simulator.evaluate(x)
            self._simulated[key] = Failure(made.reasons[0]) if made.reasons else made.outputs[0]
        return self._simulated[key]

    def _call(self, x: Array, rows: tuple[int, ...]) -> Outcome:
        try:
            answer = self._quiet.copy().run(self._function, x)
        except (Exception, SystemExit) as error:
            return Failure(explain(error))
        if answer is None:
            return Failure("the function returned None")
        return as_outputs(self.problem.schema, answer, rows, x)
