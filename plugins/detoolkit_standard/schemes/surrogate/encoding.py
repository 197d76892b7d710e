"""Points of the search box as the models see them."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from detoolkit import Search
from detoolkit.toolbox import Array, Indexes

MOST_CATEGORIES = 64  # Categories beyond this many share indicator columns.
MOST_PAIRS = 1024  # The same for the pairs of neighbours in a permutation.
MOST_LENGTHS = 200  # Variables beyond this many share length scales.


class Encoding:
    """Features of about 0 to 1 for every kind of variable, in groups that share a length scale.

    A number is one feature. A categorical variable is an indicator for each of its values, so that all are equally
    far apart. A permutation is two groups: the place of each item, which suits schedules, and an indicator for each
    pair of neighbours, which suits tours.

    Attributes:
        numbers, categorical: The columns of the box that hold each kind. The features begin with the numbers.
        reals: The columns of `numbers` that are not rounded.
        whole: The columns that are rounded, the categorical ones among them.
        groups: (features,), the group of each feature.
    """

    def __init__(self, search: Search) -> None:
        self.lower, self.upper, self.width = search.lower, search.upper, search.upper - search.lower
        self.permutations = search.permutations
        self.whole = np.flatnonzero(search.discrete)
        ordered = ~search.unordered
        for keys in self.permutations:
            ordered[keys] = False
        self.numbers, self.categorical = np.flatnonzero(ordered), np.flatnonzero(search.unordered)
        self.reals = np.flatnonzero(ordered & ~search.discrete)
        sizes = [1] * len(self.numbers) + [min(round(self.width[j]), MOST_CATEGORIES) for j in self.categorical]
        for keys in self.permutations:
            items = keys.stop - keys.start
            sizes += [items, min(items * (items - 1) // 2, MOST_PAIRS)]
        self.groups: Indexes = np.repeat(np.arange(len(sizes)) % MOST_LENGTHS, sizes)

    def size(self) -> float:
        """How many different points there are, or infinity if that is more than any run could evaluate."""
        orders = [keys.stop - keys.start for keys in self.permutations]
        if len(self.reals) or len(self.whole) + sum(orders) > 64:
            return math.inf
        return math.prod(round(width) for width in self.width[self.whole]) * math.prod(map(math.factorial, orders))

    def snapped(self, x: Array) -> Array:
        """Points inside the box, in the one form that all points with the same values share."""
        x = np.minimum(np.maximum(x, self.lower), self.upper)
        if len(self.whole):
            least, most = np.ceil(self.lower[self.whole]), np.floor(self.upper[self.whole])
            x[:, self.whole] = np.clip(np.rint(x[:, self.whole]), least, most)
        for keys in self.permutations:
            places = x[:, keys].argsort(axis=1, kind="stable").argsort(axis=1)
            x[:, keys] = (places + 0.5) / places.shape[1]
        return x

    def features(self, x: Array) -> Array:
        """(n, features) for snapped points."""
        shares = (x - self.lower) / self.width - 0.5
        if len(self.numbers) == len(self.lower):
            return shares
        parts = [shares[:, self.numbers]]
        for j in self.categorical:
            values = (x[:, [j]] - self.lower[j]).astype(np.intp)
            parts.append(_indicators(values, min(round(self.width[j]), MOST_CATEGORIES)))
        for keys in self.permutations:
            order = x[:, keys].argsort(axis=1)
            items, following = order.shape[1], np.roll(order, -1, axis=1)
            low, high = np.minimum(order, following), np.maximum(order, following)
            pairs = _indicators(high * (high - 1) // 2 + low, min(items * (items - 1) // 2, MOST_PAIRS))
            parts += [shares[:, keys] * (6 / items) ** 0.5, pairs]
        return np.hstack(parts)

    def digests(self, x: Array) -> NDArray[np.uint64]:
        """(n,), equal for snapped points that are the same to a billionth of the box."""
        steps = np.rint((x - self.lower) / self.width * 2.0**30)
        steps[:, self.whole] = x[:, self.whole] - np.ceil(self.lower[self.whole])
        return np.asarray(steps.astype(np.uint64) @ _multipliers(len(self.lower)))


@cache
def _multipliers(count: int) -> NDArray[np.uint64]:
    """Fixed odd numbers, for hashing by a sum of products that wraps around."""
    return np.random.PCG64(0).random_raw(count) | np.uint64(1)


def _indicators(members: Indexes, size: int) -> Array:
    """(n, size), marking each row's members, so that rows with none in common are 1 apart."""
    table = np.zeros((len(members), size))
    np.put_along_axis(table, members % size, (2 * members.shape[1]) ** -0.5, axis=1)
    return table
