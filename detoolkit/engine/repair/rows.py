"""Linear constraints in the form that a repair wants, and the bounds that they imply."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from detoolkit.engine.repair.projection import activity_range
from detoolkit.kernels.arrays import Array, Mask
from detoolkit.problem.linear import LinearConstraints

_PROPAGATION_PASSES = 5


@dataclass(frozen=True, eq=False)
class Rows:
    """`lower <= matrix @ x <= upper`, with a sparse matrix. `error` is how far off each row may be known."""

    matrix: Any
    lower: Array
    upper: Array
    error: Array

    @classmethod
    def of(cls, linear: LinearConstraints, error: Array | None = None) -> "Rows":
        """Without empty rows, and with those that are multiples of one another as one: two sides make a band."""
        from scipy.sparse import csr_array

        matrix = csr_array(linear.matrix, dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        lower, upper = np.array(linear.lower, dtype=float), np.array(linear.upper, dtype=float)
        error = np.zeros(len(lower)) if error is None else error
        first: dict[bytes, tuple[int, float]] = {}
        for row in np.flatnonzero(np.diff(matrix.indptr)).tolist():
            own = slice(matrix.indptr[row], matrix.indptr[row + 1])
            lead = matrix.data[own][0]
            shape = matrix.indices[own].tobytes() + (matrix.data[own] / lead).astype(np.float32).tobytes()
            twin, twin_lead = first.setdefault(shape, (row, lead))
            low, high = sorted(each * (twin_lead / lead) for each in (lower[row], upper[row]))
            lower[twin], upper[twin] = max(lower[twin], low), min(upper[twin], high)
        kept = np.array([row for row, _ in first.values()], dtype=np.intp)
        return cls(matrix[kept], np.minimum(lower, upper)[kept], upper[kept], error[kept])

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, chosen: Mask) -> "Rows":
        return Rows(self.matrix[np.flatnonzero(chosen)], self.lower[chosen], self.upper[chosen], self.error[chosen])

    def implied_bounds(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Narrower bounds, by propagation: numbers of at least 0 that sum to 1 are each at most 1."""
        entries = self.matrix.tocoo()
        rows, columns, a = entries.row, entries.col, entries.data
        for _ in range(_PROPAGATION_PASSES):
            least, most = activity_range(self.matrix, low, high)
            # What the row leaves for one variable, when the others are at their extremes.
            room_up, room_down = (self.upper - least)[rows] / np.abs(a), (most - self.lower)[rows] / np.abs(a)
            new_low, new_high = low.copy(), high.copy()
            np.minimum.at(new_high, columns, low[columns] + np.where(a > 0, room_up, room_down))
            np.maximum.at(new_low, columns, high[columns] - np.where(a > 0, room_down, room_up))
            sound = new_high - new_low > 1e-12 * (np.abs(new_low) + np.abs(new_high))
            low, high = np.where(sound, new_low, low), np.where(sound, new_high, high)
        return low, high
