"""How evenly, and how far, a front is spread."""

import math

import numpy as np

from detoolkit import Target, metric
from detoolkit.toolbox import Array, nearest_distance

_MOST_PAIRS = 4_000_000  # Past this, a tree repays the import of scipy.


def _extremes_note(target: Target) -> str | None:
    if target.single_run:
        return "only the evenness is judged, as the ends of the true front are not known"
    return "one extreme point for each objective" if target.objectives > 2 else None


@metric(note=_extremes_note)
def spread(f: Array, target: Target) -> float:
    """Unevenness of the distances to nearest neighbours (Erokhin and Akhmedova 2019, equation 10).

    It is 0 for evenly spaced points that reach the extremes of the true front.
    """
    if target.objectives < 2 or target.empty:
        return math.nan
    f = _in_order(f)
    return _delta(_to_nearest_other(f)[:-1], _missed_extremes(f, target))


@metric(note=lambda target: _extremes_note(target) if target.single_run else None)
def deb_spread(f: Array, target: Target) -> float:
    """Unevenness of the gaps between consecutive points, for two objectives (Deb et al. 2002).

    A gap in the true front counts like any other, so a front in pieces cannot reach 0.
    """
    if target.objectives != 2 or target.empty:
        return math.nan
    f = _in_order(f)
    return _delta(_gaps(f), _missed_extremes(f, target))


def _delta(distances: Array, missed: float) -> float:
    uneven = np.abs(distances - distances.mean()).sum() if len(distances) else 0.0
    whole = missed + distances.sum()
    return float((missed + uneven) / whole) if whole > 0 else math.nan


def _in_order(f: Array) -> Array:
    return f[np.lexsort(f.T[::-1])]


def _gaps(f: Array) -> Array:
    gaps: Array = np.linalg.norm(np.diff(f, axis=0), axis=1)
    return gaps


def _missed_extremes(f: Array, target: Target) -> float:
    """df + dl, or past two objectives the distances from the front's extremes to the nearest points."""
    if target.single_run:
        return 0.0
    front = target.front
    if f.shape[1] == 2:
        return sum(math.dist(_least_in(f, j), _least_in(front, j)) for j in (0, 1))
    extremes = np.array([_in_order(front[column == column.max()])[0] for column in front.T])
    return float(nearest_distance(extremes, f).sum())


def _least_in(f: Array, objective: int) -> Array:
    point: Array = _in_order(f[f[:, objective] == f[:, objective].min()])[0]
    return point


def _to_nearest_other(f: Array) -> Array:
    """For each of the ordered points, the distance to the nearest other one."""
    if f.shape[1] == 2 and (np.diff(f[:, 1]) <= 0).all():
        # Along a two-objective front, the nearest point is the one before or the one after.
        gaps = np.concatenate([[np.inf], _gaps(f), [np.inf]])
        nearer: Array = np.minimum(gaps[:-1], gaps[1:])
        return nearer
    if len(f) ** 2 > _MOST_PAIRS:
        from scipy.spatial import KDTree

        return np.asarray(KDTree(f).query(f, k=2)[0])[:, 1]
    squared = np.diag(np.full(len(f), np.inf))
    for column in f.T:
        squared += (column[:, None] - column) ** 2
    nearest: Array = np.sqrt(squared.min(axis=1))
    return nearest
