"""When a search has settled early, the rest of the budget buys another attempt. Near the end all are merged."""

import numpy as np

from detoolkit import Population, Search
from detoolkit.toolbox import even_weights, prune_by_crowding
from detoolkit.toolbox.subsets import additive_epsilon, extent, nearest_directions, scaled
from detoolkit_standard.schemes.auto import archive

LEAST_ADVANCE = 7e-4  # Of the front's extent, between two looks, in a run of the default length.
LOOK_EVERY = 0.08  # Of the run, and at least 15 batches.
LAST_RESTART = 0.55
REUNION = 0.7
# An attempt's turn is the longest of these.
TURN, TURN_BATCHES, TURN_PER_VARIABLE = 0.15, 150, 1000
LINES = 50  # Along which a front is measured.
NARROW = 0.7  # The share of those lines that a front must come near.


def start(search: Search) -> None:
    state = search.state
    state.looked, state.last_front = (search.progress, 0), search.population


def due(search: Search) -> bool:
    """Whether this attempt should make way, with time left for another."""
    if search.progress >= LAST_RESTART:
        return False
    if _stayed_narrow(search):
        search.state.shrank = True
        return True
    return _settled(search)


def _stayed_narrow(search: Search) -> bool:
    """Whether an attempt has had its turn, and holds only a strip of a surface. Another may find another strip."""
    state, f = search.state, search.population.f
    if not state.long or search.objectives < 3 or search.progress - state.began < TURN:
        return False
    if state.batches < max(TURN_BATCHES, TURN_PER_VARIABLE * len(search.lower) / state.batch):
        return False
    lines = even_weights(min(LINES, state.size // 2), search.objectives)
    return len(np.unique(nearest_directions(scaled(f, extent(f)), lines))) < NARROW * len(lines)


def _settled(search: Search) -> bool:
    state = search.state
    progress, batches = state.looked
    if search.progress < progress + LOOK_EVERY or state.batches < batches + 15:
        return False
    before, now = state.last_front, archive.sift(search)
    state.looked, state.last_front = (search.progress, state.batches), now
    return _advance(search, before, now) < LEAST_ADVANCE * min(1, search.pop / state.batch) ** 2


def _advance(search: Search, before: Population, now: Population) -> float:
    """How far the front has moved along parallel lines; with nothing feasible, the violation's relative fall."""
    if not len(before) or before.violation.max() == np.inf:
        return np.inf
    if before.violation.any():
        return float(1 - now.violation[0] / before.violation.max())
    box, anchors = extent(search.population.f), even_weights(LINES, search.objectives)
    return float(
        (additive_epsilon(anchors, scaled(before.f, box)) - additive_epsilon(anchors, scaled(now.f, box))).mean()
    )


def set_aside(search: Search) -> None:
    """End an attempt. Its front is kept out of the next one's sight."""
    search.state.earlier = archive.best_of(search, search.state.earlier, *search.state.found)


def reunite(search: Search) -> None:
    """Late in the run, bring the earlier attempts back, so that the best of each can be crossed and polished."""
    state = search.state
    if not len(state.earlier) or search.progress < LAST_RESTART:
        return
    if search.progress >= REUNION or _stayed_narrow(search):
        state.found.append(state.earlier)
        search.population = search.population.join(state.earlier[prune_by_crowding(state.earlier.f, 2 * state.size)])
        state.earlier = state.earlier[:0]
