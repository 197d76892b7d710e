"""The hot loops. Each is defined in NumPy, in `name.py`, and has a compiled twin in `_name.pyx`."""

from typing import TYPE_CHECKING

from detoolkit.kernels import decomposition, pareto, variation
from detoolkit.kernels.backend import COMPILED, fastest
from detoolkit.kernels.selection import (
    as_table,
    compare,
    crowding,
    demo_selection,
    non_dominated,
    prune_by_crowding,
    rank,
    survivors,
    update_archive,
)

if TYPE_CHECKING:
    from detoolkit.kernels.decomposition import best_neighbours, replace, scale_weights
    from detoolkit.kernels.pareto import all_finite
    from detoolkit.kernels.variation import (
        binomial,
        clip,
        differential,
        distinct,
        distinct_in,
        gather,
        halfway,
        longest_steps,
        roulette,
    )
else:
    best_neighbours = fastest(decomposition).best_neighbours
    replace = fastest(decomposition).replace
    scale_weights = fastest(decomposition).scale_weights
    all_finite = fastest(pareto).all_finite
    binomial = fastest(variation).binomial
    clip = fastest(variation).clip
    differential = fastest(variation).differential
    distinct = fastest(variation).distinct
    distinct_in = fastest(variation).distinct_in
    gather = fastest(variation).gather
    halfway = fastest(variation).halfway
    longest_steps = fastest(variation).longest_steps
    roulette = fastest(variation).roulette

__all__ = [
    "COMPILED",
    "all_finite",
    "as_table",
    "best_neighbours",
    "binomial",
    "clip",
    "compare",
    "crowding",
    "demo_selection",
    "differential",
    "distinct",
    "distinct_in",
    "gather",
    "halfway",
    "longest_steps",
    "non_dominated",
    "prune_by_crowding",
    "rank",
    "replace",
    "roulette",
    "scale_weights",
    "survivors",
    "update_archive",
]
