"""Every non-dominated point, up to a few thousand, and the last choice among them."""

import numpy as np

from detoolkit import Population, Search
from detoolkit.toolbox import non_dominated, prune_by_crowding
from detoolkit.toolbox.subsets import extent, prune_by_hypervolume, scaled

STRAY = 1e-3  # To pay a thousand in one objective for one in another is no trade-off.
EVENNESS = 1.0  # The weight of even gaps against hypervolume.
LIKE_SIZE = 3
CAPACITY = 1500  # For two objectives; twice this for more.
_MOST_NUMBERS = 10**7


def start(search: Search) -> None:
    """The engine's archive is sifted after every batch. One this large is cheaper to sift now and then."""
    search.archive_size = 0
    search.state.found, search.state.unsifted = [search.population], 0


def add(search: Search, trials: Population) -> None:
    search.state.found.append(trials)
    search.state.unsifted += len(trials)
    if search.state.unsifted >= _capacity(search):
        sift(search)


def sift(search: Search) -> Population:
    """Cut what this attempt has found to its front, and give that."""
    best = best_of(search, *search.state.found)
    search.state.found, search.state.unsifted = [best], 0
    return best


def best_of(search: Search, first: Population, *more: Population) -> Population:
    """The non-dominated points, pruned to the archive's capacity."""
    found = first.join(*more)
    rows = non_dominated(found.f, found.violation)
    return found[rows[prune_by_crowding(found.f.take(rows, 0), _capacity(search))]]


def _capacity(search: Search) -> int:
    return max(search.keep, min(CAPACITY * (1 if search.objectives < 3 else 2), _MOST_NUMBERS // len(search.lower)))


def choose(front: Population, keep: int) -> Population:
    """Drop the strays, then take the points with the most hypervolume; with two objectives, evenly spaced."""
    # The scale comes from the bulk of the front, or a stray would set the scale by which it is judged.
    ordered, tail = np.sort(front.f, axis=0), len(front) // 20
    bulk = ordered[[tail, -1 - tail]]
    front = front[non_dominated(scaled(front.f, np.where(bulk[0] < bulk[1], bulk, ordered[[0, -1]]), STRAY))]
    box = extent(front.f)
    f = scaled(front.f, box)
    if f.shape[1] == 2 and keep > 1:
        # Objectives of like size are taken to share a unit, and gaps are measured in it, as a plot shows them.
        width, height = (box[1] / 2 - box[0] / 2).tolist()
        if width / LIKE_SIZE < height < width * LIKE_SIZE:
            f *= [(width / height) ** 0.5, (height / width) ** 0.5]
    return front[prune_by_hypervolume(f, keep, EVENNESS)]
