"""Choosing among points by dominance and crowding. Objectives are minimised; `f` is (n, objectives)."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from detoolkit.kernels import pareto
from detoolkit.kernels.arrays import Array, Indexes
from detoolkit.kernels.backend import fastest

if not TYPE_CHECKING:
    pareto = fastest(pareto)


def as_table(f: ArrayLike) -> Array:
    """`f` as a C-ordered table of floats."""
    table = np.ascontiguousarray(f, dtype=float)
    if table.ndim != 2 or not table.shape[1]:
        raise ValueError(f"expected a table of shape (n, columns), not {table.shape}")
    return table


def _comparable(f: ArrayLike) -> Array:
    """`f` as a finite table. An objective that holds an infinity is replaced by the order of its values."""
    table = as_table(f)
    if pareto.all_finite(table):
        return table
    if np.isnan(table).any():
        row, column = np.argwhere(np.isnan(table))[0]
        raise ValueError(f"f[{row}, {column}] is NaN, which cannot be compared")
    table = table.copy()
    for column in np.flatnonzero(np.isinf(table).any(axis=0)):
        table[:, column] = np.unique(table[:, column], return_inverse=True)[1]
    return table


def _any_violation(table: Array, violation: Array) -> bool:
    if len(violation) != len(table):
        raise ValueError(f"{len(table)} points need as many violations, not {len(violation)}")
    return pareto.any_violated(violation)


def non_dominated(f: ArrayLike, violation: Array | None = None) -> Indexes:
    """The distinct non-dominated feasible rows. With none feasible, the least violating one that did not fail."""
    table = _comparable(f)
    if violation is not None and _any_violation(table, violation):
        feasible = np.flatnonzero(violation <= 0)
        if len(feasible):
            return feasible[non_dominated(table[feasible])]
        least: Indexes = violation.argsort(kind="stable")[:1]
        return least[np.isfinite(violation[least])]
    if table.shape[1] == 2:
        return pareto.front_2d(table)
    if table.shape[1] == 1 or not len(table):
        return np.asarray(table.argmin(axis=0)) if len(table) else np.empty(0, dtype=np.intp)
    import moocore

    return np.flatnonzero(moocore.is_nondominated(table))


def rank(f: ArrayLike, violation: Array | None = None) -> Indexes:
    """Each row's non-dominated rank, from 0. Infeasible rows follow, in order of violation."""
    table = _comparable(f)
    if violation is not None and _any_violation(table, violation):
        feasible = violation <= 0
        ranks = np.zeros(len(table), dtype=np.intp)
        ranks[feasible] = rank(table[feasible])
        after = ranks.max() + feasible.any()
        ranks[~feasible] = after + np.unique(violation[~feasible], return_inverse=True)[1]
        return ranks
    if table.shape[1] == 2:
        return pareto.rank_2d(table)
    if table.shape[1] == 1 or not len(table):
        return np.unique(table[:, 0], return_inverse=True)[1]
    import moocore

    return np.asarray(moocore.pareto_rank(table), dtype=np.intp)


def crowding(f: ArrayLike) -> Array:
    """Each row's crowding distance (Deb et al. 2002). A flat objective adds nothing."""
    return pareto.crowding(_comparable(f))


def prune_by_crowding(f: ArrayLike, keep: int) -> Indexes:
    """At most `keep` rows of a front: drop the most crowded, update its neighbours, repeat."""
    return pareto.prune_by_crowding(_comparable(f), max(keep, 0))


def update_archive(f: Array, violation: Array, more_f: Array, more_violation: Array, keep: int) -> Indexes:
    """The `non_dominated` rows of two sets of points, one after the other, pruned to `keep`."""
    if f.shape[1] == 2 and not (pareto.any_violated(violation) or pareto.any_violated(more_violation)):
        return pareto.update_archive_2d(f, more_f, keep)
    both = np.concatenate([f, more_f])
    rows = non_dominated(both, np.concatenate([violation, more_violation]))
    return rows[prune_by_crowding(both[rows], keep)]


def survivors(f: ArrayLike, violation: Array | None, keep: int) -> Indexes:
    """The `keep` best rows by rank, then crowding distance, as NSGA-II chooses them."""
    table = _comparable(f)
    if not 0 < keep < len(table):
        return np.arange(min(keep, len(table)))
    if table.shape[1] == 2 and (violation is None or not _any_violation(table, violation)):
        return pareto.cut_2d(table, keep)
    return pareto.cut(table, rank(table, violation), keep)


def demo_selection(
    f: Array, violation: Array, trial_f: Array, trial_violation: Array, first: int, keep: int | None
) -> Indexes:
    """The `survivors` among the rows that stay when trials, numbered after the rows of `f`, meet their parents."""
    rows = pareto.staying(f, violation, trial_f, trial_violation, first)
    if keep is None or len(rows) <= keep:
        return rows
    if f.shape[1] == 2 and not (pareto.any_violated(violation) or pareto.any_violated(trial_violation)):
        return pareto.cut_among_2d(f, trial_f, rows, keep)
    both, violations = np.concatenate([f, trial_f]), np.concatenate([violation, trial_violation])
    return rows[survivors(both[rows], violations[rows], keep)]


def compare(f: Array, violation: Array, other_f: Array, other_violation: Array) -> Indexes:
    """Row by row: 1 where the first dominates, -1 where the other does, else 0. Feasibility comes first."""
    if f.shape != other_f.shape:
        raise ValueError(f"cannot compare {f.shape} with {other_f.shape} row by row")
    return pareto.compare(f, violation, other_f, other_violation)
