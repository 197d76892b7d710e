"""Tournaments, and the real-coded operators of Deb and Agrawal (1995) in their bounded forms."""

import numpy as np

from detoolkit.engine.scheme import Search
from detoolkit.kernels.arrays import Array, Indexes


def polynomial_steps(u: Array, eta: float | Array, room: float | Array = 1.0) -> Array:
    """The steps of polynomial mutation for draws u from -1 to 1, as shares of the box.

    A larger `eta` gives shorter steps, and none is longer than its `room`.
    """
    size, power = np.abs(u), eta + 1
    return np.asarray(np.copysign(1 - (1 - size + size * (1 - room) ** power) ** (1 / power), u))


def polynomial_mutation(search: Search, x: Array, rate: float, eta: float) -> Array:
    """A copy of (n, variables) points in which each coordinate has moved with probability `rate`."""
    x = np.clip(x, search.lower, search.upper)
    rows, columns = np.nonzero(search.rng.random(x.shape) < rate)
    value, low, high = x[rows, columns], search.lower[columns], search.upper[columns]
    u = 2 * search.rng.random(len(rows)) - 1
    room = np.where(u < 0, value - low, high - value) / (high - low)
    x[rows, columns] = value + polynomial_steps(u, eta, room) * (high - low)
    return x


def simulated_binary_crossover(search: Search, a: Array, b: Array, rate: float, eta: float) -> Array:
    """Two children of each of n pairs, (2n, variables). A pair crosses with probability `rate`.

    In a crossing pair each coordinate is blended with probability 0.5, and then goes to either child.
    """
    rng = search.rng
    children = np.stack([a, b])
    blended = (rng.random(a.shape) < 0.5) & (rng.random((len(a), 1)) < rate)
    rows, columns = np.nonzero(blended & (np.abs(a - b) > 1e-14 * (search.upper - search.lower)))
    low, high = np.sort(children[:, rows, columns], axis=0)
    room = np.stack([low - search.lower[columns], search.upper[columns] - high])
    reach = rng.random(len(rows)) * (2 - (1 + 2 * room / (high - low)) ** -(eta + 1))
    spread = np.where(reach <= 1, reach, 1 / (2 - reach)) ** (1 / (eta + 1))
    pair = (low + high) / 2 + np.array([[-0.5], [0.5]]) * spread * (high - low)
    children[:, rows, columns] = np.where(rng.random(len(rows)) < 0.5, pair, pair[::-1])
    return children.reshape(-1, a.shape[1])


def tournament(search: Search, count: int, *keys: Array | Indexes) -> Indexes:
    """The winners of `count` binary tournaments. The lower first key wins; later keys break ties.

    Entrants come from shuffles of the population, so that each plays equally often (Deb et al. 2002).
    """
    size = len(keys[0])
    shuffles = [search.rng.permutation(size) for _ in range(2 * count // size + 1)]
    a, b = np.concatenate(shuffles)[: 2 * count].reshape(count, 2).T
    b_wins = np.zeros(count, dtype=bool)
    for key in reversed(keys):
        b_wins = np.where(key[a] == key[b], b_wins, key[b] < key[a])
    return np.where(b_wins, b, a)
