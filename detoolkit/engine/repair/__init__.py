"""Moving trials onto constraints before they are evaluated."""

from typing import Any

from detoolkit.engine.repair import equalities
from detoolkit.kernels.arrays import Array
from detoolkit.problem.definition import Problem


class Repair:
    """What one run knows of its constraints. Points are rows of the search box."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._first_equality = problem.objectives + problem.constraints
        self._projector = equalities.Projector(problem.space, problem.equalities)

    def project(self, x: Array) -> Array:
        """Nearby points that meet the constraints, as far as they are known. It changes nothing."""
        return self._projector.project(x)

    def learn(self, x: Array, outputs: Array) -> None:
        """Remember evaluated points, with their objectives, constraints and equalities."""
        import numpy as np

        good = np.isfinite(outputs).all(axis=1)
        self._projector.learn(x[good], outputs[good, self._first_equality :])

    def fit(self) -> None:
        """Bring `project` up to date with what was learnt."""
        self._projector.fit()

    def state(self) -> Any:
        """What a checkpoint must hold."""
        return self._projector.state()

    def restore(self, state: Any) -> None:
        """Go back to a `state`."""
        self._projector.restore(state)


def repair_for(problem: Problem, tolerance: float) -> Repair | None:
    """The repair for one run, or None if the problem has nothing to repair."""
    space = problem.space
    if problem.equalities and not space.discrete.all() and len(space.lower) <= equalities.MOST_VARIABLES:
        return Repair(problem, tolerance)
    return None
