"""Donor choice, crossover, repair and copying: the definitions that _variation.pyx must match bit for bit.

Twins draw the same numbers from a generator, in the same order, and leave it in the same state.
"""

import numpy as np

from detoolkit.kernels.arrays import Array, Indexes


def distinct(rng: "np.random.Generator", count: int, size: int, barred: Indexes) -> Indexes:
    """(count, n) indexes below `size`. Those of column i differ from each other and from `barred[i]`.

    A barred index of `size` or more bars nothing.
    """
    if count > size or (count == size and (barred < size).any()):
        raise ValueError(f"cannot draw {count} different donors from {size} points")
    draws = rng.random((count, len(barred)))
    picks = np.empty(draws.shape, dtype=np.intp)
    free = size - (barred < size)
    for k, row in enumerate(draws):
        pick = (row * (free - k)).astype(np.intp)
        for taken in np.sort(np.vstack([barred, picks[:k]]), axis=0):
            pick += pick >= taken
        picks[k] = pick
    return picks


def distinct_in(rng: "np.random.Generator", count: int, groups: Indexes, rows: Indexes) -> Indexes:
    """(count, n): for each of `rows`, entries from different places of that row of `groups`, but not the first."""
    return groups[rows, distinct(rng, count, groups.shape[1], np.zeros_like(rows))]


def binomial(rng: "np.random.Generator", current: Array, mutant: Array, rates: float | Array) -> Array:
    """(n, d) trials that take each coordinate from the mutant at a rate, one or (n,), and one for certain."""
    n, d = current.shape
    # A word for each certain coordinate, then 16 bits for each coordinate: ample, and a quarter of a float's cost.
    bits = rng.bit_generator.random_raw(n + (n * d + 3) // 4)
    draws = bits[n:].view(np.uint16)[: n * d].reshape(n, d)
    taken = draws < np.ceil(np.reshape(rates, (-1, 1)) * 65536)
    taken[np.arange(n), ((bits[:n] >> 32) * d) >> 32] = True
    return np.where(taken, mutant, current)


def differential(
    rng: "np.random.Generator",
    x: Array,
    rows: Indexes,
    base: Array,
    donors: Indexes,
    F: float | Array,
    CR: float | Array,
) -> Array:
    """The `binomial` crossing of `x[rows]` with base[donors[0]] + F (x[donors[1]] - x[donors[2]]). F is one or (n,)."""
    with np.errstate(over="ignore", invalid="ignore"):  # An infinity is clipped later, like any other excess.
        mutant = base[donors[0]] + np.reshape(F, (-1, 1)) * (x[donors[1]] - x[donors[2]])
    return binomial(rng, x[rows], mutant, CR)


def roulette(weights: Array, draws: Array) -> Indexes:
    """The index on which each draw from [0, 1) falls, when the weights are laid end to end over that range."""
    if not len(weights):
        raise ValueError("a roulette needs at least one weight")
    ends = weights.cumsum()
    return np.asarray(ends[:-1].searchsorted(draws * ends[-1]))


def halfway(x: Array, parents: Array, lower: Array, upper: Array) -> Array:
    """A copy of x in which a coordinate that is out of the box lies halfway from its parent's to the bound."""
    return np.where(x < lower, parents * 0.5 + lower * 0.5, np.where(x > upper, parents * 0.5 + upper * 0.5, x))


def longest_steps(x: Array, parents: Array, lower: Array, upper: Array) -> Array:
    """For each row, its largest distance from its parent in one coordinate, as a share of the box."""
    return np.asarray((np.abs(x - parents) / (upper - lower)).max(axis=1, initial=0))


def clip(x: Array, lower: Array, upper: Array) -> Array | None:
    """A copy of x clipped to the box, or None if it holds a NaN."""
    return None if np.isnan(x).any() else np.where(x < lower, lower, np.where(x > upper, upper, x))


def gather(rows: Indexes, tables: tuple[Array, ...], more: tuple[Array, ...]) -> tuple[Array, ...]:
    """These rows, counted from 0, of each table followed by its partner in `more`."""
    return tuple(np.concatenate(pair)[rows] for pair in zip(tables, more, strict=True))
