"""What `de.surrogate` remembers of a run."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from detoolkit import Population, Search, Trials
from detoolkit.toolbox import Array, Indexes, survivors
from detoolkit.toolbox.models import Hyperparameters
from detoolkit_standard.schemes.surrogate.encoding import Encoding

MOST_POINTS = 2000
NEAR = 0.25  # A point further outside the box, as a share of its width, would only stretch the models' scales.


@dataclass
class Memory:
    """The evaluations so far, and what one step hands to the next.

    Attributes:
        points: In the order told, with snapped x. The worst are forgotten past `MOST_POINTS`. Those of
            `search.outside` come first, where they lie, and count as infinitely infeasible.
        outputs: (points, objectives + constraints + equalities), NaN where there was no value.
        digests: Sorted, of every point that was told, forgotten ones too.
        candidates: The best points of the last search on the models, from which the next one starts.
        fits: The hyperparameters of each output that has been modelled, by its column.
        unfitted: How many points have been told since the last fit.
        proposals: How many points the models have chosen.
    """

    points: Population
    outputs: Array
    digests: NDArray[np.uint64]
    candidates: Array
    fits: dict[int, Hyperparameters] = field(default_factory=dict)
    unfitted: int = 0
    proposals: int = 0

    @classmethod
    def of(cls, search: Search) -> "Memory":
        """The run's memory, which is empty at the first call."""
        if not hasattr(search.state, "surrogate"):
            x, width = np.empty((0, len(search.lower))), search.objectives + search.constraints + search.equalities
            nobody = Population(x, np.empty((0, search.objectives)), np.empty(0))
            search.state.surrogate = cls(nobody, np.empty((0, width)), np.empty(0, dtype=np.uint64), x)
            if search.outside is not None:
                search.state.surrogate._add_outside(search.outside, search.lower, search.upper)
        memory: Memory = search.state.surrogate
        return memory

    def add(self, trials: Trials, encoding: Encoding, keep: int) -> None:
        """Take in evaluated points. At least `keep` of the best are never forgotten."""
        x = encoding.snapped(trials.x)
        outputs = np.hstack([np.where(trials.missing[:, None], np.nan, trials.f), trials.constraints])
        self.points = self.points.join(Population(x, trials.f, trials.violation))
        self.outputs = np.vstack([self.outputs, np.where(np.isfinite(outputs), outputs, np.nan)])
        self.digests = np.union1d(self.digests, encoding.digests(x))
        self.unfitted += len(x)
        most = max(MOST_POINTS, 2 * keep)
        if len(self.points) > most:
            rows = best_and_latest(self.points, most // 2, most // 4)
            self.points, self.outputs = self.points[rows], self.outputs[rows]

    def _add_outside(self, trials: Trials, lower: Array, upper: Array) -> None:
        margin = NEAR * (upper - lower)
        near = ((lower - margin <= trials.x) & (trials.x <= upper + margin)).all(axis=1)
        self.points = Population(trials.x[near], trials.f[near], np.full(near.sum(), np.inf))
        self.outputs = np.hstack([trials.f, trials.constraints])[near]


def best_and_latest(points: Population, best: int, latest: int) -> Indexes:
    """The rows, in order, of the latest points and of the best of the others."""
    older = points[: max(len(points) - latest, 0)]
    rows = survivors(older.f, older.violation, best) if len(older) > best else np.arange(len(older))
    return np.append(np.sort(rows), np.arange(len(older), len(points)))
