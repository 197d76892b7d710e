"""Differential evolution on models of the objectives and the constraints. docs/surrogate.md gives the evidence."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from detoolkit import Population, Range, Scheme, Search, Trials
from detoolkit.toolbox import Array
from detoolkit.toolbox.models import single_threaded
from detoolkit.toolbox.subsets import final_selection
from detoolkit_standard.schemes.surrogate.acquisition import Acquisition
from detoolkit_standard.schemes.surrogate.design import farthest_points, latin_hypercube
from detoolkit_standard.schemes.surrogate.encoding import Encoding
from detoolkit_standard.schemes.surrogate.memory import Memory
from detoolkit_standard.schemes.surrogate.models import Models, training_rows
from detoolkit_standard.schemes.surrogate.outputs import modelled_outputs
from detoolkit_standard.schemes.surrogate.proposals import Proposer

LEAST_DESIGN, MOST_DESIGN = 10, 50
# Past a few hundred evaluations, differential evolution gains as fast without models.
EXPENSIVE_MODELLED, CHEAP_MODELLED = 400, 300
# On a cheap problem the models take longer than all the rest, so a longer run gets less of them.
CHEAP_FULL_BUDGET, CHEAP_MOST_BUDGET, CHEAP_MOST_VARIABLES = 1000, 5000, 100
CONSTRAINED_MOST_BUDGET = 10_000  # Without models, a search takes longer to find where constraints meet.
CHEAP_BATCHES, CHEAP_MOST_BATCH = 70, 8


def modelled_evaluations(search: Search) -> int:
    """For how many of a run's first evaluations the models are worth their time. It may be 0."""
    if search.costly:
        return EXPENSIVE_MODELLED
    most_budget = CONSTRAINED_MOST_BUDGET if search.constraints else CHEAP_MOST_BUDGET
    if search.budget is None or search.budget > most_budget or len(search.lower) > CHEAP_MOST_VARIABLES:
        return 0
    return round(CHEAP_MODELLED * math.sqrt(min(CHEAP_FULL_BUDGET / search.budget, 1)))


@dataclass(frozen=True)
class DeSurrogate(Scheme):
    """Differential evolution on Gaussian process models, for budgets of tens to hundreds of evaluations.

    After a small Latin hypercube, each point is the one that is expected to add the most hypervolume, times its
    chance of being feasible. Choosing it takes about 10 ms.

    Args:
        batch: How many points are chosen before any of them is evaluated, and so how many workers a run can use.
            Smaller batches need fewer evaluations. By default 8 for an expensive problem, or 4 below 64 evaluations;
            for other problems 1 below 140 evaluations, and up to 8.
    """

    batch: Annotated[int, Range(1, 10_000)] | None = None

    learns_linear_constraints = True

    def least_evaluations(self, pop: int) -> int:
        return 1

    def any_order(self, search: Search) -> bool:
        return True

    def batch_size(self, search: Search) -> int:
        """How many points a batch has, unless the caller asks for a number."""
        budget = search.budget or math.inf
        if self.batch:
            return self.batch
        if search.costly:
            return 4 if budget < 64 else 8
        return max(int(min(budget / CHEAP_BATCHES, CHEAP_MOST_BATCH)), 1)

    def first(self, search: Search) -> Array:
        encoding, step = Encoding(search), search.wanted or self.batch_size(search)
        n = min(max(LEAST_DESIGN, len(search.lower) + 1), max((search.budget or 400) // 4, 3), MOST_DESIGN)
        return latin_hypercube(search, encoding, int(min(max(round(n / step), 1) * step, encoding.size())))

    def start(self, search: Search) -> None:
        assert search.first_trials is not None
        self.tell(search, search.first_trials)

    def ask(self, search: Search) -> Array:
        memory, encoding = Memory.of(search), Encoding(search)
        count = search.wanted or self.batch_size(search)
        if not search.wanted and search.budget:
            count = min(count, max(search.budget - search.evaluations, 1))
        if len(memory.digests) >= encoding.size():
            return search.uniform(max(count, search.pop))
        # In a box as wide as floats allow, a step can overflow. It then ends on the bound.
        with single_threaded(), np.errstate(over="ignore"):
            x = self._modelled(search, memory, encoding, count)
            if len(x) == count:
                return x
            taken = np.vstack([memory.points.x, encoding.snapped(search.pending), x])
            return np.vstack([x, farthest_points(search, encoding, taken, count - len(x))])

    def _modelled(self, search: Search, memory: Memory, encoding: Encoding, count: int) -> Array:
        """As many as `count` new points, as far as the models can find them."""
        chosen = [np.empty((0, len(search.lower)))]
        rows = training_rows(memory)
        features = encoding.features(memory.points.x[rows])
        outputs = modelled_outputs(search, memory.outputs, rows, features) if len(rows) > 1 else None
        if outputs is None:
            return chosen[0]
        models = Models(memory, encoding, rows, outputs)
        acquisition = Acquisition(models, memory.points.violation == 0, outputs.floors)
        fast = not (search.costly or search.wanted or self.batch)
        proposer = Proposer(search, memory, encoding, acquisition, fast)
        for _ in range(count):
            point = proposer.propose()
            if point is None:
                break
            chosen.append(point)
        return np.vstack(chosen)

    def tell(self, search: Search, trials: Trials) -> None:
        Memory.of(search).add(trials, Encoding(search), search.keep)

    def evaluated(self, search: Search) -> Population:
        """The points that were told, or the best and the latest of them once there are thousands."""
        points = Memory.of(search).points
        return (
            points if search.outside is None else points[(Encoding(search).snapped(points.x) == points.x).all(axis=1)]
        )

    def front(self, search: Search) -> Population:
        points = self.evaluated(search)
        return points[points.violation < np.inf]

    def choose(self, search: Search, front: Population) -> Population:
        return final_selection(front, search.keep)

    def notes(self, search: Search) -> tuple[str, ...]:
        if not search.costly or search.wanted or self.batch:
            return ()
        size = self.batch_size(search)
        return (f"points are chosen {size} at a time, for up to {size} workers; `batch=` changes that",)
