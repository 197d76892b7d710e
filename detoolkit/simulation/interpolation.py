"""A table's column at given places along another column. `DetoolkitError` says why not."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

from detoolkit.errors import DetoolkitError
from detoolkit.simulation.columns import Reading

# A place this near an end, as a share of the table's span, is at that end. Sums of steps miss it by so much.
_ROUNDING = 1e-9


def interpolate(
    column: Sequence[Reading], along: Sequence[Reading], at: Sequence[float], nearest: bool
) -> list[Reading]:
    """The linearly interpolated values. A place outside the table takes the `nearest` row, or else is an error."""
    if along[0].value > along[-1].value:
        column, along = column[::-1], along[::-1]
    for each in along:
        if not math.isfinite(each.value):
            raise DetoolkitError(f"the column of along= has no finite value at {each.place}")
    for one, other in pairwise(along):
        if other.value < one.value:
            raise DetoolkitError(
                f"the column of along= must rise or fall throughout, but turns between {one.place} and {other.place}; "
                "rows= chooses a part of the table"
            )
    xs = [each.value for each in along]
    slack = _ROUNDING * (xs[-1] - xs[0])
    for x in at:
        if math.isnan(x):
            raise DetoolkitError("at= has no value")
        if not nearest and not xs[0] - slack <= x <= xs[-1] + slack:
            raise DetoolkitError(
                f"at={x:.12g} lies outside the table, which runs from {xs[0]:.12g} to {xs[-1]:.12g}; "
                "outside=nearest takes the nearest row"
            )
    return [_value_at(min(max(x, xs[0]), xs[-1]), xs, column) for x in at]


def _value_at(x: float, xs: list[float], column: Sequence[Reading]) -> Reading:
    first, beyond = bisect_left(xs, x), bisect_right(xs, x)
    if first < beyond:
        # A solver gives one time twice at a jump.
        one, other = column[first], column[beyond - 1]
        if one is not other and one.value != other.value:
            raise DetoolkitError(
                f"the table has two values at {x:.12g}: {one.value!r} at {one.place} and {other.value!r} at "
                f"{other.place}; let at= lie a little before or after it"
            )
        return other
    below, above = column[first - 1], column[first]
    share = (x - xs[first - 1]) / (xs[first] - xs[first - 1])
    value = below.value + share * (above.value - below.value)
    return Reading(value, f"at {x:.12g}, between {below.place} and {above.place}", f"{below.value!r}, {above.value!r}")
