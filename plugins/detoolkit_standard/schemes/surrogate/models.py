"""The Gaussian processes of one step, trained on a bounded part of the run's evaluations."""

import numpy as np

from detoolkit import Search
from detoolkit.toolbox import Array, Indexes
from detoolkit.toolbox.models import GaussianProcess, Warping, fit_hyperparameters, log_probability_below
from detoolkit_standard.schemes.surrogate.encoding import Encoding
from detoolkit_standard.schemes.surrogate.memory import Memory, best_and_latest
from detoolkit_standard.schemes.surrogate.outputs import FAILURE, Outputs

MOST_TRAINING = 160
REFIT_SHARE = 0.12  # Hyperparameters are fitted again once this share of the training points is new.
INSET = 1e-4  # A repair aims this far inside an inequality, as a share of its range.
LEAST_DEVIATION = 1e-12
EQUALITY_CAUTION = 0.5


def training_rows(search: Search, memory: Memory) -> Indexes:
    """The best and the latest of the points that were evaluated. The rest broke a free constraint."""
    points = memory.points
    rows = np.flatnonzero(~np.isnan(memory.outputs[:, 0]) | (points.violation == np.inf))
    return rows[best_and_latest(points[rows], MOST_TRAINING - MOST_TRAINING // 3, MOST_TRAINING // 3)]


class Models:
    """Predicts the objectives, and the chance that a point is feasible and does not fail.

    Objectives are in the shares of `Outputs`.

    Attributes:
        objectives: (points, objectives) for the points in memory, with the noise taken out of the training points.
    """

    def __init__(self, search: Search, memory: Memory, encoding: Encoding, rows: Indexes, outputs: Outputs) -> None:
        self._encoding, self._tolerances = encoding, outputs.tolerances[:, None]
        m = self._objectives = search.objectives
        self._first_equality = len(outputs.keys) - len(outputs.tolerances)
        x, y = encoding.features(memory.points.x[rows]), outputs.values[:, rows]

        due = memory.unfitted >= REFIT_SHARE * (len(rows) - memory.unfitted)
        for j, key in enumerate(outputs.keys):
            if due or key not in memory.fits:
                known, warp = ~np.isnan(y[j]), key != FAILURE and j < self._first_equality
                earlier = memory.fits.get(key)
                memory.fits[key] = fit_hyperparameters(x[known], y[j, known], encoding.groups, earlier, warp)
        if due:
            memory.unfitted = 0

        fits = [memory.fits[key] for key in outputs.keys]
        bends = np.array([[fit.bend] for fit in fits])
        self._processes = [
            GaussianProcess(x, warped, fit.lengths[encoding.groups], fit.noise)
            for warped, fit in zip(Warping(bends).forward(y), fits, strict=True)
        ]
        self._warping = Warping(bends[:m])
        self._limits = Warping(bends[m:]).forward(outputs.limits[:, None])
        self._real = np.isin(encoding.numbers, encoding.reals)
        self.objectives = outputs.values[:m].T.copy()
        smoothed = self._warping.backward(np.array([process.fitted for process in self._processes[:m]])).T
        noisy = np.array([fit.noise > NOISY for fit in fits[:m]])
        self.objectives[rows] = np.where(noisy & ~np.isnan(y[:m].T), smoothed, y[:m].T)

    def predict(self, x: Array, boldness: float = 1.0) -> tuple[Array, Array, Array]:
        """The objectives' medians and deviations, each (objectives, n), and the (n,) log chance of feasibility."""
        m, split = self._objectives, self._first_equality
        features = self._encoding.features(x)
        mean, deviation = np.array([process.predict(features) for process in self._processes]).swapaxes(0, 1)
        deviation += LEAST_DEVIATION
        log_chance = np.zeros(len(x))
        if split > m:
            log_chance += log_probability_below(self._limits[: split - m], mean[m:split], deviation[m:split]).sum(
                axis=0
            )
        if len(mean) > split:
            # The true chance is tiny wherever a model is unsure, and would confine the search to known points.
            width = deviation[split:] + self._tolerances
            miss = (mean[split:] - self._limits[split - m :]) / width
            log_chance -= (miss**2 / 2 + EQUALITY_CAUTION * np.log(width / (self._tolerances + LEAST_DEVIATION))).sum(
                axis=0
            )
        median = self._warping.backward(mean[:m])
        # A warped prediction is skewed, and only its better side can add to the front.
        spread = median - self._warping.backward(mean[:m] - boldness * deviation[:m])
        return median, np.maximum(spread, LEAST_DEVIATION), log_chance

    def believe(self, x: Array) -> None:
        """Count a point as evaluated, with the values that are predicted for it."""
        (features,) = self._encoding.features(x[None])
        for process in self._processes:
            process.believe(features)

    def repaired(self, x: Array) -> Array:
        """Snapped points after Gauss-Newton steps onto the constraints that they are predicted to break."""
        encoding, count = self._encoding, len(self._limits)
        if not count or not len(encoding.reals):
            return x
        numbers, equality = encoding.numbers, np.arange(count) >= self._first_equality - self._objectives
        for _ in range(3 if equality.any() else 1):
            features = encoding.features(x)
            linearized = [process.linearize(features) for process in self._processes[self._objectives :]]
            mean, gradient = map(np.array, zip(*linearized, strict=True))
            excess = (mean - self._limits).T
            excess = np.where(equality, excess, np.maximum(excess + INSET, 0))
            movable = ((x > encoding.lower) & (x < encoding.upper))[:, numbers] & self._real
            jacobian = gradient[:, :, : len(numbers)].swapaxes(0, 1) * (excess != 0)[:, :, None] * movable[:, None, :]
            gram = jacobian @ jacobian.swapaxes(1, 2) + 1e-6 * np.eye(count)
            step = (np.linalg.solve(gram, excess[:, :, None]) * jacobian).sum(axis=1)
            x = x.copy()
            x[:, numbers] -= step * encoding.width[numbers]
            x = encoding.snapped(x)
        return x


NOISY = 1e-4
