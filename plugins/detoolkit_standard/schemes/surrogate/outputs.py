"""Which outputs get a model, and their values without units."""

from typing import NamedTuple

import numpy as np

from detoolkit import Search
from detoolkit.toolbox import Array, Indexes, Mask, nearest_distance

MOST_CONSTRAINTS = 24  # The rest share one model, of the worst of them.
PENALTY_GAP = 1000  # A greatest value this many times the others' range above them stands for a failure.
FAILURE, OTHER_CONSTRAINTS = -1, -2  # The keys of the two modelled outputs that are not columns of the problem.
FAILURE_LIMIT = 0.47  # The edge of a failing region is at a half, and this keeps points a little off it.
FLOOR_TIES = 3  # An objective that is 0 at this many points, and never less, is taken to have no lower value.


class Outputs(NamedTuple):
    """What is modelled: the objectives, then inequalities, then equalities.

    Attributes:
        keys: The column of each among the problem's outputs.
        values: (outputs, points), as shares of their range over the training points; NaN where there is none.
        floors: For each objective, the least share that it can have, or minus infinity.
        limits: For each constraint, the share that stands for its 0.
        tolerances: For each equality, its tolerance as a share.
    """

    keys: list[int]
    values: Array
    floors: Array
    limits: Array
    tolerances: Array

    @property
    def objectives(self) -> int:
        return len(self.floors)

    @property
    def first_equality(self) -> int:
        return len(self.keys) - len(self.tolerances)


def modelled_outputs(search: Search, table: Array, rows: Indexes, features: Array) -> Outputs | None:
    """From a (points, outputs) table, of which `rows`, with these `features`, are for training.

    None if there is nothing to learn yet.
    """
    m = search.objectives
    table = _without_penalties(table, rows)
    low, high = np.fmin.reduce(table[rows]), np.fmax.reduce(table[rows])
    if np.isnan(low[:m]).any() or not (high > low).any():
        return None
    values, zeros, tolerances = _shares(table, low, high, search.tolerance)

    equality = np.arange(len(low)) >= m + search.constraints
    excess = values - zeros[:, None]
    excess[equality] = np.abs(excess[equality]) - tolerances[equality, None]
    broken = (excess[:, rows] > 0).sum(axis=1)
    # An inequality needs no model while it holds by more than its whole range, nor an equality that always holds.
    at_risk = (broken > 0) | (~equality & (high > low) & (zeros < 2))
    constraints = m + np.flatnonzero(at_risk[m:] & ~search.free)
    constraints = constraints[np.argsort(-broken[constraints], kind="stable")]
    own, others = np.sort(constraints[:MOST_CONSTRAINTS]), constraints[MOST_CONSTRAINTS:]

    extra: dict[int, tuple[Array, float]] = {}
    failed = np.asarray(np.isnan(values[[*range(m), *constraints]][:, rows]).any(axis=0))
    if failed.any() and not failed.all():
        depths = np.full(len(table), np.nan)
        depths[rows] = _depths(features, failed)
        extra[FAILURE] = depths, FAILURE_LIMIT
    if len(others):
        worst = np.fmax.reduce(excess[others])
        least = np.nanmin(worst[rows])
        span = np.nanmax(worst[rows]) - least or 1.0
        extra[OTHER_CONSTRAINTS] = (worst - least) / span, -least / span

    least = np.fmin.reduce(values[:m], axis=1)
    ties = (np.abs(values[:m] - zeros[:m, None]) < 1e-9).sum(axis=1)
    return Outputs(
        keys=[*range(m), *extra, *own.tolist()],
        values=np.vstack([values[:m], *(column for column, _ in extra.values()), values[own]]),
        floors=np.where((ties >= FLOOR_TIES) & (least > zeros[:m] - 1e-9) & (m > 1), least, -np.inf),
        limits=np.append([limit for _, limit in extra.values()], zeros[own]),
        tolerances=tolerances[own[equality[own]]],
    )


def _depths(features: Array, failed: Mask) -> Array:
    """How deep each point lies among the failures, from 0 to 1, with the edge at a half.

    It is the signed distance to the nearest point of the other kind. Unlike a step, that can be modelled smoothly.
    """
    distances = np.empty(len(failed))
    distances[failed] = nearest_distance(features[failed], features[~failed])
    distances[~failed] = -nearest_distance(features[~failed], features[failed])
    return np.asarray(0.5 + distances / (2 * np.abs(distances).max() or 1))


def _shares(table: Array, low: Array, high: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """The table's columns as rows, 0 and the tolerance, in shares of each column's range."""
    # Halves cannot overflow.
    half_range = high / 2 - low / 2
    half_range = np.where(half_range > 0, half_range, np.where(low == 0, 1, np.abs(low)))
    halves = np.vstack([table / 2 - low / 2, -low / 2, np.full(len(low), tolerance / 2)])
    with np.errstate(over="ignore"):
        shares = np.clip(halves / half_range, -1e12, 1e12)
    shares = shares.astype(np.float32).astype(float)  # Rounding takes away the last trace of the units.
    return shares[:-2].T, shares[-2], shares[-1]


def _without_penalties(table: Array, rows: Indexes) -> Array:
    """NaN in place of a constant such as 1e12, which some simulators give for a point that they cannot solve."""
    training = table[rows]
    greatest = np.fmax.reduce(training)
    others = np.where(training < greatest, training, np.nan)
    low, high = np.fmin.reduce(others) / 2, np.fmax.reduce(others) / 2
    penalty = (high > low) & (greatest > 0) & ((greatest / 2 - high) / PENALTY_GAP > high - low)
    return np.where(penalty & (table == greatest), np.nan, table)
