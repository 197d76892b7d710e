"""Who breeds, and with whom. `f` holds the scaled objectives of the population and then of the scouts."""

from functools import lru_cache

import numpy as np

from detoolkit import Search
from detoolkit.toolbox import Array, Indexes, crowding, draw_distinct, roulette
from detoolkit.toolbox.subsets import additive_epsilon, extent, nearest_directions, scaled
from detoolkit_standard.schemes.auto.survival import MOST_COMPARED
from detoolkit_standard.schemes.auto.table import ANY1, NEAR1, OUTWARD, PARENT, PAST

# Shares of the parents. That of the scouts is up to twice this in a long run, and falls to nothing at its end.
END_SHARE, GAP_SHARE, SCOUT_SHARE = 0.16, 0.3, 0.35
MOVING_SHARE = 0.5  # In a long run, these come from where the front still advances.
NEIGHBOURS = 8


def parents(search: Search, f: Array, operators: Indexes) -> Indexes:
    """A row for each trial: at random, but more often at the ends of the front, beside its gaps and where it moves."""
    size = len(search.population)
    u, group, edge = search.rng.random((3, len(operators)))
    scouts = len(f) - size
    rows: Indexes = (u * size).astype(np.intp)
    if scouts:
        share = SCOUT_SHARE * min(max(search.state.batch / search.pop, 1), 2) * (1 - search.progress**2)
        rows = np.where(group < share, size + (u * scouts).astype(np.intp), rows)
    if np.count_nonzero(search.population.violation):
        return rows
    front = f[:size]
    edge[operators == OUTWARD] *= END_SHARE + GAP_SHARE / 2
    if search.state.long:
        past = scaled(search.state.past.f[:MOST_COMPARED], search.state.box)
        rows = np.where(edge > 1 - MOVING_SHARE, roulette(np.maximum(additive_epsilon(f, past), 0) + 1e-12, u), rows)
    ends = np.concatenate([front.argmin(axis=0), front.argmax(axis=0)] if f.shape[1] > 1 else [front.argmin(axis=0)])
    room = crowding(front)
    room[room == np.inf] = 0
    at_edge = np.where(edge < END_SHARE, ends.take((u * len(ends)).astype(np.intp)), roulette(room * room, u))
    return np.where(edge < END_SHARE + GAP_SHARE, at_edge, rows)


def donors(search: Search, f: Array, rows: Indexes) -> tuple[Indexes, Indexes]:
    """(roles, n) donors for the parents in `rows`, and (neighbours, n). Rows past `f` are of the past population.

    Neighbours lie in a like direction from the ideal point. The points are dealt into random groups and
    the nearest of each group is taken, which needs no sorting.
    """
    rng, state, n = search.rng, search.state, len(rows)
    if len(state.scouts):
        f = f - extent(f)[0]
    own, dealt = f.take(rows, 0), rng.random(len(f)).argsort()[:MOST_COMPARED]
    neighbours = dealt.take(nearest_directions(own, f.take(dealt, 0), NEIGHBOURS))

    chosen = np.empty((PAST + 1, n), dtype=np.intp)
    chosen[PARENT] = rows
    chosen[NEAR1:ANY1] = neighbours.take(_three_of_each(n, NEIGHBOURS))
    chosen[ANY1:PAST] = draw_distinct(rng, 3, len(f), rows)
    half = slice(state.batches % 2, MOST_COMPARED, 2)
    past = scaled(state.past.f[half], state.box)
    chosen[PAST] = len(f) + half.start + 2 * nearest_directions(own, past)[0]
    return chosen, neighbours


@lru_cache(maxsize=8)
def _three_of_each(n: int, groups: int) -> Indexes:
    """(3, n) places in a (groups, n) table. The groups are random, so the trials can take them in turn."""
    return np.asarray((np.arange(n) * 3 + np.arange(3)[:, None]) % groups * n + np.arange(n))
