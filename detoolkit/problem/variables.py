"""The kinds of variable, and the checks on how they are declared."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from detoolkit.errors import ProblemError
from detoolkit.problem import limits

if TYPE_CHECKING:
    from fractions import Fraction

# What a variable holds, as the user wrote it.
Value: TypeAlias = float | int | str | None

_MOST_STEPS = 2**52


@dataclass(frozen=True)
class Real:
    """Any number from `low` to `high`.

    Args:
        log: Give every decade an equal share of the search. Values have 12 significant digits.
        step: Take only `low`, `low + step` and so on, as exactly those decimals.
    """

    low: float
    high: float
    log: bool = field(default=False, kw_only=True)
    step: float | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included. With `log`, every decade has an equal share."""

    low: int
    high: int
    log: bool = field(default=False, kw_only=True)


@dataclass(frozen=True, init=False)
class Choice:
    """One of the given numbers, or one of the given categorical values, such as "steel" and "brass".

    Numbers are sorted, so that a small step in the search is a small step in value. Categorical values have no
    order, and `x` holds their index. If any value is text or None, all of them are categorical.

    Args:
        words: Take text such as "6061" as a categorical value, also for a function that takes an array.
    """

    values: tuple[Value, ...]
    words: bool = field(default=False, repr=False, compare=False)

    def __init__(self, values: Iterable[Any], *, words: bool = False) -> None:
        if isinstance(values, str):
            raise ProblemError(f"a Choice takes a list of values: write Choice([{values!r}, ...])")
        distinct: list[Any] = list(dict.fromkeys(map(_member, values)))
        ordered = not any(each is None or isinstance(each, str) for each in distinct)
        if not ordered and isinstance(values, set | frozenset):
            distinct.sort(key=str)  # The order of a set differs from one process to the next.
        object.__setattr__(self, "values", tuple(sorted(distinct) if ordered else distinct))
        object.__setattr__(self, "words", words)

    @property
    def unordered(self) -> bool:
        """Whether the values are categorical."""
        return any(each is None or isinstance(each, str) for each in self.values)


@dataclass(frozen=True)
class Permutation:
    """An order of `size` things: each of 0..size-1 once, or as many whole numbers from `first` on."""

    size: int
    first: int = field(default=0, kw_only=True)


Variable: TypeAlias = Real | Integer | Choice | Permutation


def _member(value: Any) -> Value:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, int | str):
        return value
    try:
        return float(value)
    except (TypeError, ValueError):
        raise ProblemError(
            f"a Choice holds numbers or categorical values, not {value!r:.100}: choose among names for them"
        ) from None


def column_names(name: str, variable: Variable) -> tuple[str, ...]:
    """The names of the columns of `x` that a variable takes."""
    if isinstance(variable, Permutation):
        return tuple(f"{name}[{variable.first + i}]" for i in range(variable.size))
    return (name,)


def decimal(number: float) -> "Fraction":
    """The number as it is written: 1/10 for 0.1, which no float is."""
    from fractions import Fraction

    return Fraction(repr(float(number)))


def last_step(low: float, high: float, step: float) -> int:
    """How many steps fit from `low` to `high`. A step that was computed, such as 1/3, may be a rounding off."""
    steps = (decimal(high) - decimal(low)) / decimal(step)
    return round(steps) if abs(steps - round(steps)) < 1e-9 else math.floor(steps)


def as_variable(name: str, declared: Any) -> Variable:
    """A checked variable from a `Variable` or a pair of bounds."""
    if isinstance(declared, Choice):
        if not declared.values or not all(math.isfinite(each) for each in declared.values if isinstance(each, float)):
            raise ProblemError(f"variable {name} needs at least one value, and finite ones")
        return declared
    if isinstance(declared, Permutation):
        size = declared.size
        if isinstance(size, bool) or not isinstance(size, numbers.Integral) or not 1 <= size <= limits.VARIABLES:
            raise ProblemError(f"permutation {name} needs a whole size from 1 to {limits.VARIABLES:,}, not {size!r}")
        return Permutation(int(size), first=int(declared.first))
    low, high = _bounds(name, declared)
    log = isinstance(declared, Real | Integer) and bool(declared.log)
    if log and low <= 0:
        raise ProblemError(f"variable {name} is on a log scale, so its lower bound must be above 0, not {low:g}")
    if not isinstance(declared, Integer):
        step = declared.step if isinstance(declared, Real) else None
        return Real(low, high, log=log, step=None if step is None else _step(name, step, low, high))
    if not (low.is_integer() and high.is_integer() and max(-low, high) <= _MOST_STEPS):
        raise ProblemError(f"integer variable {name} needs whole bounds within 2^52, not {low:g}..{high:g}")
    return Integer(int(low), int(high), log=log)


def _bounds(name: str, declared: Any) -> tuple[float, float]:
    try:
        pair = (declared.low, declared.high) if isinstance(declared, Real | Integer) else declared
        low, high = map(float, pair)
    except (TypeError, ValueError, OverflowError):
        raise ProblemError(
            f"variable {name} must be a pair (low, high), a Real, an Integer, a Choice or a Permutation, "
            f"not {declared!r:.100}"
        ) from None
    if not (math.isfinite(low) and math.isfinite(high)):
        raise ProblemError(f"variable {name} needs finite bounds, not [{low:g}, {high:g}]")
    if low > high:
        raise ProblemError(f"variable {name} has its lower bound {low:g} above its upper bound {high:g}")
    if math.isinf(high - low):
        raise ProblemError(
            f"the range of variable {name}, [{low:g}, {high:g}], is too wide: its length is past the largest float; "
            "give bounds near the values that make sense"
        )
    return low, high


def _step(name: str, step: Any, low: float, high: float) -> float:
    if isinstance(step, bool) or not isinstance(step, numbers.Real) or not 0 < float(step) < math.inf:
        raise ProblemError(f"variable {name} needs a step above 0, not {step!r}")
    size = float(step)
    if max(-low, high) / size > _MOST_STEPS / 16:
        raise ProblemError(f"the step {size:g} of variable {name} is too fine for floats in [{low:g}, {high:g}]")
    if low < high and not last_step(low, high, size):
        raise ProblemError(f"the step {size:g} of variable {name} is longer than its range [{low:g}, {high:g}]")
    return size
