"""Constraints that are known to be linear."""

from dataclasses import dataclass
from typing import Any

from detoolkit.kernels.arrays import Array


@dataclass(frozen=True, eq=False)
class LinearConstraints:
    """`lower <= matrix @ x <= upper`, which trials are moved onto before they are evaluated.

    They are among the problem's constraints and equalities too, and only those decide what is feasible.

    Attributes:
        matrix: (rows, variables), as an array or a SciPy sparse array.
        lower, upper: (rows,). Infinite for an open side, and equal for an equality.
    """

    matrix: Any
    lower: Array
    upper: Array
