"""Which constraints of a block are linear, and their coefficients.

The block's program is run on affine forms in place of numbers. A step that is not linear gives a form
whose offset is NaN, which spreads to all that depends on it.
"""

from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from detoolkit.kernels.arrays import Array
from detoolkit.problem import program
from detoolkit.problem.linear import LinearConstraints
from detoolkit.problem.program import REDUCTIONS, Program, Step

# Past this many coefficients in one form, or in all, constraints count as not linear.
_MOST_AT_ONCE, _MOST_IN_ALL = 20_000_000, 100_000_000
# A larger matrix is handed over as a sparse one. Importing SciPy takes longer than a small check.
_MOST_DENSE = 1_000_000


class _Form(NamedTuple):
    """Element i of a vector is offset[i] + weights[i] @ x[columns[i]]. A column may come more than once."""

    offset: Array
    columns: Any
    weights: Array

    @classmethod
    def of(cls, value: Any) -> "_Form":
        if isinstance(value, _Form):
            return value
        offset = np.atleast_1d(value)
        return cls(offset, np.empty((len(offset), 0), np.intp), np.empty((len(offset), 0)))

    def widened(self, width: int) -> "_Form":
        if len(self.offset) == width:
            return self
        return _Form(*(np.broadcast_to(part, (width, *part.shape[1:])) for part in self))


class _NotLinear(Exception):
    pass


def linear_constraints(constraints: Program, usable: Sequence[bool]) -> LinearConstraints | None:
    """The linear ones among a program's two tables: values that must be at most 0, and values that must be 0.

    Args:
        usable: For each variable, whether a linear constraint may hold it.
    """
    count = len(usable)
    registers: list[Any] = [_Form(np.where(usable, 0, np.nan), np.arange(count)[:, None], np.ones((count, 1))), None]
    algebra = _Algebra(count)
    with np.errstate(all="ignore"):
        for step in constraints.steps:
            registers.append(algebra.apply(step, registers) if isinstance(step, Step) else step)
    rows, columns, weights, lower, upper, height = [], [], [], [], [], 0
    for equal, parts in enumerate(constraints.results):
        forms = [registers[register] for register, _ in parts if isinstance(registers[register], _Form)]
        for _, alike in groupby(forms, key=lambda form: form.weights.shape[1]):
            form = _Form(*map(np.concatenate, zip(*alike, strict=True)))
            linear = np.isfinite(form.offset) & np.isfinite(form.weights).all(axis=1) & form.weights.any(axis=1)
            i, j = np.nonzero((form.weights != 0) & linear[:, None])
            rows.append(height + np.cumsum(linear)[i] - 1)
            columns.append(form.columns[i, j])
            weights.append(form.weights[i, j])
            upper.append(0.0 - form.offset[linear])
            lower.append(upper[-1] if equal else np.full_like(upper[-1], -np.inf))
            height += len(upper[-1])
    if not height:
        return None
    places, values = (np.concatenate(rows), np.concatenate(columns)), np.concatenate(weights)
    matrix: Any
    if height * count <= _MOST_DENSE:
        matrix = np.zeros((height, count))
        np.add.at(matrix, places, values)
    else:
        from scipy.sparse import csr_array

        matrix = csr_array((values, places), shape=(height, count))
    return LinearConstraints(matrix, np.concatenate(lower), np.concatenate(upper))


class _Algebra:
    """The linear steps of a program, on forms in this many variables."""

    def __init__(self, variables: int) -> None:
        self._variables, self._spent = variables, 0
        self._steps: dict[Any, Any] = {
            np.add: self._add,
            np.subtract: lambda a, b: self._add(a, self._scale(b, -1.0) if isinstance(b, _Form) else -b),
            np.negative: lambda form: self._scale(form, -1.0),
            np.multiply: lambda a, b: self._scale(a, b) if isinstance(a, _Form) else self._scale(b, a),
            np.divide: lambda form, by: self._scale(form, by, np.divide),
            REDUCTIONS["sum"]: self._sum,
            REDUCTIONS["mean"]: lambda form: self._scale(self._sum(form), len(form.offset), np.divide),
            program.running_sum: self._running_sum,
            program.columns: self._columns,
            program.joined: self._joined,
            program.times_matrix: self._times_matrix,
        }

    def apply(self, step: Step, registers: Sequence[Any]) -> _Form:
        function: Any = step.function
        operands = [registers[i] for i in step.operands]
        if isinstance(function, partial) and function not in self._steps:
            function, operands = function.func, [*function.args, *operands]
        try:
            if function in self._steps and program.RESPONSES not in step.operands:
                form: _Form = self._steps[function](*operands)
                return form
        except _NotLinear:
            pass
        return _Form.of(np.full(step.width, np.nan))

    def _spend(self, coefficients: int) -> None:
        if coefficients > _MOST_AT_ONCE or self._spent + coefficients > _MOST_IN_ALL:
            raise _NotLinear
        self._spent += coefficients

    def _add(self, left: Any, right: Any) -> _Form:
        if not isinstance(left, _Form):
            left, right = right, left
        if not isinstance(right, _Form):
            offset = left.offset + right
            self._spend(len(offset) * left.weights.shape[1])
            return _Form(offset, *left.widened(len(offset))[1:])
        offset = left.offset + right.offset
        left, right = left.widened(len(offset)), right.widened(len(offset))
        self._spend(left.weights.size + right.weights.size)
        columns, weights = (np.concatenate(pair, axis=1) for pair in zip(left[1:], right[1:], strict=True))
        return self._compact(_Form(offset, columns, weights))

    def _scale(self, form: Any, by: Any, function: np.ufunc = np.multiply) -> _Form:
        if isinstance(by, _Form):
            raise _NotLinear
        offset = function(form.offset, by)
        form = form.widened(len(offset))
        self._spend(form.weights.size)
        return _Form(offset, form.columns, function(form.weights, np.reshape(by, (-1, 1))))

    def _sum(self, form: _Form) -> _Form:
        self._spend(form.weights.size)
        return self._compact(_Form(form.offset.sum(keepdims=True), *(part.reshape(1, -1) for part in form[1:])))

    def _running_sum(self, form: _Form) -> _Form:
        offset, columns, weights = self._dense(form)
        return _Form(offset.cumsum(), columns, weights.cumsum(axis=0))

    def _columns(self, which: Any, form: _Form) -> _Form:
        offset = form.offset[which]
        self._spend(len(offset) * form.weights.shape[1])
        return _Form(offset, form.columns[which], form.weights[which])

    def _joined(self, widths: Sequence[int], *parts: Any) -> _Form:
        forms = [_Form.of(part) for part in parts]
        shape = (sum(widths), max(form.weights.shape[1] for form in forms))
        self._spend(shape[0] * shape[1])
        columns, weights, first = np.zeros(shape, np.intp), np.zeros(shape), 0
        for form, width in zip(forms, widths, strict=True):
            place = np.s_[first : first + width, : form.weights.shape[1]]
            columns[place], weights[place] = form.columns, form.weights
            first += width
        return _Form(np.concatenate([form.offset for form in forms]), columns, weights)

    def _times_matrix(self, form: _Form, matrix: Array) -> _Form:
        width = matrix.shape[1]
        if form.weights.size > self._variables:
            self._spend(width * self._variables)
            columns, weights = np.arange(self._variables), matrix.T @ self._dense(form).weights
        else:
            self._spend(width * form.weights.size)
            columns, weights = form.columns.ravel(), (matrix.T[:, :, None] * form.weights).reshape(width, -1)
        return _Form(form.offset @ matrix, np.broadcast_to(columns, weights.shape), weights)

    def _compact(self, form: _Form) -> _Form:
        return self._dense(form) if form.weights.shape[1] > 2 * self._variables else form

    def _dense(self, form: _Form) -> _Form:
        """The same form with each variable once, in order."""
        shape = (len(form.offset), self._variables)
        self._spend(shape[0] * shape[1])
        weights = np.zeros(shape)
        np.add.at(weights, (np.arange(shape[0])[:, None], form.columns), form.weights)
        return _Form(form.offset, np.broadcast_to(np.arange(shape[1]), shape), weights)
