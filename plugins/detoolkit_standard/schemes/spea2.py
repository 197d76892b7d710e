"""The improved Strength Pareto Evolutionary Algorithm."""

import math
from dataclasses import dataclass

import numpy as np

from detoolkit import Population, Search
from detoolkit.toolbox import Array, Indexes, tournament
from detoolkit_standard.schemes.genetic import RealCoded, mates
from detoolkit_standard.schemes.pairwise import check_size, covers, distances, to_unit_box


@dataclass(frozen=True, kw_only=True)
class Spea2(RealCoded):
    """SPEA2 (Zitzler, Laumanns and Thiele 2001), with real coding.

    A point's fitness is the summed strength of those that dominate it, plus its density. The `pop`
    fittest form the set that breeds and is the result. Distances measure objectives by their range.
    """

    def check(self, pop: int, objectives: int) -> None:
        check_size(pop)

    def start(self, search: Search) -> None:
        self.tell(search, search.population[:0])

    def ask(self, search: Search) -> Array:
        return self.breed(search, search.population.x[tournament(search, mates(search), search.state.fitness)])

    def tell(self, search: Search, trials: Population) -> None:
        pool = search.population.join(trials)
        covered = covers(pool, pool)
        dominates = covered & ~covered.T
        raw = (dominates * dominates.sum(axis=1, keepdims=True)).sum(axis=0)
        k = min(math.isqrt(len(pool)), len(pool) - 1)
        fitness = raw + 1 / (np.partition(distances(to_unit_box(pool.f)), k, axis=1)[:, k] + 2)

        best = np.flatnonzero(raw == 0)
        if len(best) > search.pop:
            kept = best[truncate(pool.f[best], search.pop)]
        else:
            kept = np.argsort(fitness, kind="stable")[: search.pop]
        search.population, search.state.fitness = pool[kept], fitness[kept]

    def front(self, search: Search) -> Population:
        return search.population


def truncate(f: Array, keep: int) -> Indexes:
    """Drop the row with the nearest neighbour until `keep` remain. Further neighbours break ties."""
    apart = distances(to_unit_box(f))
    np.fill_diagonal(apart, np.inf)
    left = np.ones(len(f), dtype=bool)
    for _ in range(len(f) - keep):
        nearest = apart.min(axis=1)
        tied = np.flatnonzero(nearest == nearest.min())
        neighbours = np.sort(apart[tied], axis=1).tolist()
        dropped = tied[neighbours.index(min(neighbours))]
        apart[dropped] = apart[:, dropped] = np.inf
        left[dropped] = False
    return np.flatnonzero(left)
