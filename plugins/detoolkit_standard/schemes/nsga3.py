"""NSGA-III."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from detoolkit import Population, Range, Search
from detoolkit.toolbox import Array, Indexes, Mask, even_weights, rank, tournament
from detoolkit_standard.schemes.genetic import RealCoded, mates
from detoolkit_standard.schemes.pairwise import check_size


@dataclass(frozen=True, kw_only=True)
class Nsga3(RealCoded):
    """NSGA-III (Deb and Jain 2014), with `pop` evenly spread reference directions.

    Parents are drawn at random, feasible ones first. The rank that does not fit is chosen so as to
    fill the directions that have the fewest points. The last population is the result. The
    directions form a regular lattice for some sizes only: with 3 objectives, `pop=91` or `pop=105`.
    """

    pc: Annotated[float, Range(0, 1)] = 1.0
    eta_c: Annotated[float, Range(0, 1000)] = 30.0

    def check(self, pop: int, objectives: int) -> None:
        check_size(pop)

    def start(self, search: Search) -> None:
        weights, first = even_weights(search.pop, search.objectives), search.population
        search.state.directions = weights / np.linalg.norm(weights, axis=1, keepdims=True)
        search.state.ideal = first.f[first.violation == 0].min(axis=0, initial=np.inf)
        search.state.extremes = first.f[:0]

    def ask(self, search: Search) -> Array:
        population = search.population
        return self.breed(search, population.x[tournament(search, mates(search), population.violation)])

    def tell(self, search: Search, trials: Population) -> None:
        state, pool = search.state, search.population.join(trials)
        state.ideal = np.minimum(state.ideal, trials.f[trials.violation == 0].min(axis=0, initial=np.inf))
        ranks = rank(pool.f, pool.violation)
        order = np.argsort(ranks, kind="stable")
        last = ranks[order[search.pop - 1]]
        rows = order[ranks[order] <= last]
        if len(rows) > search.pop and pool.violation[rows[-1]] == 0:
            f = _normalised(search, pool.f[rows], ranks[rows] == 0)
            rows = rows[_niching_order(search, f, ranks[rows] < last)]
        search.population = pool[rows[: search.pop]]

    def front(self, search: Search) -> Population:
        return search.population


def _normalised(search: Search, f: Array, best: Mask) -> Array:
    """Algorithm 2: measure from the ideal point, in units of the intercepts of the extreme points' plane."""
    state, m = search.state, f.shape[1]
    extent = f.max(axis=0) - state.ideal
    extent[extent == 0] = 1
    candidates = np.concatenate([state.extremes, f[best]])
    scaled = (candidates - state.ideal) / extent
    # Counting tiny values as zero lets the best converged of the points near an axis be its extreme.
    off_axis = np.where(scaled < 1e-3, 0, scaled) * np.where(np.eye(m), 1, 1e6)[:, None]
    extremes = off_axis.max(axis=2).argmin(axis=1)
    state.extremes = candidates[extremes]

    intercepts = scaled[-np.count_nonzero(best) :].max(axis=0)
    if np.linalg.matrix_rank(scaled[extremes]) == m:
        plane = np.linalg.solve(scaled[extremes], np.ones(m))
        if ((plane > 0) & (plane < 1e6)).all():
            intercepts = 1 / np.maximum(plane, 1)
    return np.asarray((f - state.ideal) / (extent * np.where(intercepts > 1e-6, intercepts, 1)))


def _niching_order(search: Search, f: Array, settled: Mask) -> Indexes:
    """Algorithms 3 and 4: the settled rows, then the rest in the order in which niching takes them."""
    rng, directions = search.rng, search.state.directions
    along = np.einsum("nm,dm->nd", f, directions)
    niche = along.argmax(axis=1)
    offset = (f**2).sum(axis=1) - along.max(axis=1) ** 2

    # An empty niche takes its nearest point first; every other pick within a niche is at random.
    by_offset = np.lexsort((offset, ~settled, niche))
    priority = rng.random(len(f))
    priority[by_offset[np.diff(niche[by_offset], prepend=-1) > 0]] = -1
    queue = np.lexsort((priority, ~settled, niche))
    crowd = np.empty(len(f), dtype=np.intp)
    crowd[queue] = np.arange(len(f)) - np.searchsorted(niche[queue], niche[queue])
    return np.lexsort((rng.random(len(f)), crowd, ~settled))
