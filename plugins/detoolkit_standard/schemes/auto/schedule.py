"""Which stage has the next turn."""

from dataclasses import dataclass, field

import numpy as np

from detoolkit import Population, Search, Trials
from detoolkit.toolbox import prune_by_crowding
from detoolkit.toolbox.subsets import FrontArchive
from detoolkit_standard.schemes.auto import cma, descent, moves
from detoolkit_standard.schemes.auto.cma import Cma
from detoolkit_standard.schemes.auto.coordinate_search import CoordinateSearch
from detoolkit_standard.schemes.auto.descent import Descent
from detoolkit_standard.schemes.auto.evolution import Evolution
from detoolkit_standard.schemes.auto.parts import Without
from detoolkit_standard.schemes.auto.refinement import Refinement
from detoolkit_standard.schemes.auto.shade import Shade
from detoolkit_standard.schemes.auto.stage import Stage

LAST_RESTART = 0.5
CLOSING = 0.65  # From here on, all that was found is brought together and refined.
DESCENT_SHARE = 0.1  # The most of the budget that the ends of the front get.
SHADE_SHARE = 0.3
MOST_FOR_CMA = 100  # Variables.
MOST_FOR_DESCENT = 400


def planned(search: Search) -> int:
    """The run's evaluations. If only `time` ends it, they are estimated from the pace so far."""
    return search.budget or round(max(search.evaluations / max(search.progress, 1e-6), 1))


@dataclass
class Schedule:
    """The stage in hand, and the front of all stages.

    Attributes:
        evolution: The latest evolution, which may be waiting while another stage has its turn.
        turns: The kinds of the stages so far.
    """

    archive: FrontArchive
    evolution: Evolution
    stage: Stage | None = None
    turns: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, search: Search, points: Population, batch: int, without: Without) -> "Schedule":
        schedule = cls(FrontArchive.of(search, points), Evolution.of(search, points, batch, without))
        if schedule._has_one_real_objective(search):
            schedule._begin(schedule._next_for_one_objective(search))
        return schedule

    @property
    def current(self) -> Stage:
        return self.stage or self.evolution

    def tell(self, search: Search, trials: Trials) -> None:
        self.archive.add(trials)
        over = self.current.tell(search, trials)
        if self._has_one_real_objective(search):
            if over:
                self._begin(self._next_for_one_objective(search))
        elif "closing" in self.turns:
            if over and self.stage:
                self._begin(self._next_in_closing(search))
        elif search.progress >= CLOSING:
            self._close(search)
        elif over:
            self._restart(search)

    def _begin(self, stage: Stage | None) -> None:
        self.stage = stage
        self.turns.append(type(self.current).__name__)

    def _has_one_real_objective(self, search: Search) -> bool:
        return search.objectives == 1 and len(search.lower) <= MOST_FOR_CMA and bool(moves.reals(search).all())

    def _next_for_one_objective(self, search: Search) -> Stage:
        without, n, best = self.evolution.without, len(search.lower), self.archive.update()
        budget, runs = planned(search), self.turns.count("Cma")
        left, least, mix = max(budget - search.evaluations, 1), cma.least_size(n), np.ones(1)
        if isinstance(self.stage, CoordinateSearch) and self.stage.gained and "cma" not in without:
            return Cma.of(search, best.x[0], 0.002, least, mix, np.inf)
        if len(best) and self.turns and "CoordinateSearch" not in self.turns and "coordinate_search" not in without:
            return CoordinateSearch.of(best)
        if "cma" in without or (self.turns and "Shade" not in self.turns and "shade" not in without):
            return Shade.of(search, min(left, round(SHADE_SHARE * budget) + 1))
        size = max(least, min(2 * least * 3 ** min(runs, 6), left // (12 * n), left if runs else budget // (5 * n * n)))
        mean = search.lower + (search.upper - search.lower) * search.rng.uniform(0.2, 0.8, n)
        return Cma.of(search, mean, 0.2, size, mix, best.f[0, 0] if len(best) and not best.violation[0] else np.inf)

    def _restart(self, search: Search) -> None:
        evolution = self.evolution
        if search.progress < LAST_RESTART and "restarts" not in evolution.without:
            self.evolution = Evolution.of(search, search.population[:0], evolution.batch, evolution.without)
            self._begin(None)
        else:
            self._close(search)

    def _close(self, search: Search) -> None:
        self.turns.append("closing")
        self._begin(self._next_in_closing(search))

    def _next_in_closing(self, search: Search) -> Stage | None:
        without, front, reals = self.evolution.without, self.archive.update(), moves.reals(search)
        end = self.turns.count("Descent")
        steps = int(DESCENT_SHARE * planned(search) / search.objectives / descent.step_cost(search))
        feasible = len(front) and not front.violation[0]
        if (
            feasible
            and end < search.objectives
            and steps > 1
            and 0 < reals.sum() <= MOST_FOR_DESCENT
            and "descent" not in without
        ):
            return Descent(end, steps, front[[int(front.f[:, end].argmin())]])
        self.evolution.take_in(search, front[prune_by_crowding(front.f, 2 * self.evolution.size)])
        if search.objectives == 2 and reals.any() and "refinement" not in without:
            return Refinement(self.evolution, front)
        return None
