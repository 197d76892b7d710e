"""Finds the trials that need no evaluation."""

import numpy as np

from detoolkit.engine.ranking import Ranking
from detoolkit.engine.settings import Settings
from detoolkit.engine.trials import TrialQueue
from detoolkit.kernels.arrays import Array
from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluations import Evaluations, row_keys


class Screen:
    """Settles unsent trials that break a constraint which needs no answer, or that repeat a known point.

    A person is never asked for one point twice. A program's repeats are answered from its stored calls.

    Attributes:
        active: Whether any trial could be settled here.
    """

    def __init__(
        self,
        problem: Problem,
        ranking: Ranking,
        settings: Settings,
        known: Evaluations | None,
        paid: Evaluations | None,
    ) -> None:
        self._problem, self._ranking = problem, ranking
        self._skips = settings.project and problem.costly and problem.free is not None
        self._manual = problem.simulator is not None and problem.simulator.manual
        self._outputs: dict[bytes, Array] = {}
        for points in filter(None, (known, paid if self._manual else None)):
            self._outputs.update(zip(row_keys(points.x), points.outputs, strict=True))
        self._excluded: set[bytes] = set()
        self.active = bool(self._skips or self._manual or self._outputs)

    def exclude(self, values: Array) -> None:
        """Never hand out these points."""
        self._excluded.update(row_keys(values))
        self.active = True

    def skip_infeasible(self, queue: TrialQueue) -> None:
        """Finish the unsent trials that break a constraint which needs no answer."""
        if not (self._skips and queue.unsent):
            return
        trials = list(queue.unsent.values())
        constraints = self._ranking.free_constraints(np.array([trial.x for trial in trials]))
        no_objectives = np.full(self._problem.objectives, np.nan)
        for row in np.flatnonzero((self._ranking.excess(constraints) > 0).any(axis=1)):
            queue.finish(trials[row], "skipped", np.concatenate([no_objectives, constraints[row]]))

    def skip_repeats(self, queue: TrialQueue) -> None:
        """Finish the unsent trials whose outputs are known, and drop those that are excluded."""
        if not (queue.unsent and (self._outputs or self._excluded or self._manual)):
            return
        trials = list(queue.unsent.values())
        values = self._problem.space.decode(np.array([trial.x for trial in trials]))
        for key, trial in zip(row_keys(values), trials, strict=True):
            if key in self._outputs:
                queue.finish(trial, "known", self._outputs[key])
            elif key in self._excluded:
                del queue.unsent[trial.id]
            elif self._manual:
                self._excluded.add(key)
