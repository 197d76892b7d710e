"""The Pareto Archived Evolution Strategy."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from detoolkit import Population, Range, Search
from detoolkit.toolbox import Array, compare
from detoolkit_standard.schemes.binary import BinaryCoded
from detoolkit_standard.schemes.grid import grid_cells
from detoolkit_standard.schemes.pairwise import covers


@dataclass(frozen=True, kw_only=True)
class Paes(BinaryCoded):
    """(1+1)-PAES (Knowles and Corne 2000), with binary coding.

    One point is mutated at a time; `pop` only sets how many trials make a generation. Where neither
    parent nor mutant dominates, the one in the less crowded cell of the archive's grid survives. That
    archive is the result.

    Args:
        depth: The grid halves each objective's range this many times.
    """

    depth: Annotated[int, Range(1, 20)] = 4

    def first(self, search: Search) -> Array:
        return super().first(search)[:1]

    def start(self, search: Search) -> None:
        first = search.population
        search.population = search.state.elite = first[:1]
        for i in range(1, len(first)):  # The user's further start points.
            self.tell(search, first[i : i + 1])

    def ask(self, search: Search) -> Array:
        if search.population.violation[0] == np.inf:  # A failed point shows no way, so begin again.
            return self.first(search)
        return self.flip_one(search, search.population.x)

    def tell(self, search: Search, trials: Population) -> None:
        current, mutant, elite = search.population, trials, search.state.elite
        verdict = compare(mutant.f, mutant.violation, current.f, current.violation)[0]
        if verdict < 0:
            return
        if current.violation[0] > 0 and verdict == 0:  # Drift across a plateau of infeasible points.
            search.population = mutant
            return
        if covers(elite, mutant).any():
            search.population = mutant if verdict > 0 else current
            return

        elite = elite[~covers(mutant, elite)[0]]
        cells = grid_cells(np.concatenate([elite.f, current.f, mutant.f]), 2**self.depth)
        crowds = np.bincount(cells[:-2], minlength=cells.max() + 1)[cells]
        if len(elite) < search.keep:
            search.state.elite = elite.join(mutant)
        elif crowds[-1] < crowds.max():
            dropped = search.rng.choice(np.flatnonzero(crowds[:-2] == crowds.max()))
            search.state.elite = elite[np.arange(len(elite)) != dropped].join(mutant)
        if verdict > 0 or crowds[-1] < crowds[-2]:
            search.population = mutant

    def front(self, search: Search) -> Population:
        elite: Population = search.state.elite
        return elite
