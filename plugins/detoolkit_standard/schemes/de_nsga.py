"""Differential evolution with NSGA survival."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from detoolkit import Population, Range, Search
from detoolkit.toolbox import Array, Differential, demo_selection


@dataclass(frozen=True, kw_only=True)
class DeNsga(Differential):
    """DE+NSGA of Erokhin and Akhmedova (2019).

    A trial that dominates its parent replaces it, one that its parent dominates is dropped, and
    otherwise both stay. The pool is then cut by rank and crowding distance. The best point is a
    random member of the archive, which is also the result.

    Args:
        updating: When a trial can become a donor: after its generation, which is then evaluated as
            one batch, or at once, as in the paper.
    """

    F: Annotated[float, Range(above=0, high=2)] = 0.4
    CR: Annotated[float, Range(0, 1)] = 0.6
    updating: Literal["deferred", "immediate"] = "deferred"

    def start(self, search: Search) -> None:
        search.state.rows = np.arange(search.pop if self.updating == "deferred" else 1)

    def ask(self, search: Search) -> Array:
        return self.trials(search, search.population, search.state.rows)

    def tell(self, search: Search, trials: Population) -> None:
        if self.updating == "deferred":
            search.population = demo_selection(search.population, trials, keep=search.pop)
            return
        parent = search.state.rows.item()
        search.population = demo_selection(
            search.population, trials, parent, search.pop if parent == search.pop - 1 else None
        )
        search.state.rows = np.array([(parent + 1) % search.pop])
