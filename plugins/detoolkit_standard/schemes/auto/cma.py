"""The covariance matrix adaptation evolution strategy, which learns the shape of a valley.

It follows Hansen's tutorial (2016), with negative weights, and with the orthogonal sampling of Wang, Emmerich
and Bäck (2014). Steps are measured in widths of the box. Only real variables move.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from detoolkit import Search, Trials
from detoolkit.toolbox import Array, Mask
from detoolkit_standard.schemes.auto import moves
from detoolkit_standard.schemes.auto.stage import Stage, best_first, one_thread

SPEED = 1.6  # Orthogonal samples are less noisy, so the covariance can learn faster than the tutorial's.
HOPELESS = 1e-3  # A run ends once its values vary by less than this share of their distance from the record.


class Rates(NamedTuple):
    """The tutorial's constants."""

    weights: Array
    mu_eff: float
    c_1: float
    c_mu: float
    c_c: float
    c_sigma: float
    damping: float
    expected_length: float


def least_size(dimensions: int) -> int:
    """The tutorial's default population."""
    return 4 + int(3 * math.log(dimensions))


@lru_cache(maxsize=64)
def rates(n: int, size: int) -> Rates:
    raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    good, bad = raw[: size // 2], raw[size // 2 :]
    mu_eff, mu_bad = good.sum() ** 2 / (good**2).sum(), bad.sum() ** 2 / (bad**2).sum()
    c_1 = SPEED * 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = min(0.9 - c_1, SPEED * 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
    negative = min(1 + c_1 / c_mu, 1 + 2 * mu_bad / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu))
    weights = np.concatenate([good / good.sum(), -negative * bad / bad.sum()])
    c_c, c_sigma = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n), (mu_eff + 2) / (n + mu_eff + 5)
    damping = 1 + c_sigma + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
    return Rates(weights, mu_eff, c_1, c_mu, c_c, c_sigma, damping, math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2)))


@dataclass
class Cma(Stage):
    """One run, until it has converged or cannot beat the record.

    Attributes:
        mean: (variables,), in the box.
        mix: (objectives,); the run minimises this weighted sum.
        record: The least feasible value of that sum before this run.
        tolerance: The run ends once its values vary by less than this.
        axes, lengths: The eigenvectors of the covariance, and the roots of its eigenvalues.
        history: For each generation, its best and its median value; until one is `feasible`, violation.
    """

    mean: Array
    sigma: float
    size: int
    mix: Array
    record: float
    tolerance: float
    covariance: Array
    axes: Array
    lengths: Array
    path_c: Array
    path_sigma: Array
    asked: Array
    generation: int = 0
    feasible: bool = False
    history: list[tuple[float, float]] = field(default_factory=list)

    @classmethod
    def of(
        cls, search: Search, mean: Array, sigma: float, size: int, mix: Array, record: float, tolerance: float = 0.0
    ) -> "Cma":
        n = int(moves.reals(search).sum())
        identity = np.eye(n), np.eye(n), np.ones(n)
        return cls(mean.copy(), sigma, size, mix, record, tolerance, *identity, np.zeros(n), np.zeros(n), mean[None])

    @np.errstate(over="ignore")  # An infinity is clipped like any other excess.
    def ask(self, search: Search) -> Array:
        columns, count = moves.reals(search), max(self.size, 4 * len(search.pending))
        with one_thread(search):
            steps = (_orthogonal_normals(search.rng, count, len(self.lengths)) * self.lengths) @ self.axes.T
        self.asked = np.tile(self.mean, (count, 1))
        self.asked[:, columns] += self.sigma * steps * (search.upper - search.lower)[columns]
        return self.asked

    def tell(self, search: Search, trials: Trials) -> bool:
        values = (trials.f * self.mix).sum(axis=1)
        order = best_first(trials, values)
        order = order[trials.violation[order] < np.inf]
        if len(order) < 4:
            self.sigma *= 0.9  # Most of the sample failed, so draw nearer to the mean.
            return self.sigma < 1e-6
        moved = (trials.x != self.asked).any(axis=1)
        with one_thread(search):
            self._update(search, trials.x[order], moved[order])
        ends = order[[0, len(order) // 2]]
        feasible = bool(trials.violation[ends[0]] == 0)
        if feasible and not self.feasible:
            self.feasible, self.history = True, []
        if feasible == self.feasible:
            best, median = (values if feasible else trials.violation)[ends].tolist()
            self.history.append((best, median))
        return self._converged(search)

    def _update(self, search: Search, x: Array, moved: Mask) -> None:
        """One generation, from points in order of merit. `moved` marks those that are not as they were drawn."""
        columns, n = moves.reals(search), len(self.lengths)
        weights, mu_eff, c_1, c_mu, c_c, c_sigma, damping, expected_length = rates(n, len(x))
        width = (search.upper - search.lower)[columns]
        y = (x - self.mean)[:, columns] / width / self.sigma
        z = y @ self.axes / self.lengths
        squares = (z * z).sum(axis=1) + 1e-300
        # A moved point is an injected one (Hansen 2011): its step is capped, and never counts against.
        cap = np.where(moved, np.minimum(1, (math.sqrt(n) + 2 * n / (n + 2)) / np.sqrt(squares)), 1)[:, None]
        y, z, weights = y * cap, z * cap, np.where(moved & (weights < 0), 0, weights)

        self.generation += 1
        good = np.maximum(weights, 0)
        step = good @ y
        self.mean[columns] += self.sigma * step * width
        self.path_sigma *= 1 - c_sigma
        self.path_sigma += math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * (self.axes @ (good @ z))
        length = math.sqrt(self.path_sigma @ self.path_sigma) / expected_length
        steady = length / math.sqrt(1 - (1 - c_sigma) ** (2 * self.generation)) < 1.4 + 2 / (n + 1)
        self.path_c = (1 - c_c) * self.path_c + steady * math.sqrt(c_c * (2 - c_c) * mu_eff) * step
        self.covariance *= 1 - c_1 * (1 if steady else 1 - c_c * (2 - c_c)) - c_mu * weights.sum()
        self.covariance += c_1 * np.outer(self.path_c, self.path_c)
        self.covariance += c_mu * (y.T * (weights * np.where(weights < 0, n / squares, 1))) @ y
        self.sigma *= math.exp(min(1, c_sigma / damping * (length - 1)))
        if self.generation % (1 + int(0.5 / (n * (c_1 + c_mu)))) == 0:
            eigenvalues, self.axes = np.linalg.eigh(self.covariance)
            self.lengths = np.sqrt(np.maximum(eigenvalues, 1e-15 * abs(eigenvalues[-1]) + 1e-300))

    def _converged(self, search: Search) -> bool:
        columns = moves.reals(search)
        steps = self.sigma * np.sqrt(np.abs(self.covariance.diagonal()))
        resolution = 1e-14 * np.abs(self.mean / (search.upper - search.lower))[columns] + 1e-60
        if (steps < resolution).all() or not 1e-100 < self.lengths[-1] < 1e100 or self.sigma > 1e100:
            return True
        window = 10 + 30 * len(steps) // self.size
        if len(self.history) <= window or self.generation % 4:
            return False
        del self.history[: -5 * window]
        best, median = np.array(self.history).T / 2  # Halves, so that no difference overflows.
        spread = max(best[-5:].max(), median[-1]) - best[-window // 2 :].min()
        hopeless = HOPELESS * (best[-1] - (self.record / 2 if self.feasible else 0))
        if spread <= max(1e-13 * abs(best[-1]), hopeless, self.tolerance * self.feasible):
            return True
        then, now = slice(-3 * window, -2 * window), slice(-window, None)
        return len(best) > 4 * window and all(np.median(each[now]) >= np.median(each[then]) for each in (best, median))


def _orthogonal_normals(rng: "np.random.Generator", count: int, n: int) -> Array:
    """(count, n) standard normal vectors, of which each n in turn are at right angles."""
    width = min(count, n)
    normals = rng.standard_normal((-(-count // width), n, width))
    q, r = np.linalg.qr(normals)
    lengths = np.sqrt((normals * normals).sum(axis=1)) * np.sign(r.diagonal(axis1=1, axis2=2))
    return np.asarray((q * lengths[:, None]).transpose(0, 2, 1).reshape(-1, n)[:count])
