"""Adaptive operator selection, by probability matching (Thierens 2005): operators share a batch by their gains."""

from dataclasses import dataclass

import numpy as np

from detoolkit import Population, Search
from detoolkit.toolbox import Array, Indexes, longest_steps
from detoolkit.toolbox.subsets import additive_epsilon
from detoolkit_standard.schemes.auto.operators import NUMBER
from detoolkit_standard.schemes.auto.survival import MOST_COMPARED

FIXED_SHARE = 0.3  # Given out by weight, so that an operator that has fallen behind can come back.
MEMORY = 0.9
OPENING_SHARE = 0.4  # The extra share that "centroid" starts with.
LEAST_GAIN = 1e-5  # Once gains are smaller than this, the shares even out.


@dataclass
class OperatorSelection:
    """For each operator: its fixed share, and fading sums of its gains and of its uses."""

    weights: Array
    gains: Array
    uses: Array

    @classmethod
    def of(cls, weights: Array) -> "OperatorSelection":
        return cls(weights, 1e-9 * np.sign(weights), np.ones(len(weights)))

    def draw(self, rng: "np.random.Generator", count: int, opening: float) -> Indexes:
        """The operators of `count` trials, in order. `opening` falls from 1 to 0 in the first generations."""
        merit = (self.gains / self.uses) ** 2
        shares = self.weights * FIXED_SHARE + merit * ((1 - FIXED_SHARE) / merit.sum())
        # Averaging crosses rugged ground that single steps get caught in, but only while the points are far apart.
        if opening > 0 and self.weights[NUMBER["centroid"]]:
            shares *= 1 - opening * OPENING_SHARE
            shares[NUMBER["centroid"]] += opening * OPENING_SHARE
        return np.arange(len(shares)).repeat(rng.multinomial(count, shares))

    def reward(self, operators: Indexes, survivors: Indexes, gains: Array) -> None:
        """Credit the operators of a batch with the gains of the rows that survived."""
        uses = np.bincount(operators, minlength=len(self.weights))
        credit = np.bincount(operators.take(survivors), gains, len(self.weights)) + LEAST_GAIN * uses
        self.gains = MEMORY * self.gains + credit / credit.sum()
        self.uses = MEMORY * self.uses + uses + 1e-100  # An operator that is never used must not reach 0 / 0.


def gains(search: Search, x: Array, parents: Array, f: Array, old: Population, old_f: Array) -> Array:
    """What trials at x gained over the old population. `f` and `old_f` are their scaled objectives."""
    # Short steps win often, and would polish the population into the nearest local optimum.
    steps = np.sqrt(longest_steps(search, x, parents))
    steps *= len(x) / (steps.sum() + 1e-100)
    if np.count_nonzero(old.violation):
        return steps
    return np.asarray(steps * np.maximum(additive_epsilon(f, old_f[:MOST_COMPARED]), 0))
