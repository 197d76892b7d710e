"""Steepest descent on one objective, which takes an end of the front to that objective's own optimum.

Slopes come from a small probe in each variable. The engine moves those onto equalities, so they also show
which directions are free. Parallel tangents (Shah, Buehler and Kempthorne 1964) stop it zigzagging.
"""

from dataclasses import dataclass

import numpy as np

from detoolkit import Population, Search, Trials
from detoolkit.toolbox import Array
from detoolkit_standard.schemes.auto import moves
from detoolkit_standard.schemes.auto.stage import Stage, best_first, one_thread

PROBE = 1e-5  # The distance of the points that give the slopes, as a share of the box.
STEPS = np.geomspace(1e-5, 1000, 17)  # Along the slope, in the same measure.
EXTENSIONS = np.array([0.1, 0.25, 0.5, 1, 2, 4])  # Of the way from the point before the last.
LEAST_GAIN = 1e-3  # A step fails if it gains less than this share of what all have gained.
FINER = 1e-4  # After a first failure, probes and steps shrink by this factor. A second one ends the descent.
BRIDGE = np.linspace(0, 1, 26)[1:-1]


def step_cost(search: Search) -> int:
    """The evaluations that one step takes."""
    return int(moves.reals(search).sum()) + len(STEPS) + len(EXTENSIONS)


@dataclass
class Descent(Stage):
    """At most `steps` steps from a feasible point. A last batch joins the end to the bulk of the front.

    Attributes:
        inner: (variables,), a point of that bulk. If points on the way to it are on the front, the end is no outlier.
        path: The point after each step that gained, the latest last.
        direction: Downhill from the latest point, or None until the slopes there are known.
        plane: (variables, variables), the projection onto the directions that equalities leave free, if any bind.
    """

    objective: int
    steps: int
    inner: Array
    path: Population
    direction: Array | None = None
    plane: Array | None = None
    scale: float = 1.0

    @classmethod
    def of(cls, front: Population, objective: int, steps: int) -> "Descent":
        order = front.f[:, objective].argsort(kind="stable")
        return cls(objective, steps, front.x[order[len(order) // 10]], front[order[:1]])

    @np.errstate(over="ignore")  # An infinity is clipped like any other excess.
    def ask(self, search: Search) -> Array:
        x, columns, width = self.path.x[-1], moves.reals(search), self.scale * (search.upper - search.lower)
        if not self.steps:
            return np.asarray(x + BRIDGE[:, None] * (self.inner - x))
        if self.direction is None:
            inwards = np.where(x - search.lower < search.upper - x, PROBE, -PROBE)
            return np.asarray(x + np.diag(inwards * width)[columns])
        steps = STEPS[:, None] * self.direction * self.scale
        if self.plane is not None:
            with one_thread(search):
                steps = _within_box_and_plane(search, x, steps, self.plane)
        downhill = x + steps * (search.upper - search.lower)
        extended = x + EXTENSIONS[:, None] * (x - self.path.x[max(-3, -len(self.path))])
        return np.concatenate([downhill, extended]) if len(self.path) > 1 else downhill

    def tell(self, search: Search, trials: Trials) -> bool:
        if not self.steps:
            return True
        if self.direction is None:
            with one_thread(search):
                self.direction = self._downhill(search, trials[~trials.missing])
            self.steps = self.steps if self.direction.any() else 0
        else:
            self._step(trials[best_first(trials, trials.f[:, self.objective])[:1]])
        return False

    def _step(self, best: Population) -> None:
        first, before = self.path.f[[0, -1], self.objective] / 2  # Halves, so that no difference overflows.
        gain = 0 if best.violation[0] else before - best.f[0, self.objective] / 2
        if gain > 0:
            self.path = self.path.join(best)
        self.direction, self.steps = None, self.steps - 1
        if gain <= LEAST_GAIN * (first - before):
            self.steps, self.scale = self.steps if self.scale == 1 else 0, FINER

    def _downhill(self, search: Search, near: Population) -> Array:
        """The unit vector against the fitted slopes, or zeros where there is none."""
        here, columns = self.path[-1:], moves.reals(search)
        offsets = (near.x - here.x) / (search.upper - search.lower)
        rises = near.f[:, self.objective] / 2 - here.f[0, self.objective] / 2
        close = np.abs(offsets).max(axis=1) < 1000 * PROBE  # A row may hold a late point of another stage.
        offsets, rises, slopes = offsets[close], rises[close], np.zeros(len(columns))
        if rises.any() and (offsets * columns).any():
            u, sizes, directions = np.linalg.svd(offsets * columns, full_matrices=False)
            free = sizes > 1e-4 * sizes[0]
            slopes = (rises / np.abs(rises).max()) @ u[:, free] / sizes[free] @ directions[free]
            slopes[np.abs(slopes) < 1e-9 * np.abs(slopes).max()] = 0  # Rounding must not move other variables.
            self.plane = directions[free].T @ directions[free] if search.equalities else None
        return np.asarray(-slopes * columns / (np.linalg.norm(slopes) or 1))


def _within_box_and_plane(search: Search, x: Array, steps: Array, plane: Array) -> Array:
    """The nearest steps from x that stay in both, by the alternating direction method of multipliers.

    The engine clips and then repairs, and a step that is treated so need not go downhill.
    """
    low, high = (np.array([search.lower, search.upper]) - x) / (search.upper - search.lower)
    penalty = 1 + np.linalg.norm(steps, axis=1, keepdims=True) / 10
    inside, excess = np.zeros_like(steps), np.zeros_like(steps)
    for _ in range(300):
        wanted = (steps + penalty * (inside - excess)) / (1 + penalty) @ plane + excess
        inside = np.clip(wanted, low, high)
        excess = wanted - inside
    return inside
