"""L-SHADE (Tanabe and Fukunaga 2014), for one objective: F and CR follow successes, and the population shrinks."""

from dataclasses import dataclass, field

import numpy as np

from detoolkit import Population, Search, Trials
from detoolkit.toolbox import Array, binomial_crossover, compare, draw_distinct, halfway_repair
from detoolkit_standard.schemes.auto.stage import Stage, best_first

LEAST_SIZE = 4
MEMORY = 6
ELITE = 0.11  # The share of the population that pbest is drawn from.
ARCHIVE = 2.6  # Replaced parents are kept as donors, up to this many for each member.


@dataclass
class Shade(Stage):
    """One run of `evaluations` trials, or fewer if the population collapses.

    Attributes:
        memory: (MEMORY, 2), the means of F and CR in the last generations that had a success.
        drawn: (n, 2), F and CR of the trials that are being evaluated.
    """

    population: Population
    replaced: Array
    first_size: int
    evaluations: int
    spent: int = 0
    memory: Array = field(default_factory=lambda: np.full((MEMORY, 2), 0.5))
    drawn: Array = field(default_factory=lambda: np.empty((0, 2)))

    @classmethod
    def of(cls, search: Search, evaluations: int) -> "Shade":
        variables, nobody = len(search.lower), search.population[:0]
        size = min(max(evaluations // (25 * variables), 10), 18 * variables)
        return cls(nobody, nobody.x, size, evaluations)

    @np.errstate(over="ignore")  # An infinity is repaired like any other excess.
    def ask(self, search: Search) -> Array:
        rng, x, n = search.rng, self.population.x, len(self.population)
        if not n:
            return search.uniform(self.first_size)
        mean_F, mean_CR = self.memory[rng.integers(MEMORY, size=n)].T
        F, CR = mean_F + 0.1 * rng.standard_cauchy(n), np.clip(mean_CR + 0.1 * rng.standard_normal(n), 0, 1)
        F = np.minimum(np.where(F > 0, F, mean_F), 1)
        self.drawn = np.column_stack([F, CR])
        pbest = x[rng.integers(max(2, round(ELITE * n)), size=n)]
        plus = x[draw_distinct(rng, 1, n, np.arange(n))[0]]
        minus = np.concatenate([x, self.replaced])[rng.integers(n + len(self.replaced), size=n)]
        mutant = x + F[:, None] * (pbest - x) + F[:, None] * (plus - minus)
        return binomial_crossover(rng, x, halfway_repair(search, mutant, x), CR)

    def tell(self, search: Search, trials: Trials) -> bool:
        pool: Population = trials
        if len(old := self.population):
            verdicts = compare(trials.f, trials.violation, old.f, old.violation)
            self._learn(search, trials[verdicts > 0], old[verdicts > 0], self.drawn[verdicts > 0])
            pool = old.merge(trials, np.arange(len(old)) + len(old) * (verdicts >= 0))
        self.spent += len(trials)
        size = self.first_size + (LEAST_SIZE - self.first_size) * min(self.spent / self.evaluations, 1)
        self.population = pool = pool[best_first(pool)[: round(size)]]
        best, worst = pool.f[[0, -1], 0] / 2
        return self.spent >= self.evaluations or (pool.violation[-1] == 0 and worst - best <= 1e-13 * abs(best))

    def _learn(self, search: Search, winners: Population, losers: Population, drawn: Array) -> None:
        if not len(winners):
            return
        # Ranks of the gains, not the gains, so that neither units nor outliers matter.
        gains = np.where(losers.violation > 0, np.inf, losers.f[:, 0] / 2 - winners.f[:, 0] / 2)
        weights = (gains.argsort(kind="stable").argsort()[:, None] + 1.0) ** 2
        lehmer_means = (weights * drawn**2).sum(axis=0) / ((weights * drawn).sum(axis=0) + 1e-300)
        self.memory = np.vstack([self.memory[1:], lehmer_means])
        replaced = np.concatenate([self.replaced, losers.x])
        self.replaced = replaced[search.rng.permutation(len(replaced))[: round(ARCHIVE * len(self.population))]]
