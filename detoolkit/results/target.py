"""What fronts are judged against: a true front, or the pooled front of several runs."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from detoolkit.kernels import non_dominated
from detoolkit.kernels.arrays import Array
from detoolkit.problem.front import TrueFront


def signs_of(maximize: Sequence[bool]) -> Array:
    """The factors that turn the user's objectives into minimised ones, and back."""
    return np.where(maximize, -1.0, 1.0)


class Target:
    """What a metric compares a front with. Every array here has all objectives minimised.

    Attributes:
        signs: Multiply by these to get the user's signs back.
        pooled: True if no true front is known, and the best of the compared runs stands in.
        single_run: True if the pooled front comes from one run, so that distances to it say nothing.
    """

    def __init__(
        self,
        front: TrueFront,
        maximize: Sequence[bool],
        reference: Sequence[float] | Array | None = None,
        pooled: bool = False,
        single_run: bool = False,
    ) -> None:
        """`front` and `reference` come in the user's signs."""
        self.signs = signs_of(maximize)
        self.pooled = pooled
        self.single_run = single_run
        self._front = front
        self._reference = reference
        self._samples: dict[int, Array] = {}

    @classmethod
    def pool(
        cls, fronts: Iterable[Array], maximize: Sequence[bool], reference: Sequence[float] | None = None
    ) -> "Target":
        """The target for feasible `fronts`, in the user's signs, of a problem with no true front.

        The reference point lies beyond the worst point of any of them, so that each has a volume.
        """
        signs = signs_of(maximize)
        best = np.empty((0, len(signs)))
        worst = np.full(len(signs), -np.inf)
        runs = 0
        for front in fronts:
            runs += bool(len(front))
            best = np.concatenate([best, front * signs])
            worst = np.maximum(worst, best.max(axis=0, initial=-np.inf))
            best = best[non_dominated(best)]
        beyond = _beyond(best.min(axis=0), worst) * signs if reference is None and len(best) else reference
        return cls(TrueFront.of(best * signs), maximize, beyond, pooled=True, single_run=runs == 1)

    @property
    def objectives(self) -> int:
        """How many objectives there are."""
        return len(self.signs)

    @property
    def empty(self) -> bool:
        """Whether the front has no points, as when no run was feasible."""
        return not self.single_run and not len(self.front)

    @property
    def front(self) -> Array:
        """The reference set: about 1,000 points of the front, or 5,000 past two objectives."""
        return self.sample(1000 if self.objectives <= 2 else 5000)

    def sample(self, n: int) -> Array:
        """About n evenly spread points of the front; all of a finite or pooled one."""
        if n not in self._samples:
            self._samples[n] = np.asarray(self._front.sample(n), dtype=float) * self.signs
            self._samples[n].flags.writeable = False
        return self._samples[n]

    @cached_property
    def pareto_set(self) -> Array | None:
        """The whole Pareto set, (n, variables), where it is finite and known."""
        return self._front.pareto_set() if self._front.pareto_set else None

    @cached_property
    def reference(self) -> Array:
        """The hypervolume's reference point: as given, or a tenth of the front's extent beyond it."""
        if self._reference is not None:
            given: Array = np.asarray(self._reference, dtype=float)
            return given * self.signs
        return _beyond(self.front.min(axis=0), self.front.max(axis=0))

    @cached_property
    def reference_point(self) -> tuple[float, ...] | None:
        """The reference point in the user's signs, or None if there is no front to place it by."""
        try:
            return tuple((self.reference * self.signs + 0.0).tolist())
        except Exception:  # An empty front, or a plugin's front that raises, of which scoring warns.
            return None

    def distance(self, f: Array) -> Array:
        """The Euclidean distance to the front of each of (n, objectives) points."""
        if self._front.distance:
            return self._front.distance(f * self.signs)
        return nearest_distance(f, self.front)


def _beyond(best: Array, worst: Array) -> Array:
    extent: Array = np.where(worst > best, worst - best, np.where(worst == 0, 1.0, np.abs(worst)))
    return worst + 0.1 * extent


def nearest_distance(points: Array, others: Array) -> Array:
    """For each of (n, m) points, the Euclidean distance to the nearest of (k, m) others."""
    squared = np.empty(len(points))
    rows = max(1, 32_000 // len(others))  # Blocks that stay in the cache.
    for start in range(0, len(points), rows):
        block = points[start : start + rows]
        total = np.zeros((len(block), len(others)))
        for mine, theirs in zip(block.T, others.T, strict=True):
            total += (mine[:, None] - theirs) ** 2
        squared[start : start + rows] = total.min(axis=1)
    return np.sqrt(squared)
