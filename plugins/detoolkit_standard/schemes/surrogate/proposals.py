"""The search on the models: for each point of a batch, a short run of differential evolution."""

from typing import NamedTuple

import numpy as np

from detoolkit import Population, Search
from detoolkit.toolbox import Array, non_dominated, survivors
from detoolkit_standard.schemes.surrogate import variation
from detoolkit_standard.schemes.surrogate.acquisition import Acquisition, Aim
from detoolkit_standard.schemes.surrogate.encoding import Encoding
from detoolkit_standard.schemes.surrogate.memory import Memory

POPULATION, TRIALS, GENERATIONS = 24, 48, 6
SEEDS = 40  # Of each kind that `variation.around_front` makes.
PROBES = 160
POOL = 64  # The best seeds that are kept for the further points of a batch in fast mode.
LEAST_ELITE = 5
INFEASIBLE = -1e30  # Points that break a free constraint score less than this.

FILL = Aim(far=False, boldness=0.6)
WIDEN = Aim(far=True, boldness=1.2)
# Finds the other pieces of a front. So bold a search would go to the corners of the box if it could change more
# than one variable of a point on the front.
PROBE = Aim(far=True, boldness=2.5)
AIMS = (FILL, FILL, WIDEN, FILL, PROBE, FILL, WIDEN)
LAST_SHARE = 0.2  # Of the budget, which only fills the front.


class Ranked(NamedTuple):
    """Points with their scores, best first."""

    x: Array
    scores: Array


class Proposer:
    """Chooses the points of one batch, one after another, each for what it adds to those before it.

    If `fast`, there is one search, and the further points are the best of its candidates.
    """

    def __init__(
        self, search: Search, memory: Memory, encoding: Encoding, acquisition: Acquisition, fast: bool
    ) -> None:
        self._search, self._memory, self._encoding, self._acquisition = search, memory, encoding, acquisition
        self._fast, self._pool = fast, memory.candidates[:0]
        self._taken, self._pending = memory.digests, encoding.snapped(search.pending)
        self._elite = _elite(memory.points)

    def propose(self) -> Array | None:
        """The next point, or None if no new one was found."""
        search, memory = self._search, self._memory
        self._taken = np.union1d(self._taken, self._encoding.digests(self._pending))
        for point in self._pending:
            self._acquisition.believe(point)
        memory.proposals += 1
        aim = AIMS[memory.proposals % len(AIMS)] if search.progress < 1 - LAST_SHARE else FILL
        best = None
        if aim is PROBE:
            best = self._ranked(self._prepared(variation.redrawn(search, self._elite.x, PROBES)), aim)
        elif self._fast and len(self._pool):
            best = self._ranked(self._pool, aim)
        if best is None or best.scores[0] <= INFEASIBLE:
            best = self._evolved(aim)
        self._pending = best.x[:1]
        return best.x[0] if best.scores[0] > -np.inf else None

    def _evolved(self, aim: Aim) -> Ranked:
        search, encoding, memory = self._search, self._encoding, self._memory
        around = variation.around_front(search, encoding, self._elite, SEEDS)
        seeds = self._ranked(self._prepared(np.vstack([memory.candidates, around])), aim)
        x, scores = seeds.x[:POPULATION], seeds.scores[:POPULATION]
        for _ in range(GENERATIONS):
            trials = self._prepared(variation.trials(search.rng, encoding, x, TRIALS))
            x, scores = _best(np.vstack([x, trials]), np.append(scores, self._scores(trials, aim)), POPULATION)
        # The population gathers at one spot, and the best seeds stand for the others.
        self._pool = np.vstack([x[: POPULATION // 2], seeds.x[:POOL]])
        memory.candidates = self._pool[: POPULATION // 2 + POPULATION]
        return Ranked(x, scores)

    def _prepared(self, x: Array) -> Array:
        """Points as they would be evaluated, moved onto the constraints."""
        x = self._acquisition.models.repaired(self._encoding.snapped(x))
        projected = self._search.project(x)
        return x if projected is x else self._encoding.snapped(projected)

    def _ranked(self, x: Array, aim: Aim) -> Ranked:
        return _best(x, self._scores(x, aim), len(x))

    def _scores(self, x: Array, aim: Aim) -> Array:
        """Points that break a free constraint come after all that do not, and repeats last."""
        violation = self._search.free_violation(x)
        scores = self._acquisition.scores(x, aim)
        scores = np.where(violation == 0, scores, INFEASIBLE * (1 + np.log1p(np.fmin(violation, 1e300))))
        digests = self._encoding.digests(x)
        places = np.minimum(np.searchsorted(self._taken, digests), len(self._taken) - 1)
        return np.where(self._taken[places] == digests, -np.inf, scores)


def _elite(points: Population) -> Population:
    rows = non_dominated(points.f, points.violation)
    return points[rows if len(rows) >= LEAST_ELITE else survivors(points.f, points.violation, LEAST_ELITE)]


def _best(x: Array, scores: Array, n: int) -> Ranked:
    """At most n points. Of those with equal scores, which are mostly copies, only one is kept."""
    rows = np.unique(-scores, return_index=True)[1][:n]
    return Ranked(x[rows], scores[rows])
