"""A problem's true front."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from detoolkit.kernels.arrays import Array


@dataclass(frozen=True)
class TrueFront:
    """A problem's true front, in the user's signs. Metrics and plots see it; schemes never do.

    Args:
        sample: Gives about n evenly spread points of the front, (n, objectives). A finite front
            gives all of its points.
        distance: Gives the exact distance to the front of each of (n, objectives) points. Without
            it the nearest sampled point stands in.
        pareto_set: Gives the whole Pareto set, (n, variables), where that is finite. Its rows match
            those of `sample`.
    """

    sample: Callable[[int], Array]
    distance: Callable[[Array], Array] | None = None
    pareto_set: Callable[[], Array] | None = None

    @classmethod
    def of(cls, points: Array) -> "TrueFront":
        """The front that is known only through these points."""
        return cls(partial(_all_of, points))


def _all_of(points: Array, _: int) -> Array:
    return points
