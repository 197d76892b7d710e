"""What is to be optimised."""

import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detoolkit.errors import ProblemError
from detoolkit.problem import limits
from detoolkit.problem.front import TrueFront
from detoolkit.problem.variables import Space, as_variable


class Problem:
    """A function to optimise, with its variables, objectives and constraints.

    Args:
        evaluate: Takes an (n, variables) array. Returns (n, objectives), or a tuple of that and
            (n, constraints), then (n, equalities), as far as the problem has them. None if you
            evaluate points yourself, through an `Optimizer`.
        bounds: For each variable a pair (low, high), an `Integer` or a `Choice`. A mapping also
            names the variables.
        objectives: How many there are, or their names.
        constraints: How many values must be at most 0.
        equalities: How many values must be 0, within the run option `tolerance`.
        maximize: The objectives to maximise, by name or by index from 0.
        vectorized: False if `evaluate` takes one point, (variables,), and returns (objectives,).
        remember: Evaluate no point twice. For costly one-point functions.
        front: The true front, for metrics and plots: an (n, objectives) array or a `TrueFront`.
    """

    def __init__(
        self,
        evaluate: Callable[[Any], Any] | None,
        bounds: Iterable[Any] | Mapping[str, Any],
        objectives: int | Sequence[str],
        constraints: int = 0,
        *,
        equalities: int = 0,
        maximize: Iterable[int | str] | int | str = (),
        vectorized: bool = True,
        remember: bool = False,
        front: TrueFront | ArrayLike | None = None,
    ) -> None:
        if evaluate is not None and not callable(evaluate):
            raise ProblemError(f"evaluate must be a function, not {evaluate!r}")
        if remember and vectorized:
            raise ProblemError("remember=True needs a one-point function: pass vectorized=False too")
        if not isinstance(bounds, Iterable):
            raise ProblemError(f"bounds must hold a pair (low, high) for each variable, not {bounds!r}")
        declared = list(bounds.values() if isinstance(bounds, Mapping) else bounds)
        named = [*bounds] if isinstance(bounds, Mapping) else len(declared)
        self.evaluate = evaluate
        self.variable_names = _names(named, "x", "variables", limits.VARIABLES)
        self.objective_names = _names(objectives, "f", "objectives", limits.OBJECTIVES)
        self.variables, self.objectives = len(self.variable_names), len(self.objective_names)
        self.bounds = tuple(map(as_variable, self.variable_names, declared))
        self.constraints = _count(constraints, "constraints", 0, limits.VARIABLES)
        self.equalities = _count(equalities, "equalities", 0, limits.VARIABLES)
        self.maximize = _directions(maximize, self.objective_names)
        self.vectorized = vectorized
        self.remember = remember
        self.front = _true_front(front, self.objectives)
        self.space = Space(self.variable_names, self.bounds)

    def __repr__(self) -> str:
        constraints = self.constraints + self.equalities
        return f"<Problem: {self.variables} variables, {self.objectives} objectives, {constraints} constraints>"


def _count(value: object, what: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise ProblemError(f"a problem has from {least} to {most:,} {what}, not {value!r}")
    return int(value)


def _names(given: int | Sequence[str], letter: str, what: str, most: int) -> tuple[str, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return tuple(f"{letter}{j + 1}" for j in range(_count(given, what, 1, most)))
    names = tuple(map(str, given))
    _count(len(names), what, 1, most)
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise ProblemError(f"two {what} are both called {name}")
    return names


def _directions(maximize: Iterable[int | str] | int | str, names: tuple[str, ...]) -> tuple[bool, ...]:
    chosen = list(maximize) if isinstance(maximize, Iterable) and not isinstance(maximize, str) else [maximize]
    if len(chosen) == len(names) and all(isinstance(each, bool | np.bool_) for each in chosen):
        return tuple(map(bool, chosen))
    for each in chosen:
        if isinstance(each, bool) or (each not in names and each not in range(len(names))):
            raise ProblemError(
                f"cannot maximize {each!r}: give one of {', '.join(names)}, or an index from 0 to {len(names) - 1}"
            )
    return tuple(name in chosen or j in chosen for j, name in enumerate(names))


def _true_front(front: TrueFront | ArrayLike | None, objectives: int) -> TrueFront | None:
    if front is None or isinstance(front, TrueFront):
        return front
    points = np.array(front, dtype=float)
    if points.ndim != 2 or points.shape[1] != objectives or not points.size or not np.isfinite(points).all():
        raise ProblemError(f"front must be finite and of shape (n, {objectives}), not {points.shape}")
    return TrueFront.of(points)
