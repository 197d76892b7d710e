"""Measuring points against each other, and keeping the best few.

`f` is (n, objectives), finite and minimised. Bring it to about 0 to 1 with `scaled(f, extent(f))` first.
"""

from detoolkit.engine.final_selection import FrontArchive, final_selection
from detoolkit.kernels.subset_selection import (
    additive_epsilon,
    extent,
    nearest_directions,
    prune_by_hypervolume,
    prune_by_shifted_distance,
    scaled,
)

# The names of release 0.1.
margins = additive_epsilon
thin_by_hypervolume = prune_by_hypervolume
thin_by_shifted_distance = prune_by_shifted_distance

__all__ = [
    "FrontArchive",
    "additive_epsilon",
    "extent",
    "final_selection",
    "margins",
    "nearest_directions",
    "prune_by_hypervolume",
    "prune_by_shifted_distance",
    "scaled",
    "thin_by_hypervolume",
    "thin_by_shifted_distance",
]
