"""Measuring points against each other, and keeping the best few.

`f` is (n, objectives), finite and minimised. Bring it to about 0 to 1 with `scaled(f, extent(f))` first.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from detoolkit.kernels import subsets
from detoolkit.kernels.arrays import Array, Indexes
from detoolkit.kernels.backend import fastest
from detoolkit.kernels.selection import as_table, non_dominated, prune_by_crowding

if not TYPE_CHECKING:
    subsets = fastest(subsets)

_REFERENCE = 1.1
# Past these sizes the better methods would cost more than they gain, and crowding distance serves.
_MOST_SHIFTED = 1000
_MOST_CHOSEN = 500
_MOST_CANDIDATES = 6000
_MOST_EXACT = 150
_RAYS = 4096


def _checked(f: ArrayLike, keep: int) -> Array:
    table = as_table(f)
    if keep < 1:
        raise ValueError(f"cannot keep {keep} points")
    if not np.abs(table).max(initial=0) < 1e100:
        raise ValueError("the objectives must be finite, and scaled to about 0 to 1")
    return table


def _pair(f: ArrayLike, others: ArrayLike) -> tuple[Array, Array]:
    mine, theirs = as_table(f), as_table(others)
    if mine.shape[1] != theirs.shape[1]:
        raise ValueError(f"cannot set rows of {mine.shape[1]} columns against rows of {theirs.shape[1]}")
    return mine, theirs


def extent(f: ArrayLike) -> Array:
    """The box of some points, (2, objectives): the least and the greatest value of each objective."""
    table = as_table(f)
    if not len(table):
        raise ValueError("no points have no extent")
    return subsets.extent(table)


def scaled(f: ArrayLike, box: ArrayLike, tilt: float = 0.0) -> Array:
    """Objectives as shares of a box, held within 1e12 either way. Safe for flat boxes and any finite values.

    `tilt` times the sum of a row is added to each of its shares. A row that gains 1 in one objective by
    losing more than about 1 / tilt in another is then dominated: the alpha-dominance of Ikeda, Kita and
    Kobayashi (2001), with `tilt` for alpha.
    """
    table, ends = _pair(f, box)
    if len(ends) != 2:
        raise ValueError(f"a box has 2 rows, not {len(ends)}")
    return subsets.scale(table, ends, tilt)


def nearest_directions(f: ArrayLike, others: ArrayLike, groups: int = 1) -> Indexes:
    """(groups, n): for each row, the row of `others` that lies in the most similar direction from the origin.

    There is one result from each group, and row j of `others` is in group j % groups. O(n k).
    """
    mine, theirs = _pair(f, others)
    if not 1 <= groups <= len(theirs):
        raise ValueError(f"cannot deal {len(theirs)} rows into {groups} groups")
    return subsets.nearest(mine, theirs, groups)


def additive_epsilon(f: ArrayLike, others: ArrayLike) -> Array:
    """How much each row could worsen in every objective before one of `others` is as good in all. O(n k)."""
    return subsets.additive_epsilon(*_pair(f, others))


def prune_by_shifted_distance(f: ArrayLike, keep: int) -> Indexes:
    """Drop the row that is nearest to being dominated, and repeat.

    The distance from a row to another counts only the objectives in which it is the better, so both
    crowded and lagging rows go: the shift-based density of Li, Yang and Liu (2014).
    O(n^2); past 1,000 rows it is `prune_by_crowding`.
    """
    table = _checked(f, keep)
    return subsets.prune_shifted(table, keep) if len(table) <= _MOST_SHIFTED else prune_by_crowding(table, keep)


def prune_by_hypervolume(f: ArrayLike, keep: int, evenness: float = 0.0) -> Indexes:
    """Non-dominated rows with a large hypervolume below 1.1.

    With two objectives the choice is exact: it keeps both ends, and maximises the hypervolume less
    `evenness` times the sum of squared gaps. With more it is greedy, then improved by swaps, and past
    three objectives it is approximated (with four or five and a `keep` up to 150, the swaps are exact).
    For a `keep` above 500 it is `prune_by_crowding`.
    """
    table = _checked(f, keep)
    if not 0 <= evenness < 1e100:
        raise ValueError(f"evenness must be finite and at least 0, not {evenness}")
    rows = non_dominated(table)
    if len(rows) <= keep or keep > _MOST_CHOSEN:
        return rows[prune_by_crowding(table[rows], keep)]
    if len(rows) > _MOST_CANDIDATES:
        rows = rows[prune_by_crowding(table[rows], _MOST_CANDIDATES)]
    if table.shape[1] == 2 and keep > 1:
        return rows[subsets.subset_2d(table[rows], keep, evenness)]
    unit = np.minimum(table[rows] / _REFERENCE, 1)
    if keep == 1:
        return rows[[(1 - unit).prod(axis=1).argmax()]]
    gains = _sweep_gains(unit) if table.shape[1] == 3 else _ray_gains(unit)
    chosen = _greedy(len(unit), keep, gains)
    if table.shape[1] in (4, 5) and keep <= _MOST_EXACT:
        return np.sort(rows[_swapped(unit, chosen, _exact_gains(unit), 3)])
    return np.sort(rows[_swapped(unit, chosen, gains, 6)])


# What each of some rows would add to the hypervolume of the chosen rows.
_Gains = Callable[[Indexes, Indexes], Array]


def _sweep_gains(unit: Array) -> _Gains:
    def gains(rows: Indexes, chosen: Indexes) -> Array:
        others = unit.take(chosen, 0)
        return subsets.gains_3d(unit.take(rows, 0), others.take(others[:, 2].argsort(kind="stable"), 0))

    return gains


def _exact_gains(unit: Array) -> _Gains:
    import moocore

    def gains(rows: Indexes, chosen: Indexes) -> Array:
        others = unit[chosen]
        return np.array([(1 - row).prod() - moocore.hypervolume(np.maximum(others, row), ref=1) for row in unit[rows]])

    return gains


def _ray_gains(unit: Array) -> _Gains:
    """The volume is the mean m-th power of how far rays from the reference point stay in the dominated region."""
    m = unit.shape[1]
    # The same rays every time, so that the choice is a function of the front alone.
    rays = np.abs(np.random.default_rng(0).standard_normal((m, _RAYS))) + 1e-9
    slowness = (np.sqrt((rays**2).sum(axis=0)) / rays).astype(np.float32)
    reach = np.empty((len(unit), _RAYS), dtype=np.float32)
    for row, room in zip(reach, (1 - unit).astype(np.float32), strict=True):
        row[:] = (room[:, None] * slowness).min(axis=0)
    reach /= max(reach.max(), 1)
    reach **= m

    def gains(rows: Indexes, chosen: Indexes) -> Array:
        return np.asarray(np.maximum(reach[rows] - reach[chosen].max(axis=0, initial=0), 0).sum(axis=1), dtype=float)

    return gains


def _greedy(n: int, keep: int, gains: _Gains) -> Indexes:
    """Add the row that gains most. Gains only shrink, so only those that might lead are worked out again."""
    chosen = np.empty(keep, dtype=np.intp)
    bounds = np.full(n, np.inf)
    for k in range(keep):
        waiting, best = np.argsort(-bounds, kind="stable")[: n - k], -np.inf
        for start in range(0, n - k, 64):
            rows = waiting[start : start + 64]
            if bounds[rows[0]] <= best:
                break
            fresh = bounds[rows] = gains(rows, chosen[:k])
            if fresh.max() > best:
                best, chosen[k] = fresh.max(), rows[fresh.argmax()]
        bounds[chosen[k]] = -np.inf
    return chosen


def _swapped(unit: Array, chosen: Indexes, gains: _Gains, rounds: int) -> Indexes:
    """Move each chosen row to the best free row near it, until none moves."""
    for _ in range(rounds):
        before = chosen.copy()
        for k, row in enumerate(before):
            others = np.delete(chosen, k)
            distances = sum((column - column[row]) ** 2 for column in unit.T) + np.zeros(len(unit))
            distances[others] = np.inf
            count = min(64, len(unit) - len(others))
            near = np.flatnonzero(distances <= np.partition(distances, count - 1)[count - 1])
            chosen[k] = near[gains(near, others).argmax()]
        if (chosen == before).all():
            break
    return chosen
