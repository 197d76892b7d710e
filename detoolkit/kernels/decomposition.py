"""Tchebycheff subproblems: the definitions that _decomposition.pyx must match bit for bit.

Row i of `weights` and of `neighbours` belongs to subproblem i, whose holder is row i of `f`. The
weights already hold any scaling of the objectives.
"""

import numpy as np

from detoolkit.kernels.arrays import Array, Indexes, Mask


def scale_weights(f: Array, violation: Array, weights: Array, ideal: Array) -> Array:
    """The weights over each objective's range, from the ideal point to the worst feasible row, if it has one."""
    ranges = f[violation == 0].max(axis=0, initial=-np.inf) - ideal
    return weights / np.where(ranges > 1e-150, ranges, 1.0)


def best_neighbours(
    f: Array, violation: Array, weights: Array, ideal: Array, neighbours: Indexes, rows: Indexes
) -> Indexes:
    """For each of `rows`, the first neighbour with the least violation, then Tchebycheff value."""
    near = neighbours[rows]
    values = ((f[near] - ideal) * weights[rows, None]).max(axis=2)
    first = np.lexsort((np.where(violation[near] > 0, 0, values), violation[near]), axis=1)[:, 0]
    return near[np.arange(len(rows)), first]


def replace(
    f: Array,
    violation: Array,
    weights: Array,
    ideal: Array,
    neighbours: Indexes,
    rows: Indexes,
    trial_f: Array,
    trial_violation: Array,
    wide: Mask,
    rng: "np.random.Generator",
    limit: int,
) -> tuple[Indexes, Array]:
    """Offer each trial in turn to its neighbourhood. Returns each subproblem's holder, and the ideal point.

    Trial t, numbered n + t, goes round the neighbours of `rows[t]`, or round everyone if `wide[t]`, from a
    random place on. It replaces the first `limit` that it beats or, if both are feasible, equals.
    """
    n, starts = len(weights), rng.random(len(rows))
    f, violation = np.concatenate([f, trial_f]), np.concatenate([violation, trial_violation])
    holders = np.arange(n)
    ideal = ideal.copy()
    for t, row in enumerate(rows):
        trial = n + t
        near = np.arange(n) if wide[t] else neighbours[row]
        near = np.roll(near, -int(starts[t] * len(near)))
        held = holders[near]
        beaten = violation[trial] < violation[held]
        if violation[trial] == 0:
            ideal = np.where(f[trial] < ideal, f[trial], ideal)
            mine = ((f[trial] - ideal) * weights[near]).max(axis=1)
            beaten |= mine <= ((f[held] - ideal) * weights[near]).max(axis=1)
        holders[near[beaten][:limit]] = trial
    return holders, ideal
