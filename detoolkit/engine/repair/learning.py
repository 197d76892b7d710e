"""Finds out which constraints of a black-box function are linear, and their coefficients, from its evaluations.

With d variables, d + 1 independent points fix a linear function, and each further point tests it.
The points are orthogonalised as they come (Gram-Schmidt), so the whole costs one factorisation.
"""

import math
from dataclasses import dataclass

import numpy as np

from detoolkit.engine.repair.rows import Rows
from detoolkit.kernels.arrays import Array, Mask
from detoolkit.problem.definition import Problem
from detoolkit.problem.linear import LinearConstraints

MOST_VARIABLES = 2000
_TESTS_NEEDED = 4
# As shares of the largest value that a constraint has had: the most that a linear one is off, and its usual error.
_TOLERANCE, _ERROR = 1e-8, 1e-11
# An inequality is repaired if less of the box than this meets it. Ranking by violation serves for the others.
_HARD_SHARE = 0.01


@dataclass
class Knowledge:
    """What is known so far, over features z = (1, variables scaled to [-1, 1]).

    Attributes:
        basis: Orthonormal rows that span the features seen; none are kept once they span all.
        coefficients: (constraints, features), the shortest that explain the points in the basis.
        linear: The constraints that have failed no test.
        mirror: For a constraint |linear| - c, the constant that its two sides add up to; else NaN.
        sizes: The largest absolute value of each constraint among the first points.
        tests: How many points have been tests since the basis last grew.
    """

    basis: Array
    coefficients: Array
    linear: Mask
    mirror: Array
    sizes: Array
    tests: int = 0
    complete: bool = False


class LinearLearner:
    """Learns the linear constraints and equalities of one run."""

    def __init__(self, problem: Problem) -> None:
        self._space, self._inequalities = problem.space, problem.constraints
        low, high = (each[problem.space.free] for each in problem.space.value_range)
        self._centre, self._half = low / 2 + high / 2, high / 2 - low / 2
        count, features = problem.constraints + problem.equalities, 1 + len(low)
        self.known = Knowledge(
            np.empty((0, features)),
            np.zeros((count, features)),
            np.ones(count, dtype=bool),
            np.full(count, np.nan),
            np.zeros(count),
        )

    @property
    def sure(self) -> bool:
        """Whether enough tests have been passed to act on."""
        return self.known.tests >= _TESTS_NEEDED or not self.known.linear.any()

    def learn(self, x: Array, values: Array) -> bool:
        """Take points of the box with their constraints and equalities. Says whether `rows` may have changed."""
        known, was_sure = self.known, self.sure
        scaled = (self._space.decode(x)[:, self._space.free] - self._centre) / self._half
        z = np.hstack([np.ones((len(x), 1)), scaled])
        if not was_sure:
            known.sizes = np.maximum(known.sizes, np.abs(values).max(axis=0))
        else:
            surprising = self._missed(z, values).any(axis=1)
            z, values = z[surprising], values[surprising]
        spanned = np.ones(len(z), dtype=bool)
        for i in range(len(z)):
            if known.complete:
                known.tests += len(z) - i
                break
            spanned[i] = self._extend(z[i], values[i], was_sure)
        self._test(z[spanned], values[spanned])
        return bool(len(z)) and self.sure

    def rows(self) -> Rows | None:
        """The linear equalities, and the linear inequalities that are hard to meet by chance."""
        known, free = self.known, self._space.free
        error = _ERROR * known.sizes
        slopes = np.where(np.abs(known.coefficients[:, 1:]) > error[:, None], known.coefficients[:, 1:], 0.0)
        used = known.linear & slopes.any(axis=1)
        if not used.any():
            return None
        matrix = np.zeros((len(slopes), len(free)))
        matrix[:, free] = slopes / self._half
        upper = (matrix[:, free] * self._centre).sum(axis=1) - known.coefficients[:, 0]
        lower = np.where(np.isnan(known.mirror), -np.inf, upper + known.mirror)
        lower[self._inequalities :] = upper[self._inequalities :]
        # A sum of many uniform terms is nearly normal.
        middle, spread = upper + known.coefficients[:, 0], np.sqrt((slopes**2).sum(axis=1) / 3)
        if not _hard(slopes[used], (lower - middle)[used], (upper - middle)[used], spread[used]):
            return None
        return Rows.of(LinearConstraints(matrix[used], lower[used], upper[used]), error[used])

    def _extend(self, z: Array, values: Array, was_sure: bool) -> bool:
        """Add what is new in a point to the basis. Says whether there was nothing, so that it is a test."""
        known, new = self.known, z
        for _ in range(2):  # Twice is enough to be orthogonal. einsum's sums do not depend on threads, as BLAS's may.
            new = new - np.einsum("k,kd->d", np.einsum("kd,d->k", known.basis, new), known.basis)
        length = math.sqrt((new**2).sum())
        if length < _ERROR:
            known.tests += 1
        elif length > 1e-3:  # A shorter one would magnify rounding errors.
            missed = values - np.einsum("cd,d->c", known.coefficients, z)
            known.coefficients += np.where(known.linear, missed, 0.0)[:, None] * new / length**2
            known.basis = np.vstack([known.basis, new / length])
            known.tests = known.tests if was_sure else 0
            known.complete = len(known.basis) == len(z)
            known.basis = known.basis[:0] if known.complete else known.basis
        return length < _ERROR

    def _predicted(self, z: Array) -> Array:
        return np.asarray(np.einsum("nd,cd->nc", z, self.known.coefficients))

    def _missed(self, z: Array, values: Array) -> Mask:
        predicted = self._predicted(z)
        predicted = np.fmax(predicted, self.known.mirror - predicted)
        return np.asarray((np.abs(values - predicted) > _TOLERANCE * self.known.sizes) & self.known.linear)

    def _test(self, z: Array, values: Array) -> None:
        known, missed = self.known, self._missed(z, values)
        for j in np.flatnonzero(missed.any(axis=0)).tolist():
            # abs(sum(w) - 1) - 0.001 looks linear until a point falls on its other side.
            sums = (values + self._predicted(z))[missed[:, j], j]
            first_guess = j < self._inequalities and np.isnan(known.mirror[j])
            if first_guess and sums[0] <= 0 and np.ptp(sums) <= _TOLERANCE * known.sizes[j]:
                known.mirror[j] = sums[0]
                known.linear[j] = not self._missed(z, values)[:, j].any()
            else:
                known.linear[j] = False


def _hard(slopes: Array, lower: Array, upper: Array, spread: Array) -> bool:
    """Whether some row, with those parallel to it, holds in little of the box. Bounds are from the middle."""
    directions = slopes / (spread[:, None] * math.sqrt(3))
    cosines = np.einsum("id,jd->ij", directions, directions)
    lower, upper = lower / spread, upper / spread
    same, opposite = cosines > 1 - 1e-9, cosines < 1e-9 - 1
    low = np.where(same, lower, np.where(opposite, -upper, -np.inf)).max(axis=1)
    high = np.where(same, upper, np.where(opposite, -lower, np.inf)).min(axis=1)
    return any(
        (math.erf(b / math.sqrt(2)) - math.erf(a / math.sqrt(2))) / 2 < _HARD_SHARE
        for a, b in zip(low, high, strict=True)
    )
