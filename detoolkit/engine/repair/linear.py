"""Moves points onto linear constraints: by projection where variables are real, and by steps where they are not."""

from dataclasses import dataclass

import numpy as np

from detoolkit.engine.repair.projection import Projection, times
from detoolkit.engine.repair.rounding import Grid, Noise, Rounding
from detoolkit.engine.repair.rows import Rows
from detoolkit.kernels.arrays import Array, Indexes, Mask
from detoolkit.problem.definition import Problem
from detoolkit.problem.variables import Permutation, Real

# The share of a row's terms by which a point is put inside an inequality, so that it holds however they are summed.
_MARGIN = 1e-12
# The values of a log scale are rounded to 12 digits afterwards.
_LOG_MARGIN = 1e-10
_LEAST_MARGIN = 4 * np.finfo(float).eps
# Within this share of its range from a bound, a variable moves less, as in Dikin's affine scaling.
_NEAR_BOUND, _READINESS_AT_BOUND = 0.03, 1e-3
_ATTEMPTS = 3


@dataclass(frozen=True)
class _Part:
    """Some of the variables, and the rows that they appear in."""

    columns: Indexes
    rows: Indexes
    projection: Projection


class LinearRepair:
    """Moves points of the search box to nearby ones at which the rows hold. It keeps no state."""

    def __init__(self, problem: Problem, rows: Rows, tolerance: float) -> None:
        self._space, self._rows, self._sizes = problem.space, rows, abs(rows.matrix)
        variables = problem.schema.column_variables
        self._low, self._high = self._space.value_range
        self._implied = rows.implied_bounds(self._low, self._high)
        movable = (self._sizes.sum(axis=0) > 0) & self._space.free
        movable &= np.array([not isinstance(each, Permutation) for each in variables])
        real = movable & np.array([isinstance(each, Real) and each.step is None for each in variables])
        self._log = movable & np.array([getattr(each, "log", False) for each in variables])
        self._margin = _LOG_MARGIN if self._log.any() else _MARGIN
        self._width = self._implied[1] - self._implied[0]
        self._widest = self._width[movable].max(initial=0)
        self._loose = np.flatnonzero(movable & (2 * self._width < self._high - self._low))
        self._real, self._stepped, self._all = self._part(real), self._part(movable & ~real), self._part(movable)
        self._grid = Grid([each for j in self._stepped.columns if not isinstance(each := variables[j], Permutation)])
        if len(self._stepped.columns):
            self._rounding = Rounding(rows.matrix[self._stepped.rows][:, self._stepped.columns], self._grid)
        # A few steps repair a binary. Wider ranges are first brought near as if they were real.
        wide = real.copy()
        wide[self._stepped.columns] = self._grid.last > 1
        self._wide = self._part(wide)
        # Steps cannot aim: their rows hold as soon as the problem says that they do.
        self._is_stepped = ~np.isin(np.arange(len(rows)), self._real.rows)
        self._leeway = np.where(rows.lower == rows.upper, tolerance, rows.upper - rows.lower) / 8
        largest = self._sizes @ np.maximum(np.abs(self._low), np.abs(self._high))
        self._may_be_coarse = bool(((self._leeway > 0) & (_LEAST_MARGIN * largest > self._leeway)).any())
        self._allowance = np.where(self._is_stepped & (rows.lower == rows.upper), tolerance / 2, 0.0)

    def __call__(self, x: Array) -> Array:
        """(n, columns of the box) points. Those that meet the rows stay as they are."""
        with np.errstate(all="ignore"):
            values = self._space.decode(x)
            broken = np.flatnonzero(self._broken(values) | (self._coarseness(values) > 1))
            if not len(broken) or not len(self._all.columns):
                return x
            x, before = x.copy(), values[broken]
            after = self._within_implied_bounds(before)
            after = self._mixed(after, x[broken]) if len(self._stepped.columns) else self._exact(after)
            x[broken] = self._space.moved(x[broken], before, after)
        return x

    def _part(self, chosen: Mask) -> _Part:
        columns = np.flatnonzero(chosen)
        matrix = self._rows.matrix[:, columns]
        rows = np.flatnonzero(np.diff(matrix.indptr))
        return _Part(columns, rows, Projection(matrix[rows], self._low[columns], self._high[columns]))

    def _rounding_error(self, values: Array) -> Array:
        """(n, rows), a generous bound on how far two ways of working out a row may differ."""
        size = times(self._sizes, np.abs(values))
        return np.maximum(np.minimum(self._margin * size, self._leeway), _LEAST_MARGIN * size) + self._rows.error

    def _broken(self, values: Array) -> Mask:
        rows, activity, error = self._rows, times(self._rows.matrix, values), self._rounding_error(values)
        room = np.where(self._is_stepped | (rows.upper - rows.lower < 2 * error), error + self._allowance, 0.0)
        return np.asarray(((activity < rows.lower - room) | (activity > rows.upper + room)).any(axis=1))

    def _coarseness(self, values: Array) -> Array:
        """For each point, the rounding of its sums over what its narrowest row allows."""
        if not self._may_be_coarse:
            return np.zeros(len(values))
        ratios = _LEAST_MARGIN * times(self._sizes, np.abs(values)) / self._leeway
        return np.asarray(ratios[:, self._leeway > 0].max(axis=1))

    def _within_implied_bounds(self, values: Array) -> Array:
        """From far outside, every projection ends in a corner. So loose bounds are scaled to the implied ones."""
        j, values = self._loose, values.copy()
        low, high, own = self._implied[0][j], self._implied[1][j], values[:, j]
        far = (own < 2 * low - high) | (own > 2 * high - low)
        share = (own - self._low[j]) / (self._high[j] - self._low[j])
        values[:, j] = np.where(far & ~self._log[j], low + share * (high - low), own)
        return values

    def _exact(self, values: Array) -> Array:
        """Project the real variables. After a long way, a second time removes what rounding has left."""
        values = self._projected(values, self._real)
        coarseness = self._coarseness(values)
        if (far := coarseness > 1).any():
            # Numbers near 1e20 cannot add up to 1 in floats. Such points are drawn in towards the smallest solution.
            small = values[far]
            small[:, self._real.columns] = np.clip(0, self._low, self._high)[self._real.columns]
            small = self._projected(small, self._real)
            share = np.where(self._coarseness(small) < 0.5, 0.5 / coarseness[far], 1.0)
            values[far] = np.clip(small + (values[far] - small) * share[:, None], self._low, self._high)
        again = self._broken(values)
        if again.any():
            values[again] = self._projected(values[again], self._real)
        return values

    def _projected(self, values: Array, part: _Part) -> Array:
        if not len(part.columns):
            return values
        rows, whole = self._rows, len(part.columns) == values.shape[1]
        own = values if whole else values[:, part.columns]
        margin = self._rounding_error(values) + np.minimum(
            self._margin * np.abs(np.clip(0, rows.lower, rows.upper)), self._leeway
        )
        inward = np.minimum(margin, (rows.upper - rows.lower) / 2)
        lower, upper = self._bounds_for(values, part, rows.lower + inward, rows.upper - inward)
        own = part.projection(own, self._weights(own, part.columns), lower, upper, margin[:, part.rows] / 4)
        if whole:
            return own
        values = values.copy()
        values[:, part.columns] = own
        return values

    def _weights(self, values: Array, columns: Indexes) -> Array:
        """How readily each value moves: by its range, and less near a bound, so that a weight of 0 stays near 0."""
        width = self._width[columns]
        clearance = np.minimum(values - self._low[columns], self._high[columns] - values) / (_NEAR_BOUND * width)
        if self._log.any():
            width = np.where(self._log[columns], values, width)
        readiness = np.minimum(clearance, 1) + _READINESS_AT_BOUND
        return np.asarray(readiness * np.maximum(width / self._widest, 1e-100) ** 2)

    def _bounds_for(self, values: Array, part: _Part, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The bounds of a part's rows, less what the other variables add to them."""
        if len(part.columns) < values.shape[1]:
            others = values.copy()
            others[:, part.columns] = 0
            taken = times(self._rows.matrix, others)
            lower, upper = lower - taken, upper - taken
        return lower[:, part.rows], upper[:, part.rows]

    def _mixed(self, values: Array, x: Array) -> Array:
        """Round, step, and project what is real. Points that resist start again from the problem's relaxation."""
        columns, noise = self._stepped.columns, Noise(x)
        leaning = np.zeros(values.shape)
        leaning[:, self._space.free] = np.where(self._space.discrete, x - np.rint(x), 0)
        if len(self._wide.columns):
            near = self._projected(values, self._wide)
            served = ~self._broken(near)
            values[served] = near[served]
        rows = np.arange(len(values))
        for attempt in range(_ATTEMPTS):
            own = self._projected(values[rows], self._all) if attempt else values[rows]
            places = self._grid.places(own[:, columns])
            # Rounding at random keeps a sum on average, where rounding to the nearest may lose all of it.
            lift = noise.draw(rows, len(columns))
            if attempt == _ATTEMPTS - 1:  # At last, a whole step wherever the relaxation took a part of one.
                lift = np.where(own[:, columns] > values[rows][:, columns], 1 - 1e-7, 0.0)
            places = np.minimum(np.floor(np.round(places, 6) + lift), self._grid.last)
            lower, upper = self._stepped_bounds(own)
            own[:, columns] = self._grid.values(
                self._rounding(places, leaning[rows][:, columns], lower, upper, Noise(noise.draw(rows, 1)))
            )
            broken = self._broken(own)
            if len(self._real.columns) and broken.any():
                own[broken] = self._exact(own[broken])
                broken = self._broken(own)
            values[rows], rows = own, rows[broken]
            if not len(rows):
                break
        return values

    def _stepped_bounds(self, values: Array) -> tuple[Array, Array]:
        """What the stepped variables must come to in each row, if the real ones do all that they can."""
        room = self._rounding_error(values) / 2 + self._allowance
        lower, upper = self._rows.lower - room, self._rows.upper + room
        lower[:, self._real.rows] -= self._real.projection.most
        upper[:, self._real.rows] -= self._real.projection.least
        values = values.copy()
        values[:, self._real.columns] = 0
        return self._bounds_for(values, self._stepped, lower, upper)
