"""Steepest descent on one objective, which takes an end of the front to that objective's own optimum.

Slopes are fitted to points drawn close by. The engine moves all trials onto the constraints that it can meet,
so this is a projected gradient method. Parallel tangents (Shah, Buehler and Kempthorne 1964) stop it zigzagging.
"""

from dataclasses import dataclass

import numpy as np

from detoolkit import Population, Search, Trials
from detoolkit.toolbox import Array
from detoolkit_standard.schemes.auto import moves
from detoolkit_standard.schemes.auto.stage import Stage, best_first, one_thread

PROBE = 1e-5  # The distance of the points that give the slopes, as a share of the box.
STEPS = np.geomspace(1e-5, 10, 14)  # Along the slope, in the same measure.
EXTENSIONS = np.array([0.1, 0.25, 0.5, 1, 2, 4])  # Of the way from the point before the last.
LEAST_GAIN = 1e-3  # It ends once a step gains less than this share of what all have gained.


def step_cost(search: Search) -> int:
    """The evaluations that one step takes."""
    return int(moves.reals(search).sum()) + 4 + len(STEPS) + len(EXTENSIONS)


@dataclass
class Descent(Stage):
    """At most `steps` steps from a feasible point.

    Attributes:
        path: The point after each step, the latest last.
        direction: Downhill from the latest point, or None until the slopes there are known.
    """

    objective: int
    steps: int
    path: Population
    direction: Array | None = None

    @np.errstate(over="ignore")  # An infinity is clipped like any other excess.
    def ask(self, search: Search) -> Array:
        x, width, columns = self.path.x[-1], search.upper - search.lower, moves.reals(search)
        if self.direction is not None:
            extended = x + EXTENSIONS[:, None] * (x - self.path.x[max(-3, -len(self.path))])
            # The engine would clip first, and the projection of a clipped step need not go downhill.
            downhill = search.project(x + STEPS[:, None] * self.direction * width)
            return np.concatenate([downhill, extended]) if len(self.path) > 1 else downhill
        return np.asarray(x + PROBE * search.rng.standard_normal((columns.sum() + 4, len(x))) * width * columns)

    def tell(self, search: Search, trials: Trials) -> bool:
        if self.direction is None:
            with one_thread(search):
                self.direction = self._downhill(search, trials[~trials.missing])
            return not self.direction.any()
        self.direction = None
        best = trials[best_first(trials, trials.f[:, self.objective])[:1]]
        self.path = self.path.join(best)
        first, before, now = self.path.f[[0, -2, -1], self.objective] / 2
        return bool(best.violation[0] or before - now <= LEAST_GAIN * (first - before) or len(self.path) > self.steps)

    def _downhill(self, search: Search, near: Population) -> Array:
        """The unit vector against the fitted slopes, or zeros where there is none."""
        here, columns = self.path[-1:], moves.reals(search)
        offsets = ((near.x - here.x) / (search.upper - search.lower))[:, columns]
        rises = near.f[:, self.objective] / 2 - here.f[0, self.objective] / 2
        slopes = np.zeros(len(columns))
        if rises.any():
            slopes[columns] = np.linalg.lstsq(offsets, rises / np.abs(rises).max(), rcond=1e-4)[0]
        return np.asarray(-slopes / (np.linalg.norm(slopes) or 1))
