"""Moves that are not sums of differences: at any scale for reals, and for binaries, categories and permutations.

A move takes (n, variables) parents, which it may change, and a donor for each. It gives the trials.
"""

from collections.abc import Callable

import numpy as np

from detoolkit import Search
from detoolkit.toolbox import Array, Indexes, Mask

Move = Callable[[Search, Array, Array], Array]
OrderMove = Callable[["np.random.Generator", Indexes, Indexes], Indexes]

_DECADES = 20  # How far below the width of the box a distance from zero may be drawn.


def reals(search: Search) -> Mask:
    """The columns of real variables."""
    columns = ~search.discrete
    for keys in search.permutations:
        columns[keys] = False
    return columns


def binaries(search: Search) -> Mask:
    """The columns of variables with two values."""
    return np.asarray(search.discrete & (search.upper - search.lower == 2))


def categories(search: Search) -> Mask:
    """The columns whose values can only be the same or differ: categorical values and binaries."""
    return search.unordered | binaries(search)


def whole(search: Search, x: Array, columns: Mask) -> Array:
    """The whole numbers that these columns stand for."""
    return np.clip(np.rint(x[:, columns]), search.lower[columns] + 0.5, search.upper[columns] - 0.5)


def rescale(search: Search, x: Array, donors: Array) -> Array:
    """Change by a random factor the distance of one real variable, or of all, from the nearest bound or from zero.

    A variable on its bound leaves it by a step of any order of magnitude, and some others take such a step too.
    """
    rng, columns = search.rng, reals(search)
    values, low, high = x[:, columns], search.lower[columns], search.upper[columns]
    anchor = np.where(values - low < high - values, low, high)
    anchor[np.abs(values) < np.abs(values - anchor)] = 0
    kind, which, spread, depth = rng.random((4, len(x), 1))
    factor = 10 ** (rng.standard_normal((len(x), 1)) * 3 * spread)
    least = np.clip(1e-3 * np.abs(anchor) / (high - low), 10.0**-_DECADES, 1e-3)
    inwards = np.where(anchor == high, low - high, high - low)
    moved = anchor + np.where(values == anchor, inwards * least**depth, (values - anchor) * factor)
    moved = np.where(kind < 0.3, values + np.sign(kind - 0.15) * (high - low) * 10 ** (-_DECADES * depth), moved)
    chosen = (which >= 0.75) | (np.arange(len(low)) == (which / 0.75 * len(low)).astype(np.intp))
    x[:, columns] = np.where(chosen, moved, values)
    return x


def swap(search: Search, x: Array, donors: Array) -> Array:
    """Switch one binary on and another off. Half are close together, as the options of one choice would be."""
    rng, columns = search.rng, binaries(search).nonzero()[0]
    on = _bits(search, x, columns)
    first = _any_of(rng, ~on)
    distance = np.abs(np.arange(len(columns)) - first[:, None]) * (rng.random((len(x), 1)) < 0.5)
    second = np.where(on, (1 + distance) * rng.random(on.shape), np.inf).argmin(axis=1)
    return _switched(search, x, columns[first], columns[second])


def guided_swap(search: Search, x: Array, donors: Array) -> Array:
    """Switch on a binary that the donor has on, and switch off one that it has off."""
    rng, columns = search.rng, binaries(search).nonzero()[0]
    on, theirs = _bits(search, x, columns), _bits(search, donors, columns)
    first, second = _any_of(rng, ~on * (1 + theirs)), _any_of(rng, on * (2 - theirs))
    return _switched(search, x, columns[first], columns[second])


def _bits(search: Search, x: Array, columns: Indexes) -> Mask:
    return np.asarray(x[:, columns] > search.lower[columns] + 1)


def _any_of(rng: "np.random.Generator", preference: Mask | Indexes) -> Indexes:
    """For each row, a random one of the columns with the highest preference."""
    return np.asarray((preference + rng.random(preference.shape)).argmax(axis=1))


def _switched(search: Search, x: Array, on: Indexes, off: Indexes) -> Array:
    rows = np.arange(len(x))
    x[rows, on], x[rows, off] = search.upper[on] - 0.5, search.lower[off] + 0.5
    return x


def sort_keys(order: Indexes) -> Array:
    """Evenly spaced keys that sort the items into each row's order."""
    return np.asarray((order.argsort(axis=1) + 0.5) / order.shape[1])


def _on_permutations(reorder: OrderMove) -> Move:
    """A move that reorders one permutation of each point. `reorder` gives the old place for each new one."""

    def move(search: Search, x: Array, donors: Array) -> Array:
        turns = search.rng.integers(len(search.permutations), size=len(x))
        for turn, keys in enumerate(search.permutations):
            rows = turns == turn
            order, theirs = (
                x[rows, keys].argsort(axis=1, kind="stable"),
                donors[rows, keys].argsort(axis=1, kind="stable"),
            )
            x[rows, keys] = sort_keys(np.take_along_axis(order, reorder(search.rng, order, theirs), axis=1))
        return x

    return move


def _two_places(rng: "np.random.Generator", order: Indexes) -> tuple[Indexes, Indexes]:
    """Two different places in each row, each (n, 1)."""
    n, size = order.shape
    first = rng.integers(size, size=(n, 1))
    return first, (first + rng.integers(1, size, size=(n, 1))) % size


def _reversed(size: int, a: Indexes, b: Indexes) -> Indexes:
    places = np.arange(size)
    return np.where((np.minimum(a, b) <= places) & (places <= np.maximum(a, b)), a + b - places, places)


@_on_permutations
def inversion(rng: "np.random.Generator", order: Indexes, donors: Indexes) -> Indexes:
    """Reverse a stretch: the 2-opt move of a tour."""
    return _reversed(order.shape[1], *_two_places(rng, order))


@_on_permutations
def inver_over(rng: "np.random.Generator", order: Indexes, donors: Indexes) -> Indexes:
    """Reverse a stretch so that two items that are adjacent in the donor become so (Tao and Michalewicz 1998)."""
    rows = np.arange(len(order))[:, None]
    places = order.argsort(axis=1)[rows, donors]
    link = _any_of(rng, np.abs(np.diff(places, axis=1)) > 1)[:, None]
    low, high = np.sort([places[rows, link], places[rows, link + 1]], axis=0)
    side = rng.integers(2, size=low.shape)
    return _reversed(order.shape[1], low + side, high - 1 + side)


@_on_permutations
def exchange(rng: "np.random.Generator", order: Indexes, donors: Indexes) -> Indexes:
    """Let two items change places."""
    a, b = _two_places(rng, order)
    places = np.arange(order.shape[1])
    return np.where((places == a) | (places == b), a + b - places, places)
