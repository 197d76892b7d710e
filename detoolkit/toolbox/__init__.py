"""The parts from which plugins are made. The built-in ones use nothing else but `detoolkit` itself."""

from detoolkit.engine.mutation import Mutation
from detoolkit.kernels import compare, crowding, non_dominated, rank, survivors, thin
from detoolkit.kernels.arrays import Array, Indexes, Mask
from detoolkit.registry.hookspecs import Register
from detoolkit.results.target import nearest_distance
from detoolkit.toolbox.differential import (
    Differential,
    binomial_crossover,
    differential_trials,
    draw_distinct,
    duel,
    halfway_repair,
    longest_steps,
    roulette,
)
from detoolkit.toolbox.subproblems import Subproblems, even_weights, nearest_weights

__all__ = [
    "Array",
    "Differential",
    "Indexes",
    "Mask",
    "Mutation",
    "Register",
    "Subproblems",
    "binomial_crossover",
    "compare",
    "crowding",
    "differential_trials",
    "draw_distinct",
    "duel",
    "even_weights",
    "halfway_repair",
    "longest_steps",
    "nearest_distance",
    "nearest_weights",
    "non_dominated",
    "rank",
    "roulette",
    "survivors",
    "thin",
]
