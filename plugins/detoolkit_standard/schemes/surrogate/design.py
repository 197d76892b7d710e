"""Points that are spread over the box, for when there is nothing to model yet."""

import numpy as np

from detoolkit import Search
from detoolkit.toolbox import Array, nearest_distance
from detoolkit_standard.schemes.surrogate.encoding import Encoding

SPARE_CANDIDATES = 200


def latin_hypercube(search: Search, encoding: Encoding, n: int) -> Array:
    """n points, one in each nth of every range. Repeats, and those that break a free constraint, are replaced."""
    rng, d = search.rng, len(search.lower)
    strata = rng.permuted(np.tile(np.arange(n), (d, 1)), axis=1).T
    x = encoding.snapped(search.project(search.lower + (strata + rng.random((n, d))) / n * encoding.width))
    x = x[np.sort(np.unique(encoding.digests(x), return_index=True)[1])]
    x = x[search.free_violation(x) == 0]
    return np.vstack([x, farthest_points(search, encoding, x, n - len(x))]) if len(x) < n else x


def farthest_points(search: Search, encoding: Encoding, taken: Array, n: int) -> Array:
    """n random points, each as far as can be from the others and from `taken`, within the free constraints."""
    x = encoding.snapped(search.project(search.uniform(SPARE_CANDIDATES + 2 * n)))
    violation = search.free_violation(x)
    x = x[violation <= np.partition(violation, n - 1)[n - 1]]
    features = encoding.features(x)
    distances = nearest_distance(features, encoding.features(taken)) if len(taken) else np.full(len(x), np.inf)
    rows = []
    for _ in range(n):
        rows.append(distances.argmax())
        distances = np.minimum(distances, np.linalg.norm(features - features[rows[-1]], axis=1))
    return np.asarray(x[rows])
