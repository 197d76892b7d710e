"""A spacecraft's command-programming contour (Erokhin and Akhmedova 2019, equations 11 to 16).

The paper gives the Markov model but no values for its rates, so the grid here is our own.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from detoolkit import Choice, Problem, TrueFront
from detoolkit.toolbox import Array, non_dominated
from detoolkit_standard.problems.curves import columns

_RATES = {
    "l": Choice(i / 8 for i in range(1, 9)),  # On-board failure.
    "m1": Choice(range(1, 9)),  # Computing the temporal program.
    "m2": Choice(range(1, 9)),  # Loading commands.
    "m3": Choice(range(1, 17)),  # Executing the program.
    "m4": Choice(range(1, 9)),  # Restoring.
}
_OBJECTIVES = ("T", "t1", "t2")
_BUDGET = 16
_DIGITS = 12


def spacecraft() -> Problem:
    """The spacecraft control contour of Erokhin and Akhmedova (2019): five discrete rates, three objectives.

    T is maximised, and t1 and t2 are minimised. The paper gives no values for the rates: these are ours.
    """
    return Problem(_times, _RATES, _OBJECTIVES, maximize="T", front=_FREE.front)


def spacecraft_budget() -> Problem:
    """Our own variant of spacecraft, not the paper's, in which better rates share a cost budget."""
    return Problem(_times_and_overspend, _RATES, _OBJECTIVES, 1, maximize="T", front=_BUDGETED.front)


def steady_state(rates: Array) -> Array:
    """The (n, 5) long-run probabilities of the five states, for (n, 5) rates l and m1 to m4."""
    failure, m1, m2, m3, m4 = rates.T
    moves = {(1, 2): m3, (2, 3): m1, (3, 1): m2, (1, 4): failure, (2, 4): failure, (3, 5): failure}
    moves |= {(4, 2): m4, (5, 3): m4}
    balance = np.zeros((len(rates), 5, 5))
    for (source, to), rate in moves.items():
        balance[:, to - 1, source - 1] += rate
        balance[:, source - 1, source - 1] -= rate
    # One balance follows from the others; in its place, the probabilities add up to 1.
    balance[:, 0] = 1
    return np.asarray(np.linalg.solve(balance, np.eye(5)[0]), dtype=float)


def _times(rates: Array) -> Array:
    failure, m1, m2, m3, _ = rates.T
    p1, p2, p3, p4, p5 = steady_state(rates).T
    times = columns(p1 / (m2 * p3), (p3 + p5) / (m1 * p2), (p2 + p3 + p4 + p5) / ((failure + m3) * p1))
    # Many designs tie in T or t1. Unrounded, the solver's last bits would let worse ones escape domination.
    unit = 10 ** (_DIGITS - 1 - np.floor(np.log10(times)))
    rounded: Array = np.rint(times * unit) / unit
    return rounded


def _overspend(rates: Array) -> Array:
    cost: Array = 1 / rates[:, :1] + rates[:, 1:].sum(axis=1, keepdims=True)
    return cost - _BUDGET


def _times_and_overspend(rates: Array) -> tuple[Array, Array]:
    return _times(rates), _overspend(rates)


class _Enumerated:
    """The exact front, found by evaluating every feasible design when it is first needed."""

    def __init__(self, constraint: Callable[[Array], Array] | None) -> None:
        self._constraint = constraint

    @property
    def front(self) -> TrueFront:
        return TrueFront(self.sample, pareto_set=self.pareto_set)

    def sample(self, _: int) -> Array:
        return _times(self._best)

    def pareto_set(self) -> Array:
        return self._best.copy()

    @cached_property
    def _best(self) -> Array:
        axes = np.meshgrid(*(np.array(rate.values, dtype=float) for rate in _RATES.values()), indexing="ij")
        designs = np.stack(axes, axis=-1).reshape(-1, len(_RATES))
        if self._constraint:
            designs = designs[self._constraint(designs)[:, 0] <= 0]
        return designs[non_dominated(_times(designs) * (-1, 1, 1))]


_FREE = _Enumerated(None)
_BUDGETED = _Enumerated(_overspend)
