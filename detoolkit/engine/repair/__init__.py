"""Moving trials onto constraints before they are evaluated. Feasibility is still judged on true values alone."""

from typing import Any

import numpy as np

from detoolkit.engine.repair import equalities, learning
from detoolkit.engine.repair.linear import LinearRepair
from detoolkit.engine.repair.rows import Rows
from detoolkit.kernels.arrays import Array
from detoolkit.problem.definition import Problem

# How often a point goes back and forth between curved equalities and linear constraints.
_ALTERNATIONS = 3


class Repair:
    """What one run knows of its constraints. Points are rows of the search box.

    Linear constraints are given by a block, or learnt from a function's evaluations. Other equalities are modelled.
    """

    def __init__(self, problem: Problem, tolerance: float, learn_linear: bool) -> None:
        self._problem, self._tolerance = problem, tolerance
        space, given = problem.space, problem.linear
        self._linear = None if given is None else self._linear_repair(Rows.of(given))
        learnable = learn_linear and given is None and len(space.lower) <= learning.MOST_VARIABLES
        self._learner = learning.LinearLearner(problem) if learnable else None
        curved = problem.equalities > (0 if given is None else np.count_nonzero(given.lower == given.upper))
        modelled = curved and not space.discrete.all() and len(space.lower) <= equalities.MOST_VARIABLES
        self._curved = equalities.Projector(space, problem.equalities) if modelled else None

    def project(self, x: Array) -> Array:
        """Nearby points that meet the constraints, as far as they are known. It changes nothing."""
        if self._curved is None or not self._has_curved_equalities:
            return self._linear(x) if self._linear else x
        for _ in range(_ALTERNATIONS):
            on_surface = self._curved.project(x)
            x = self._linear(on_surface) if self._linear else on_surface
            if x is on_surface:
                break
        return x

    def learn(self, x: Array, outputs: Array) -> None:
        """Remember evaluated points, with their objectives, constraints and equalities."""
        if self._learner is None and self._curved is None:
            return
        good = np.isfinite(outputs).all(axis=1)
        x, values = x[good], outputs[good, self._problem.objectives :]
        if self._curved:
            self._curved.learn(x, values[:, self._problem.constraints :])
        if self._learner and len(x):
            self._learn_linear(self._learner, x, values)

    def fit(self) -> None:
        """Bring the model of the curved equalities up to date with what was learnt."""
        if self._curved and self._has_curved_equalities:
            self._curved.fit()

    def state(self) -> Any:
        """What a checkpoint must hold."""
        return self._learner.known if self._learner else None, self._curved.state() if self._curved else None

    def restore(self, state: Any) -> None:
        """Go back to a `state`."""
        learnt, curved = state
        if self._curved:
            self._curved.restore(curved)
        if learnt is None:
            self._learner = None
        elif self._learner:
            self._learner.known = learnt
            self._linear = self._linear_repair(self._learner.rows()) if self._learner.sure else None

    @property
    def _has_curved_equalities(self) -> bool:
        learner = self._learner
        return learner is None or not (learner.sure and learner.known.linear[self._problem.constraints :].all())

    def _learn_linear(self, learner: learning.LinearLearner, x: Array, values: Array) -> None:
        easy = not learner.known.sizes.any() and not self._problem.equalities and (values <= 0).all(axis=1).mean() > 0.5
        with np.errstate(all="ignore"):
            if not easy and learner.learn(x, values):
                self._linear = self._linear_repair(learner.rows())
        if easy or (learner.sure and self._linear is None):
            self._learner = None  # There is nothing to repair, so the rest of the run spends no time on it.

    def _linear_repair(self, rows: Rows | None) -> LinearRepair | None:
        with np.errstate(all="ignore"):
            return LinearRepair(self._problem, rows, self._tolerance) if rows else None


def repair_for(problem: Problem, tolerance: float, learn_linear: bool = True) -> Repair | None:
    """The repair for one run, or None if there is nothing to repair. `learn_linear` is for constraints not given."""
    repairable = problem.equalities or (problem.constraints and (learn_linear or problem.linear is not None))
    return Repair(problem, tolerance, learn_linear) if repairable and len(problem.space.lower) else None
