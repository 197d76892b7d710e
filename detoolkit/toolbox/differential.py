"""How differential evolution makes a trial: donors, mutation, repair and crossover."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from detoolkit import kernels
from detoolkit.engine.mutation import Mutation, Parents
from detoolkit.engine.population import Population
from detoolkit.engine.ranges import Range
from detoolkit.engine.scheme import Scheme, Search
from detoolkit.errors import OptionError, PluginError
from detoolkit.kernels.arrays import Array, Indexes


def draw_distinct(rng: "np.random.Generator", count: int, size: int, barred: Indexes) -> Indexes:
    """(count, n) indexes below `size`. Those of column i differ from each other and from `barred[i]`.

    A barred index of `size` or more bars nothing.
    """
    return kernels.distinct(rng, count, size, barred)


def binomial_crossover(rng: "np.random.Generator", current: Array, mutant: Array, CR: float | Array) -> Array:
    """Each coordinate comes from the mutant with probability CR, a number or (n,), and one always does."""
    return kernels.binomial(rng, current, mutant, CR)


def differential_trials(
    rng: "np.random.Generator", x: Array, rows: Indexes, donors: Indexes, F: float | Array, CR: float | Array
) -> Array:
    """`x[rows]` crossed with x[a] + F (x[b] - x[c]), where a, b, c = donors. F and CR are numbers or (n,)."""
    return kernels.differential(rng, x, rows, x, donors, F, CR)


def roulette(weights: Array, draws: Array) -> Indexes:
    """An index for each uniform draw from [0, 1), with odds in proportion to the weights, which are at least 0."""
    return kernels.roulette(weights, draws)


def halfway_repair(search: Search, x: Array, parents: Array) -> Array:
    """A copy of x in which a coordinate that is out of the box lies halfway from its parent's to the bound."""
    return kernels.halfway(x, parents, search.lower, search.upper)


def longest_steps(search: Search, x: Array, parents: Array) -> Array:
    """For each row, its largest distance from its parent in one coordinate, as a share of the box."""
    return kernels.longest_steps(x, parents, search.lower, search.upper)


def demo_selection(pool: Population, trials: Population, first: int = 0, keep: int | None = None) -> Population:
    """The pool after trial t has met its parent, row `first + t`, cut to `keep` by rank and crowding.

    A trial that dominates its parent takes its place, one that its parent dominates is dropped, and
    any other joins the end of the pool, as in DEMO (Robic and Filipic 2005).
    """
    return pool.merge(trials, kernels.demo_selection(pool.f, pool.violation, trials.f, trials.violation, first, keep))


def _exponential_crossover(rng: "np.random.Generator", current: Array, mutant: Array, CR: float) -> Array:
    """A cyclic stretch comes from the mutant: one coordinate, and each further one with probability CR."""
    n, d = current.shape
    lengths = rng.geometric(1 - CR, (n, 1)) if CR < 1 else d
    return np.where((np.arange(d) - rng.integers(d, size=(n, 1))) % d < lengths, mutant, current)


def _best(search: Search, pool: Population, n: int, best: Callable[[], Indexes] | None) -> tuple[Array, Indexes]:
    """Some points, and the row among them that is best for each trial."""
    if best is not None:
        return pool.x, best()
    elite = search.archive if len(search.archive) else pool
    return elite.x, (search.rng.random(n) * len(elite)).astype(np.intp)


@dataclass(frozen=True, kw_only=True)
class Differential(Scheme):
    """The base of schemes that make trials by differential evolution. Redeclare a field to change its default.

    Args:
        mutation: How the mutant is made.
        F: The scale of the differences.
        CR: The probability that a coordinate comes from the mutant.
        dither: Each trial draws its own scale evenly from F - dither to F + dither.
        crossover: Whether coordinates are taken one by one, or as one cyclic stretch.
        repair: What becomes of a coordinate out of bounds: it goes to the bound, halfway from its
            parent to the bound, to its mirror image, or anywhere.
    """

    mutation: Mutation = "rand"  # type: ignore[assignment]  # The registry looks the name up.
    F: Annotated[float, Range(above=0, high=2)] = 0.5
    CR: Annotated[float, Range(0, 1)] = 0.9
    dither: Annotated[float, Range(0, 1)] = 0.0
    crossover: Literal["binomial", "exponential"] = "binomial"
    repair: Literal["clip", "midpoint", "reflect", "random"] = "clip"

    def check(self, pop: int, objectives: int) -> None:
        least = self.mutation.donors + 1
        if pop < least:
            raise OptionError(
                f"mutation {self.mutation.name} needs {least - 1} donors beside the parent, so pop={pop} is too small",
                "pop",
                f"the least that works is pop={least}",
            )

    def trials(
        self,
        search: Search,
        pool: Population,
        rows: Indexes,
        donors: Indexes | None = None,
        best: Callable[[], Indexes] | None = None,
    ) -> Array:
        """A trial for each of the pool's `rows`.

        `donors` is (mutation.donors, n), by default drawn from the whole pool. `best` gives the pool's best
        row for each trial; by default the best point is a random member of the archive.
        """
        rng, n, base = search.rng, len(rows), self.mutation.base
        if donors is None:
            donors = kernels.distinct(rng, self.mutation.donors, len(pool.x), rows)
        F = rng.uniform(self.F - self.dither, self.F + self.dither, n) if self.dither else self.F
        if base is None or self.repair != "clip" or self.crossover != "binomial":
            return self._step_by_step(search, pool, rows, donors, best, F)
        bases = pool.x
        if base != "donor":
            bases, first = _best(search, pool, n, best) if base == "best" else (bases, rows)
            donors = np.concatenate([first[None], donors])
        return kernels.differential(rng, pool.x, rows, bases, donors, F, self.CR)

    def _step_by_step(
        self,
        search: Search,
        pool: Population,
        rows: Indexes,
        donors: Indexes,
        best: Callable[[], Indexes] | None,
        F: float | Array,
    ) -> Array:
        rng, n = search.rng, len(rows)

        def leaders() -> Array:
            x, chosen = _best(search, pool, n, best)
            return x.take(chosen, 0)

        def top(share: float) -> Array:
            elite = kernels.survivors(pool.f, pool.violation, max(1, round(share * len(pool))))
            return pool.x.take(rng.choice(elite, n), 0)

        current = pool.x.take(rows, 0)
        current.setflags(write=False)
        parents = Parents(current, pool.x.take(donors, 0), rng, leaders, top)
        mutant = self.mutation(parents, F[:, None] if isinstance(F, np.ndarray) else F)
        if getattr(mutant, "shape", None) != current.shape:
            raise PluginError(f"mutation {self.mutation.name} gave shape {np.shape(mutant)}, not {current.shape}")
        if self.repair != "clip":  # The engine clips every trial.
            mutant = self._repaired(search, current, mutant)
        cross = kernels.binomial if self.crossover == "binomial" else _exponential_crossover
        return cross(rng, current, mutant, self.CR)

    def _repaired(self, search: Search, current: Array, mutant: Array) -> Array:
        if self.repair == "midpoint":
            return halfway_repair(search, mutant, current)
        bound = np.clip(mutant, search.lower, search.upper)
        repaired = 2 * bound - mutant if self.repair == "reflect" else search.uniform(len(current))
        return np.where(mutant == bound, mutant, repaired)
