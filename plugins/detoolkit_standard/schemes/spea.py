"""The Strength Pareto Evolutionary Algorithm."""

from dataclasses import dataclass

import numpy as np

from detoolkit import Population, Search
from detoolkit.toolbox import Array, Indexes, non_dominated, tournament
from detoolkit_standard.schemes.binary import BinaryGenetic
from detoolkit_standard.schemes.genetic import mates
from detoolkit_standard.schemes.pairwise import MOST_POINTS, check_size, covers, distances, to_unit_box


@dataclass(frozen=True, kw_only=True)
class Spea(BinaryGenetic):
    """SPEA (Zitzler and Thiele 1999), with binary coding.

    An external set of at most `archive` non-dominated points is pruned by average-linkage
    clustering, takes part in selection, and is the result. Deb et al. (2002) ran it with
    `pop=80 archive=20`. Clustering here measures objectives by their range.
    """

    def check(self, pop: int, objectives: int) -> None:
        check_size(pop)

    def start(self, search: Search) -> None:
        search.state.external = search.population[:0]
        self.tell(search, search.population)

    def ask(self, search: Search) -> Array:
        external, population = search.state.external, search.population
        covered = covers(external, population)
        strength = covered.sum(axis=1) / (len(population) + 1)
        fitness = np.concatenate([strength, 1 + (strength[:, None] * covered).sum(axis=0)])
        everyone = external.join(population)
        return self.breed(search, everyone.x[tournament(search, mates(search), everyone.violation, fitness)])

    def tell(self, search: Search, trials: Population) -> None:
        pool = search.state.external.join(trials)
        front = pool[non_dominated(pool.f, pool.violation)]
        search.state.external = front[cluster_centres(front.f, min(search.keep, MOST_POINTS))]
        search.population = trials

    def front(self, search: Search) -> Population:
        external: Population = search.state.external
        return external


def cluster_centres(f: Array, count: int) -> Indexes:
    """Merge the two clusters that are nearest on average until `count` remain; give each one's most central row."""
    if len(f) <= count:
        return np.arange(len(f))
    apart = distances(to_unit_box(f))
    linkage = apart + np.diag(np.full(len(f), np.inf))
    cluster, sizes = np.arange(len(f)), np.ones(len(f))
    for _ in range(len(f) - count):
        a, b = divmod(int(linkage.argmin()), len(f))
        linkage[a] = linkage[:, a] = (sizes[a] * linkage[a] + sizes[b] * linkage[b]) / (sizes[a] + sizes[b])
        linkage[b] = linkage[:, b] = np.inf
        sizes[a] += sizes[b]
        cluster[cluster == b] = a
    order = np.lexsort(((apart * (cluster[:, None] == cluster)).sum(axis=1), cluster))
    return order[np.diff(cluster[order], prepend=-1) > 0]
