"""Real, integer and set variables, and the box of real numbers in which schemes search them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from detoolkit.errors import ProblemError
from detoolkit.kernels.arrays import Array


@dataclass(frozen=True)
class Real:
    """Any number from `low` to `high`."""

    low: float
    high: float


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: int
    high: int


@dataclass(frozen=True, init=False)
class Choice:
    """One of the given numbers."""

    values: tuple[float, ...]

    def __init__(self, values: Iterable[float]) -> None:
        # Sorted, so that a small step in the search is a small step in value.
        object.__setattr__(self, "values", tuple(sorted({float(value) for value in values})))


Variable: TypeAlias = Real | Integer | Choice


def as_variable(name: str, declared: Any) -> Variable:
    """A checked variable from a `Variable` or a pair of bounds."""
    if isinstance(declared, Choice):
        if not declared.values or not all(map(math.isfinite, declared.values)):
            raise ProblemError(f"variable {name} needs at least one value, and finite ones")
        return declared
    try:
        pair = (declared.low, declared.high) if isinstance(declared, Real | Integer) else declared
        low, high = map(float, pair)
    except (TypeError, ValueError, OverflowError):
        raise ProblemError(
            f"variable {name} must be a pair (low, high), an Integer or a Choice, not {declared!r}"
        ) from None
    if not math.isfinite(high - low):
        raise ProblemError(f"variable {name} needs finite bounds, not [{low:g}, {high:g}]")
    if low > high:
        raise ProblemError(f"variable {name} has its lower bound {low:g} above its upper bound {high:g}")
    if not isinstance(declared, Integer):
        return Real(low, high)
    if not (low.is_integer() and high.is_integer() and max(-low, high) <= 2**52):
        raise ProblemError(f"integer variable {name} needs whole bounds within 2^52, not {low:g}..{high:g}")
    return Integer(int(low), int(high))


class Space:
    """Maps points of the search box to the values that a problem is given, and back.

    Fixed variables are left out of the box, so `lower < upper` holds for every scheme. An integer or
    a place in a set owns the unit interval around it.
    """

    def __init__(self, names: Sequence[str], variables: Sequence[Variable]) -> None:
        self._names = names
        self._sets = {j: np.array(each.values) for j, each in enumerate(variables) if isinstance(each, Choice)}
        ends = [(0, len(v.values) - 1) if isinstance(v, Choice) else (v.low, v.high) for v in variables]
        self._low, self._high = np.array(ends, dtype=float).T.copy()
        self._whole = np.array([not isinstance(each, Real) for each in variables])
        self._free = self._low < self._high
        self._plain = bool(self._free.all() and not self._whole.any())
        self.discrete = self._whole[self._free]
        self.lower: Array = self._low[self._free] - 0.5 * self.discrete
        self.upper: Array = self._high[self._free] + 0.5 * self.discrete

    def decode(self, x: Array) -> Array:
        """(n, free variables) in the box to a new (n, variables) array of values."""
        if self._plain:
            return x.copy()
        values = np.tile(self._low, (len(x), 1))
        values[:, self._free] = x
        whole = self._whole
        # Adding zero turns -0.0 into 0.0, so that equal values have equal bits.
        values[:, whole] = np.clip(np.rint(values[:, whole]), self._low[whole], self._high[whole]) + 0.0
        for j, members in self._sets.items():
            values[:, j] = members[values[:, j].astype(np.intp)]
        return values

    def encode(self, values: Array) -> Array:
        """(n, variables) start points to the box. Refuses a value that its variable cannot take."""
        if values.ndim != 2 or values.shape[1] != len(self._names):
            raise ProblemError(f"start points must have shape (n, {len(self._names)}), not {values.shape}")
        x = values.copy()
        for j, members in self._sets.items():
            places = np.minimum(np.searchsorted(members, values[:, j]), len(members) - 1)
            x[:, j] = np.where(members[places] == values[:, j], places, np.nan)
        allowed = (self._low <= x) & (x <= self._high) & (~self._whole | (x == np.rint(x)))
        if not allowed.all():
            i, j = map(int, np.argwhere(~allowed)[0])
            raise ProblemError(
                f"start point {i + 1} has {self._names[j]} = {values[i, j]:.15g}, outside {self._domain(j)}"
            )
        return np.ascontiguousarray(x[:, self._free])

    def _domain(self, j: int) -> str:
        if j in self._sets:
            return "{" + ", ".join(f"{value:g}" for value in self._sets[j]) + "}"
        low, high = self._low[j], self._high[j]
        return f"the whole numbers {low:.0f}..{high:.0f}" if self._whole[j] else f"[{low:g}, {high:g}]"
