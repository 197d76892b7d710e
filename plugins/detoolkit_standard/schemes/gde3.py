"""Generalised differential evolution."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from detoolkit import Population, Range, Search
from detoolkit.toolbox import Array, Differential, compare, prune_by_crowding, rank


@dataclass(frozen=True, kw_only=True)
class Gde3(Differential):
    """GDE3 (Kukkonen and Lampinen 2005), with the pruning of Kukkonen and Deb (2006).

    A trial at least as good as its parent replaces it; a feasible one that trades off against it
    stays beside it. The pool is cut by rank, and the rank that does not fit is pruned one point at
    a time. Infeasible points compare by total violation. The last population is the result.
    """

    F: Annotated[float, Range(above=0, high=2)] = 0.5
    CR: Annotated[float, Range(0, 1)] = 0.2

    def ask(self, search: Search) -> Array:
        return self.trials(search, search.population, np.arange(search.pop))

    def tell(self, search: Search, trials: Population) -> None:
        parents = search.population
        verdict = compare(trials.f, trials.violation, parents.f, parents.violation)
        trade_off = (verdict == 0) & (trials.violation == 0) & (trials.f != parents.f).any(axis=1)
        pool = parents[(verdict < 0) | trade_off].join(trials[verdict >= 0])

        ranks = rank(pool.f, pool.violation)
        last = np.sort(ranks)[search.pop - 1]
        whole, split = np.flatnonzero(ranks < last), np.flatnonzero(ranks == last)
        search.population = pool[
            np.concatenate([whole, split[prune_by_crowding(pool.f[split], search.pop - len(whole))]])
        ]

    def front(self, search: Search) -> Population:
        return search.population
