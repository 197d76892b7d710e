"""Which outputs get a model, and their values without units."""

from typing import NamedTuple

import numpy as np

from detoolkit import Search
from detoolkit.toolbox import Array, Indexes

MOST_CONSTRAINTS = 24  # The rest share one model, of the worst of them.
PENALTY_GAP = 1000  # A greatest value this many times the others' range above them stands for a failure.
FAILURE, OTHER_CONSTRAINTS = -1, -2  # The keys of the two modelled outputs that are not columns of the problem.
FAILURE_LIMIT = 0.4


class Outputs(NamedTuple):
    """What is modelled: the objectives, then inequalities, then equalities.

    Attributes:
        keys: The column of each among the problem's outputs.
        values: (outputs, points), as shares of their range over the training points; NaN where there is none.
        limits: For each constraint, the share that stands for its 0.
        tolerances: For each equality, its tolerance as a share.
    """

    keys: list[int]
    values: Array
    limits: Array
    tolerances: Array


def modelled_outputs(search: Search, table: Array, rows: Indexes) -> Outputs | None:
    """From a (points, outputs) table, of which `rows` are for training. None if no objective is known yet."""
    m, first_equality = search.objectives, search.objectives + search.constraints
    table = _without_penalties(table, rows)
    known = ~np.isnan(table[rows])
    if not known[:, :m].any(axis=0).all():
        return None
    low, high = np.fmin.reduce(table[rows]), np.fmax.reduce(table[rows])
    # Halves cannot overflow. The rounding takes away the last trace of the units.
    half_range = np.where(high > low, high / 2 - low / 2, np.where(low == 0, 1, np.abs(low)))
    with np.errstate(over="ignore"):
        ends = np.vstack([table, np.zeros_like(low), low + search.tolerance])
        shares = np.clip((ends / 2 - low / 2) / half_range, -1e12, 1e12).astype(np.float32).astype(float)
    values, zeros, tolerances = shares[:-2].T, shares[-2], shares[-1]

    equality = np.arange(len(low)) >= first_equality
    excess = np.where(equality[:, None], np.abs(values - zeros[:, None]) - tolerances[:, None], values - zeros[:, None])
    broken = (excess[:, rows] > 0).sum(axis=1)
    # An inequality needs no model while it holds by more than its whole range, nor an equality that always holds.
    at_risk = (broken > 0) | (~equality & (zeros < 2) & (high > low))
    constraints = m + np.flatnonzero((at_risk & known.any(axis=0))[m:] & ~search.free)
    constraints = constraints[np.argsort(-broken[constraints], kind="stable")]
    own, others = np.sort(constraints[:MOST_CONSTRAINTS]), constraints[MOST_CONSTRAINTS:]

    extra: list[tuple[int, Array, float]] = []
    failed = np.isnan(values[[*range(m), *constraints]]).any(axis=0)
    if failed[rows].any():
        extra.append((FAILURE, failed.astype(float), FAILURE_LIMIT))
    if len(others):
        worst = np.fmax.reduce(excess[others])
        least, span = np.nanmin(worst[rows]), np.nanmax(worst[rows]) - np.nanmin(worst[rows]) or 1.0
        extra.append((OTHER_CONSTRAINTS, (worst - least) / span, -least / span))
    return Outputs(
        keys=[*range(m), *(key for key, _, _ in extra), *own.tolist()],
        values=np.vstack([values[:m], *(column for _, column, _ in extra), values[own]]),
        limits=np.append([limit for _, _, limit in extra], zeros[own]),
        tolerances=tolerances[own[equality[own]]],
    )


def _without_penalties(table: Array, rows: Indexes) -> Array:
    """NaN in place of a constant such as 1e12, which some simulators give for a point that they cannot solve."""
    training = table[rows]
    greatest = np.fmax.reduce(training)
    others = np.where(training < greatest, training, np.nan)
    low, high = np.fmin.reduce(others) / 2, np.fmax.reduce(others) / 2
    penalty = (high > low) & (greatest > 0) & ((greatest / 2 - high) / PENALTY_GAP > high - low)
    return np.where(penalty & (table == greatest), np.nan, table)
