"""Differential evolution with decomposition."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from detoolkit import OptionError, Population, Range, Search
from detoolkit.toolbox import (
    Array,
    Differential,
    Mutation,
    Subproblems,
    draw_distinct,
    even_weights,
    nearest_weights,
    polynomial_mutation,
)
from detoolkit_standard.mutations import best

# With a weight of exactly zero, a subproblem would accept any value of that objective.
LEAST_WEIGHT = 1e-6
PENALTY_GAP = 1000


@dataclass(frozen=True, kw_only=True)
class DeMoead(Differential):
    """DE+MOEA/D of Erokhin and Akhmedova (2019).

    Each individual has a weight vector and takes its donors from its neighbours. A trial replaces
    neighbours whose Tchebycheff value it matches or beats. The best point is the neighbour that is
    best under the individual's weights. The archive is the result.

    Li and Zhang's MOEA/D-DE (2009) is `mutation=current F=0.5 CR=1 delta=0.9 polynomial=1 repair=random`.

    Args:
        T: How many other individuals are neighbours; everyone, if the population has fewer.
        replacements: The most individuals that one trial replaces.
        weights: Evenly spread weight vectors, or random ones as in the paper.
        normalize: Scale each objective by its range in the population, penalty values apart. The paper does not.
        updating: When a trial can become a donor: after its generation, which is then evaluated as
            one batch, or at once, as in the paper.
        delta: The probability that a trial's donors and rivals are its neighbours, not everyone.
        polynomial: How many coordinates of a trial, on average, polynomial mutation then moves.
        eta_m: The distribution index of polynomial mutation. Larger gives smaller moves.
    """

    mutation: Mutation = best
    F: Annotated[float, Range(above=0, high=2)] = 0.4
    CR: Annotated[float, Range(0, 1)] = 0.3
    T: Annotated[int, Range(1, 1000)] = 20
    replacements: Annotated[int, Range(1)] | Literal["all"] = 2
    weights: Literal["even", "random"] = "even"
    normalize: bool = True
    updating: Literal["deferred", "immediate"] = "deferred"
    delta: Annotated[float, Range(0, 1)] = 1.0
    polynomial: Annotated[float, Range(0)] = 0.0
    eta_m: Annotated[float, Range(0, 1000)] = 20.0

    def check(self, pop: int, objectives: int) -> None:
        super().check(pop, objectives)
        least = max(3, self.mutation.donors)  # Two neighbours would give one and the same difference for ever.
        if least > self.T:
            raise OptionError(
                f"T={self.T} gives mutation {self.mutation.name} too few neighbours to draw donors from",
                "T",
                f"the least that works is T={least}",
            )

    def start(self, search: Search) -> None:
        state, population = search.state, search.population
        if self.weights == "even":
            weights = even_weights(search.pop, search.objectives)
        else:
            weights = search.rng.random((search.pop, search.objectives))
            weights /= weights.sum(axis=1, keepdims=True)
        state.neighbours = nearest_weights(weights, min(self.T, search.pop - 1))
        state.weights = state.scaled = np.maximum(weights, LEAST_WEIGHT)
        state.ideal = population.f[population.violation == 0].min(axis=0, initial=np.inf)
        state.ceiling = _below_penalties(population.f[population.violation == 0])
        state.rows = np.arange(search.pop if self.updating == "deferred" else 1)
        state.wide = np.zeros(len(state.rows), dtype=bool)

    def ask(self, search: Search) -> Array:
        state, rng, subproblems = search.state, search.rng, _subproblems(search)
        rows, count = state.rows, self.mutation.donors
        if self.normalize and rows[0] == 0:
            state.scaled = subproblems.weights = _normalized_weights(search)

        donors = subproblems.donors(rng, count, rows)
        if self.delta < 1:
            state.wide = rng.random(len(rows)) >= self.delta
            donors[:, state.wide] = draw_distinct(rng, count, search.pop, rows[state.wide])

        x = self.trials(search, search.population, rows, donors, lambda: subproblems.best(rows))
        return polynomial_mutation(search, x, self.polynomial / x.shape[1], self.eta_m) if self.polynomial else x

    def tell(self, search: Search, trials: Population) -> None:
        state = search.state
        limit = search.pop if self.replacements == "all" else min(self.replacements, search.pop)
        search.population, state.ideal = _subproblems(search).offer(search.rng, trials, state.rows, state.wide, limit)
        if self.updating == "immediate":
            state.rows = (state.rows + 1) % search.pop


def _subproblems(search: Search) -> Subproblems:
    return Subproblems(search.population, search.state.scaled, search.state.neighbours, search.state.ideal)


def _below_penalties(f: Array) -> Array | None:
    """For each objective, a value below its penalty, or None if none has one.

    A penalty is a huge value that several points all but share. It would make the other values look equal.
    """
    ceiling = np.full(f.shape[1], np.inf)
    for objective, values in enumerate(f.T / 2 if len(f) else ()):  # Halves, so that no difference overflows.
        heights = values - values.min()
        highest = heights >= heights.max() * (1 - 1 / PENALTY_GAP)
        if highest.sum() > 1 and 0 < heights[~highest].max(initial=0) < heights.max() / PENALTY_GAP:
            ceiling[objective] = values.min() + values.max()
    return ceiling if np.isfinite(ceiling).any() else None


def _normalized_weights(search: Search) -> Array:
    state, points = search.state, search.population
    if state.ceiling is not None:
        points = Population(points.x, points.f, points.violation + (points.f > state.ceiling).any(axis=1))
    subproblems = Subproblems(points, state.weights, state.neighbours, state.ideal)
    subproblems.normalize(state.weights)
    return subproblems.weights
