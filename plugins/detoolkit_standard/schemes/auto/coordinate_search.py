"""Jumps in one variable at a time, for one objective. They leave the local optima of a separable problem."""

from dataclasses import dataclass

import numpy as np

from detoolkit import Population, Search, Trials
from detoolkit.toolbox import Array, compare
from detoolkit_standard.schemes.auto.stage import Stage, best_first

WIDE, WIDE_RATE = 0.15, 0.7  # The deviation of a wide jump as a share of the box, and how many are wide.
FAR = 0.03  # A gain this far away is in another basin.
PATIENCE, FIRST_PATIENCE = 150, 60  # Jumps for each variable with no such gain, after the last and before the first.


@dataclass
class CoordinateSearch(Stage):
    """It starts from the best point so far.

    Attributes:
        combined: The centre with all the gains of the last batch together, which the next batch tries.
        patience: The jumps for each variable that are left before it gives up.
    """

    centre: Population
    combined: Array
    patience: float = FIRST_PATIENCE
    gained: bool = False

    @classmethod
    def of(cls, best: Population) -> "CoordinateSearch":
        return cls(best, best.x[:0])

    @np.errstate(over="ignore")
    def ask(self, search: Search) -> Array:
        if len(self.combined):
            return self.combined
        rng, variables = search.rng, len(search.lower)
        count = variables * max(2, -(-20 // variables))
        x, columns = np.tile(self.centre.x, (count, 1)), np.arange(count) % variables
        deviation = np.where(rng.random(count) < WIDE_RATE, WIDE, 10 ** rng.uniform(-3, -1, count))
        x[np.arange(count), columns] += deviation * rng.standard_normal(count) * (search.upper - search.lower)[columns]
        return x

    def tell(self, search: Search, trials: Trials) -> bool:
        centre, self.combined = self.centre, self.combined[:0]
        rival = centre[np.zeros(len(trials), dtype=np.intp)]
        better = trials[compare(trials.f, trials.violation, rival.f, rival.violation) > 0]
        self.patience -= len(trials) / len(search.lower)
        if len(better):
            better = better[best_first(better)]
            self.centre = better[:1]
            if (np.abs(better.x - centre.x) > FAR * (search.upper - search.lower)).any():
                self.patience, self.gained = PATIENCE, True
            combined = better.x[(better.x != centre.x).argmax(axis=0), np.arange(len(search.lower))][None]
            if (combined != self.centre.x).any():
                self.combined = combined
        return self.patience <= 0
