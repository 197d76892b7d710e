"""NSGA-II, with real and with binary coding."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from detoolkit import Population, Scheme, Search
from detoolkit.toolbox import Array, crowding, rank, tournament
from detoolkit_standard.schemes.binary import BinaryGenetic
from detoolkit_standard.schemes.genetic import RealCoded, mates


class _Nsga2(Scheme):
    @abstractmethod
    def breed(self, search: Search, parents: Array) -> Array: ...

    def start(self, search: Search) -> None:
        _survive(search, search.population)

    def ask(self, search: Search) -> Array:
        winners = tournament(search, mates(search), search.state.ranks, -search.state.crowding)
        return self.breed(search, search.population.x[winners])

    def tell(self, search: Search, trials: Population) -> None:
        _survive(search, search.population.join(trials))

    def front(self, search: Search) -> Population:
        return search.population


def _survive(search: Search, pool: Population) -> None:
    """Keep the best by the crowded comparison, with the ranks and distances that they had in the pool."""
    ranks = rank(pool.f, pool.violation)
    distance = np.zeros(len(pool))
    for each in np.unique(np.sort(ranks)[: search.pop]):
        distance[ranks == each] = crowding(pool.f[ranks == each])
    kept = np.lexsort((-distance, ranks))[: search.pop]
    search.population, search.state.ranks, search.state.crowding = pool[kept], ranks[kept], distance[kept]


@dataclass(frozen=True, kw_only=True)
class Nsga2(RealCoded, _Nsga2):
    """NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002), with real coding.

    Parents win binary tournaments on rank, then crowding distance. Parents and children together
    are cut by the same order. The last population is the result.
    """


@dataclass(frozen=True, kw_only=True)
class Nsga2Binary(BinaryGenetic, _Nsga2):
    """NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002), with binary coding and one-point crossover."""
