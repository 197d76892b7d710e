"""Tells whether a generation has made progress, for the run option `stall`."""

import numpy as np

from detoolkit.engine.population import Population
from detoolkit.kernels import non_dominated, prune_by_crowding

_GAIN = 0.005
_MOST_MARKS = 2000


def advance(marks: Population, trials: Population) -> Population | None:
    """The new marks if the trials have made progress on these, or else None.

    Marks are the points that last counted as progress, so slow gains add up until they count too.
    A trial counts if it lowers the violation, or if no mark is within 0.5% of the front's extent of
    being as good in every objective.
    """
    trials = trials[non_dominated(trials.f, trials.violation)]
    if len(marks) and len(trials):
        if marks.violation[0] > 0 or trials.violation[0] > 0:
            return trials if trials.violation[0] < marks.violation[0] * (1 - _GAIN) else None
        extent = np.ptp(marks.f, axis=0)
        margin = np.where(extent > 0, _GAIN * extent, 1e-9 * np.abs(marks.f[0]))
        trials = trials[np.array([not (marks.f <= f + margin).all(axis=1).any() for f in trials.f])]
    if not len(trials):
        return None
    marks = marks.join(trials)
    marks = marks[non_dominated(marks.f, marks.violation)]
    return marks[prune_by_crowding(marks.f, _MOST_MARKS)]
