"""Decomposition of a front into Tchebycheff subproblems (Zhang and Li 2007)."""

import itertools
import math
from functools import lru_cache

import numpy as np

from detoolkit import kernels
from detoolkit.engine.population import Population
from detoolkit.kernels.arrays import Array, Indexes, Mask


def even_weights(n: int, objectives: int) -> Array:
    """Exactly n evenly spread points of the unit simplex, (n, objectives).

    They are Das and Dennis's lattice where one has n points. Otherwise they are chosen, farthest
    first, from a finer lattice.
    """
    return _even_weights(n, objectives).copy()


@lru_cache(maxsize=8)
def _even_weights(n: int, m: int) -> Array:
    if m == 1 or n == 1:
        return np.full((n, m), 1 / m)
    steps = next(h for h in itertools.count(1) if math.comb(h + m - 1, m - 1) >= n)
    bars = np.array(list(itertools.combinations(range(steps + m - 1), m - 1)))
    lattice: Array = (np.diff(bars, axis=1, prepend=-1, append=steps + m - 1) - 1) / steps
    if len(lattice) == n:
        return lattice
    if steps < m:
        # So coarse a lattice lies wholly on the boundary: add an inner layer (Deb and Jain 2014).
        lattice = np.concatenate([lattice, (lattice + 1 / m) / 2])
    gaps = np.where(lattice.max(axis=1) == 1, np.inf, 4.0)  # Corners first.
    chosen = []
    for _ in range(n):
        chosen.append(int(gaps.argmax()))
        squared = ((lattice - lattice[chosen[-1]]) ** 2).sum(axis=1).round(12)
        gaps = np.where(np.isinf(gaps) & (squared > 0), gaps, np.minimum(gaps, squared))
    return lattice[sorted(chosen)]


def nearest_weights(weights: Array, count: int) -> Indexes:
    """(n, 1 + count): each row's own index, then those of the `count` nearest other weight vectors."""
    n, m = weights.shape
    if m > 2:
        blocks = np.array_split(np.arange(n), max(1, n * n // 1_000_000))
        everyone = np.arange(n)[None]
        return np.concatenate([_nearest(weights, rows, everyone, count) for rows in blocks if len(rows)])
    # On a line the nearest lie in a window, which keeps large populations from costing n squared.
    order = np.argsort(weights[:, 0], kind="stable")
    width = min(n, 2 * count + 1)
    windows = np.clip(np.arange(n) - count, 0, n - width)[:, None] + np.arange(width)
    return _nearest(weights, order, order[windows], count)[np.argsort(order)]


def _nearest(weights: Array, rows: Indexes, candidates: Indexes, count: int) -> Indexes:
    squared = np.zeros((len(rows), candidates.shape[1]))
    for column in weights.T:
        squared += (column[candidates] - column[rows, None]) ** 2
    squared[candidates == rows[:, None]] = -1
    closest = np.argsort(squared, axis=1, kind="stable")[:, : count + 1]
    return np.take_along_axis(np.broadcast_to(candidates, squared.shape), closest, axis=1)


class Subproblems:
    """A population whose member i holds the subproblem of `weights[i]`, measured from `ideal`.

    `neighbours` is as `nearest_weights` gives it. Feasible points beat infeasible ones.
    """

    __slots__ = ("_ideal", "_neighbours", "_population", "weights")

    def __init__(self, population: Population, weights: Array, neighbours: Indexes, ideal: Array) -> None:
        self._population, self._neighbours, self._ideal = population, neighbours, ideal
        self.weights = weights

    def normalize(self, weights: Array) -> None:
        """Take these weights over each objective's range, from the ideal point to the worst feasible member."""
        self.weights = kernels.scale_weights(self._population.f, self._population.violation, weights, self._ideal)

    def donors(self, rng: "np.random.Generator", count: int, rows: Indexes) -> Indexes:
        """(count, n): for each of `rows`, different neighbours other than itself."""
        return kernels.distinct_in(rng, count, self._neighbours, rows)

    def best(self, rows: Indexes) -> Indexes:
        """For each of `rows`, the member of its neighbourhood that is best under its weights."""
        population = self._population
        return kernels.best_neighbours(
            population.f, population.violation, self.weights, self._ideal, self._neighbours, rows
        )

    def offer(
        self, rng: "np.random.Generator", trials: Population, rows: Indexes, wide: Mask, limit: int
    ) -> tuple[Population, Array]:
        """The population and the ideal point after each trial has replaced up to `limit` members.

        Trial t is offered, from a random place on, to the neighbourhood of `rows[t]`, or to
        everyone where `wide[t]`.
        """
        population = self._population
        holders, ideal = kernels.replace(
            population.f,
            population.violation,
            self.weights,
            self._ideal,
            self._neighbours,
            rows,
            trials.f,
            trials.violation,
            wide,
            rng,
            max(limit, 1),
        )
        return population.merge(trials, holders), ideal
