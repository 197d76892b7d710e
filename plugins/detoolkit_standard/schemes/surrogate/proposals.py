"""The search on the models: for each point of a batch, a short run of differential evolution."""

import numpy as np

from detoolkit import Population, Search
from detoolkit.toolbox import Array, non_dominated, survivors
from detoolkit_standard.schemes.surrogate import variation
from detoolkit_standard.schemes.surrogate.acquisition import Acquisition
from detoolkit_standard.schemes.surrogate.encoding import Encoding
from detoolkit_standard.schemes.surrogate.memory import Memory

POPULATION, TRIALS, GENERATIONS = 24, 48, 8
SEEDS = 48
LEAST_ELITE = 5
WIDEN_EVERY = 4  # Every so many points is chosen to widen the front...
WIDEN_UNTIL = 0.9  # ...until this share of the budget is used.
INFEASIBLE = -1e30  # The score for each unit of log(1 + violation) of the free constraints.


class Proposer:
    """Chooses the points of one batch, one after another, each for what it adds to those before it."""

    def __init__(self, search: Search, memory: Memory, encoding: Encoding, acquisition: Acquisition) -> None:
        self._search, self._memory, self._encoding, self._acquisition = search, memory, encoding, acquisition
        self._taken, self._unbelieved = memory.digests, encoding.snapped(search.pending)
        self._elite = _elite(memory.points)
        self._widen = False

    def propose(self, thorough: bool) -> Array | None:
        """The next point, or None if no new one was found. Unless `thorough`, it is the best of the last search."""
        search, memory, encoding = self._search, self._memory, self._encoding
        self._taken = np.union1d(self._taken, encoding.digests(self._unbelieved))
        for point in self._unbelieved:
            self._acquisition.believe(point)
        memory.proposals += 1
        self._widen = memory.proposals % WIDEN_EVERY == 0 and search.progress < WIDEN_UNTIL
        if thorough:
            seeds = variation.around_front(search, encoding, self._elite, SEEDS)
            x, scores = self._evolve(self._prepared(np.vstack([memory.candidates, seeds])))
        else:
            x, scores = _best(self._pool, self._scores(self._pool), 1)
        self._unbelieved = x[:1]
        return x[0] if scores[0] > -np.inf else None

    def _evolve(self, x: Array) -> tuple[Array, Array]:
        """The last population, best first, with its scores."""
        scores = self._scores(x)
        varied = _best(x, scores, POOL)[0]
        x, scores = _best(x, scores, POPULATION)
        for _ in range(GENERATIONS):
            trials = self._prepared(variation.trials(self._search.rng, self._encoding, x, TRIALS))
            x, scores = _best(np.vstack([x, trials]), np.append(scores, self._scores(trials)), POPULATION)
        self._pool = np.vstack([x[: POPULATION // 2], varied])
        self._memory.candidates = self._pool[: POPULATION // 2 + POPULATION]
        return x, scores

    def _prepared(self, x: Array) -> Array:
        """Points as they would be evaluated, moved onto the constraints."""
        x = self._acquisition.models.repaired(self._encoding.snapped(x))
        projected = self._search.project(x)
        return x if projected is x else self._encoding.snapped(projected)

    def _scores(self, x: Array) -> Array:
        violation = self._search.free_violation(x)
        scores = self._acquisition.scores(x, self._widen)
        scores = np.where(violation == 0, scores, INFEASIBLE * np.log1p(np.fmin(violation, 1e300)))
        digests = self._encoding.digests(x)
        places = np.minimum(np.searchsorted(self._taken, digests), len(self._taken) - 1)
        return np.where(self._taken[places] == digests, -np.inf, scores)


POOL = 64


def _elite(points: Population) -> Population:
    rows = non_dominated(points.f, points.violation)
    return points[rows if len(rows) >= LEAST_ELITE else survivors(points.f, points.violation, LEAST_ELITE)]


def _best(x: Array, scores: Array, n: int) -> tuple[Array, Array]:
    """At most n points, best first. Of those with equal scores, which are mostly copies, only one is kept."""
    rows = np.unique(-scores, return_index=True)[1][:n]
    return x[rows], scores[rows]
