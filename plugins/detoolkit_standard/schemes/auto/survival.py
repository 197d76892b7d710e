"""Who stays: the population, which is the best so far, and a diversity archive, which keeps other ways open."""

from collections.abc import Callable

import numpy as np

from detoolkit import Population, Search
from detoolkit.toolbox import Array, Indexes, Mask, even_weights, non_dominated, rank
from detoolkit.toolbox.subsets import extent, nearest_directions, scaled

MOST_COMPARED = 400  # Larger populations are sampled, so that no step takes quadratic time.


def survivors(f: Array, violation: Array, beaten: Mask, size: int, prune: Callable[[Array, int], Indexes]) -> Mask:
    """The `size` best rows: the unbeaten first, then by feasibility and rank. `prune` cuts the last rank."""
    ranks = rank(f, violation) + len(f) * beaten
    last = np.sort(ranks)[size - 1]
    kept, tied = ranks < last, (ranks == last).nonzero()[0]
    tied = tied.take(f[:, 0].take(tied).argsort(kind="stable"))  # In order, two objectives prune much faster.
    kept[tied[prune(f.take(tied, 0), size - int(np.count_nonzero(kept)))]] = True
    return np.asarray(kept)


def diversity_archive(search: Search, pool: Population, size: int) -> Population:
    """The best point in each direction from the ideal, even if it is dominated or breaks constraints.

    It leads the search across infeasible ground, like the second archive of C-TAEA (Li, Chen, Fu and Yao 2019).
    """
    pool = pool[(pool.violation < np.inf).nonzero()[0]]
    if not len(pool):
        return pool
    box = extent(pool.f.take(non_dominated(pool.f), 0))
    box[0] = np.minimum(box[0], extent(search.population.f)[0])
    f = scaled(pool.f, box) + 0.03  # From a little beyond the ideal, so that a front that has shrunk leaves room.
    weights = even_weights(min(size, MOST_COMPARED), search.objectives)
    sectors = nearest_directions(f, weights)[0]
    tchebycheff = (f / (weights.take(sectors, 0) + 0.05)).T.copy().max(axis=0)
    order = np.lexsort((tchebycheff, sectors))
    sectors = sectors.take(order)
    return pool[order[np.concatenate([[True], sectors[1:] != sectors[:-1]])]]
