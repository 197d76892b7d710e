"""Who breeds, and with whom. `f` holds the scaled objectives of the population, then of the diversity archive."""

from functools import lru_cache

import numpy as np

from detoolkit import Search
from detoolkit.toolbox import Array, Indexes, Mask, crowding, draw_distinct, roulette
from detoolkit.toolbox.subsets import extent, nearest_directions
from detoolkit_standard.schemes.auto import moves
from detoolkit_standard.schemes.auto.operators import ANY1, CENTROID, NEAR1, PARENT, PAST
from detoolkit_standard.schemes.auto.survival import MOST_COMPARED

# Shares of the parents. That of the diversity archive falls to nothing at the end of the run.
END_SHARE, GAP_SHARE, DIVERSE_SHARE = 0.16, 0.3, 0.35
DISCRETE_END_SHARE = 0.4  # No descent finishes the ends of such a front.
NEIGHBOURS = 8


def end_share(search: Search) -> float:
    """The share of the parents that are ends of the front."""
    return DISCRETE_END_SHARE + (END_SHARE - DISCRETE_END_SHARE) * float(moves.reals(search).mean())


def random_parents(search: Search, pool: int, count: int) -> Indexes:
    """`count` rows of a pool that begins with the population."""
    size = len(search.population)
    u, group = search.rng.random((2, count))
    if pool == size:
        return np.asarray(u * size, dtype=np.intp)
    diverse = group < DIVERSE_SHARE * (1 - search.progress**2)
    return np.asarray(np.where(diverse, size + u * (pool - size), u * size), dtype=np.intp)


def favour_ends_and_gaps(
    rng: "np.random.Generator", front: Array, rows: Indexes, outward: Mask, end_share: float
) -> Indexes:
    """The parents, with a share of them, and all that step `outward`, taken from the ends and beside the gaps."""
    u, place = rng.random((2, len(rows)))
    place[outward] *= end_share + GAP_SHARE / 2
    ends = front.argmin(axis=0)
    if front.shape[1] > 2:
        ends = np.concatenate([ends, front.argmax(axis=0)])
    room = crowding(front)
    room[room == np.inf] = 0
    favoured = np.where(place < end_share, ends.take((u * len(ends)).astype(np.intp)), roulette(room * room, u))
    return np.where(place < end_share + GAP_SHARE, favoured, rows)


def donors(search: Search, f: Array, past: Array, rows: Indexes) -> tuple[Indexes, Indexes]:
    """(roles, n) donors for the parents in `rows`, and (NEIGHBOURS, n). Rows past those of `f` are of `past`.

    Neighbours lie in a like direction from the ideal point. The points are split into random groups and
    the nearest of each group is taken, which needs no sorting.
    """
    rng, n = search.rng, len(rows)
    if len(f) > len(search.population):
        f = f - extent(f)[0]
    own, shuffled = f.take(rows, 0), rng.random(len(f)).argsort()[:MOST_COMPARED]
    neighbours = shuffled.take(nearest_directions(own, f.take(shuffled, 0), NEIGHBOURS))
    chosen = np.empty((CENTROID + 1, n), dtype=np.intp)
    chosen[PARENT] = rows
    chosen[NEAR1:ANY1] = neighbours.take(_three_of_each(n))
    chosen[ANY1:PAST] = draw_distinct(rng, 3, len(f), rows)
    half = slice(int(shuffled[0]) % 2, MOST_COMPARED, 2)
    chosen[PAST] = len(f) + half.start + 2 * nearest_directions(own, past[half])[0]
    return chosen, neighbours


@lru_cache(maxsize=8)
def _three_of_each(n: int) -> Indexes:
    """(3, n) places in a (NEIGHBOURS, n) table. The groups are random, so the trials can take them in turn."""
    return np.asarray((np.arange(n) * 3 + np.arange(3)[:, None]) % NEIGHBOURS * n + np.arange(n))
