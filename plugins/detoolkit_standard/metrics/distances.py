"""How near a front is to the true one."""

import math

from detoolkit import Target, metric
from detoolkit.toolbox import Array, nearest_distance


@metric(needs_front=True)
def ef(f: Array, target: Target) -> float:
    """The sum of the points' squared distances to the true front (Erokhin and Akhmedova 2019, equation 9)."""
    return float((target.distance(f) ** 2).sum()) if len(target.front) else math.nan


@metric(needs_front=True)
def gd(f: Array, target: Target) -> float:
    """Generational distance: the mean distance from a point to the true front."""
    return float(target.distance(f).mean()) if len(target.front) else math.nan


@metric(needs_front=True)
def convergence(f: Array, target: Target) -> float:
    """The mean distance from a point to the nearest of 500 points of the true front (Deb et al. 2002)."""
    front = target.sample(500)
    return float(nearest_distance(f, front).mean()) if len(front) else math.nan


@metric(needs_front=True)
def igd(f: Array, target: Target) -> float:
    """Inverted generational distance: the mean distance from the true front to the nearest point."""
    import moocore

    return float(moocore.igd(f, target.front)) if len(target.front) else math.nan


@metric(needs_front=True)
def igd_plus(f: Array, target: Target) -> float:
    """IGD+: as igd, but counting only the objectives in which a point is worse (Ishibuchi et al. 2015)."""
    import moocore

    return float(moocore.igd_plus(f, target.front)) if len(target.front) else math.nan


@metric(needs_front=True)
def epsilon(f: Array, target: Target) -> float:
    """Additive epsilon: the least gain in every objective with which the points would cover the true front."""
    import moocore

    return float(moocore.epsilon_additive(f, target.front)) if len(target.front) else math.nan
