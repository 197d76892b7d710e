"""The volume that a front dominates."""

import math
import warnings

import numpy as np

from detoolkit import DetoolkitWarning, Target, metric
from detoolkit.toolbox import Array, roulette

# By objective count, the most points whose exact volume takes about a second at worst.
_EXACT_POINTS = {4: 20_000, 5: 2_000, 6: 500, 7: 150, 8: 100, 9: 50, 10: 40}
_EXACT_OBJECTIVES = 31  # moocore's limit.
_DIRECTION_OBJECTIVES = 10  # Its approximation errs by 0.3% up to here, but by 20% at 31.
_WORK = 2**28  # Samples times points times objectives: under half a second.


def _exact_points(objectives: int) -> float:
    if objectives <= 3:
        return math.inf
    return _EXACT_POINTS.get(objectives, 12 if objectives <= _EXACT_OBJECTIVES else 0)


def _reference(target: Target) -> str:
    return "(" + ", ".join(f"{value:.6g}" for value in target.reference * target.signs + 0.0) + ")"


def _note(target: Target) -> str | None:
    if target.empty:
        return None
    most = _exact_points(target.objectives)
    rule = "" if most == math.inf else f"; approximated past {most:,} points" if most else "; approximated"
    return f"reference point {_reference(target)}{rule}"


@metric(better="higher", note=_note)
def hv(f: Array, target: Target) -> float:
    """Hypervolume: the volume that the points dominate, up to the reference point.

    It is exact up to three objectives. With more, that of a large front is approximated, always
    in the same way, and the note beside the value says from what size.
    """
    import moocore

    if target.empty:
        return math.nan
    f = f[(f < target.reference).all(axis=1)]
    if not len(f):
        message = f"hv is 0: no point dominates the reference point {_reference(target)}"
        warnings.warn(message, DetoolkitWarning, stacklevel=2)
        return 0.0
    if len(f) <= _exact_points(target.objectives):
        return float(moocore.hypervolume(f, ref=target.reference))
    sides = target.reference - f
    return _by_directions(sides) if target.objectives <= _DIRECTION_OBJECTIVES else _by_boxes(sides)


def _by_directions(sides: Array) -> float:
    """The volume of a union of boxes from the origin, by moocore's fixed sequence of directions."""
    import moocore

    # Directions are spread evenly, so the objectives must have one scale.
    scale = sides.max(axis=0)
    volume = moocore.hv_approx(-sides / scale, ref=0, nsamples=_samples(sides))
    return float(volume) * math.prod(scale.tolist())


def _by_boxes(sides: Array) -> float:
    """The same by Karp and Luby's sampling, whose relative error does not grow with the dimension.

    A point is drawn from a box that is chosen by volume, and counts 1 / (the boxes that hold it).
    """
    sides = np.unique(sides, axis=0)  # So that the order of the points does not matter.
    logs = np.log(sides).sum(axis=1)
    volumes = np.exp(logs - logs.max())
    samples = _samples(sides)
    boxes = roulette(volumes, (np.arange(samples) + 0.5) / samples)
    rng, columns, total = np.random.default_rng(0), sides.T.copy(), 0.0
    for block in np.array_split(boxes, min(samples, 1 + samples * len(sides) // 200_000)):
        points = sides[block] * rng.random((len(block), sides.shape[1]))
        holds = np.ones((len(block), len(sides)), dtype=bool)
        for mine, theirs in zip(points.T, columns, strict=True):
            holds &= mine[:, None] <= theirs
        total += (1 / holds.sum(axis=1)).sum()
    return float(total / samples * volumes.sum()) * math.prod(sides[logs.argmax()].tolist())


def _samples(sides: Array) -> int:
    """As many as a fixed amount of work allows, within bounds."""
    return min(max(_WORK // sides.size, 2**10), 2**17)
