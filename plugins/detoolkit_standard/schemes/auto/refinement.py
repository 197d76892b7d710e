"""The last stage. The evolution goes on, in turns with trials that fill the gaps of the whole front and polish it."""

from dataclasses import dataclass, field

import numpy as np

from detoolkit import Population, Search, Trials
from detoolkit.toolbox import Array, binomial_crossover, non_dominated, roulette
from detoolkit.toolbox.subsets import FrontArchive, extent, scaled
from detoolkit_standard.schemes.auto.evolution import Evolution
from detoolkit_standard.schemes.auto.stage import Stage

TURN = 4  # In batches of the evolution.
LONGEST_WAIT = 6  # The method that gains less still has a turn after this many.
LENGTH_SHARE = 0.2  # These gaps are chosen by length, the others by area. Lengths lead out along steep ends.
NOISY_SHARE = 0.5  # These trials add a difference of two points nearby.
REACH = 100  # How many places away along the front those may be.
CROSSED_SHARE = 0.15  # These mix the variables of the gap's two ends, which can dominate an unconverged outlier.
OVERSHOOT = 0.25  # How far past the ends of its gap a trial may lie.
BIAS = 1.0


@dataclass
class Refinement(Stage):
    """For two objectives. The next turn goes to the method whose last ones added more hypervolume.

    Attributes:
        front: The best points before this turn.
        found: The trials of this turn.
        gains: A fading mean of the gain in a turn, of the evolution and of filling.
        streak: How many turns in a row the present method has had.
    """

    evolution: Evolution
    front: Population
    filling: bool = True
    found: list[Population] = field(default_factory=list)
    gains: list[float] = field(default_factory=lambda: [np.inf, np.inf])
    streak: int = 0

    def ask(self, search: Search) -> Array:
        if self.filling and len(self.front) > 1:
            return fill_gaps(search.rng, self.front, max(TURN * self.evolution.batch // 2, 2 * len(search.pending)))
        return self.evolution.ask(search)

    def tell(self, search: Search, trials: Trials) -> bool:
        if not (self.filling and len(self.front) > 1):
            self.evolution.breed_on(search, trials)
        self.found.append(trials)
        if self.filling or len(self.found) == TURN:
            self._end_turn(search)
        return False

    def _end_turn(self, search: Search) -> None:
        pool, count = self.front.join(*self.found), sum(map(len, self.found))
        front = pool[non_dominated(pool.f, pool.violation)]
        gain = np.inf
        if len(self.front) > 1:
            box = extent(front.f)
            gain = (_area(scaled(front.f, box)) - _area(scaled(self.front.f, box))) / count
        earlier = self.gains[self.filling]
        self.gains[self.filling] = gain if earlier == np.inf else (gain + earlier) / 2
        self.front, self.found = FrontArchive.of(search, front).update(), []
        self.streak += 1
        if self.streak >= LONGEST_WAIT or (self.gains[1] > BIAS * self.gains[0]) != self.filling:
            self.filling, self.streak = not self.filling, 0


def _area(f: Array) -> float:
    """The hypervolume below (1.1, 1.1) of a front that is in order of the first objective."""
    x, y = np.minimum(f, 1.1).T
    return float((np.diff(x, append=1.1) * (1.1 - y)).sum())


@np.errstate(over="ignore")  # An infinity is clipped like any other excess.
def fill_gaps(rng: "np.random.Generator", front: Population, count: int) -> Array:
    """`count` trials between neighbours on a front of two objectives, which is in order of the first."""
    widths, heights = np.abs(np.diff(scaled(front.f, extent(front.f)), axis=0)).T
    areas, lengths = widths * heights + 1e-300, widths**2 + heights**2
    u, along, F, kind, reach = rng.random((5, count))
    gaps = roulette((1 - LENGTH_SHARE) * areas / areas.sum() + LENGTH_SHARE * lengths / lengths.sum(), u)
    side = (along < 0.5).astype(np.intp)
    near, far = front.x.take(gaps + side, 0), front.x.take(gaps + 1 - side, 0)
    x = near + (2 * (along % 0.5) * (0.5 + OVERSHOOT) - OVERSHOOT)[:, None] * (far - near)

    noisy = (kind < NOISY_SHARE).nonzero()[0]
    offsets = min(REACH, len(front)) ** reach[noisy] * rng.uniform(-1.5, 1.5, (2, len(noisy)))
    plus, minus = front.x.take((gaps[noisy] + 1 + offsets).astype(np.intp), 0, mode="clip")
    x[noisy] += F[noisy, None] * (plus - minus)
    crossed = kind > 1 - CROSSED_SHARE
    x[crossed] = binomial_crossover(rng, near[crossed], far[crossed], 0.2)
    return np.asarray(x)
