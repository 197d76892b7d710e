"""The Gaussian processes of one step, trained on a bounded part of the run's evaluations."""

from typing import NamedTuple

import numpy as np

from detoolkit.toolbox import Array, Indexes
from detoolkit.toolbox.models import GaussianProcess, Warping, fit_hyperparameters, log_probability_below
from detoolkit_standard.schemes.surrogate.encoding import Encoding
from detoolkit_standard.schemes.surrogate.memory import Memory, best_and_latest
from detoolkit_standard.schemes.surrogate.outputs import FAILURE, Outputs

BEST_TRAINING, LATEST_TRAINING = 110, 50
MOST_BELIEVED = 100
REFIT_SHARE = 0.12  # Hyperparameters are fitted again once the training points have grown by this share.
NOISY = 1e-4  # Past this share of noise, the models' values for a point count in place of its own.
LEAST_DEVIATION = 1e-12
INSET = 1e-4  # A repair aims this far inside an inequality, as a share of its range.
EQUALITY_STEPS = 3
MOST_REPAIRED_VARIABLES = 1000


class Prediction(NamedTuple):
    """What the models expect of n points.

    Attributes:
        median, deviation: (objectives, n), in the shares of `Outputs`.
        log_chance: (n,), the logarithm of the chance that a point is feasible and does not fail.
    """

    median: Array
    deviation: Array
    log_chance: Array


def training_rows(memory: Memory) -> Indexes:
    """The best and the latest of the points that were evaluated. The rest broke a free constraint."""
    rows = np.flatnonzero(~np.isnan(memory.outputs[:, 0]) | (memory.points.violation == np.inf))
    return rows[best_and_latest(memory.points[rows], BEST_TRAINING, LATEST_TRAINING)]


def _refit(memory: Memory, x: Array, y: Array, groups: Indexes, outputs: Outputs) -> None:
    due = memory.unfitted >= REFIT_SHARE * (len(x) - memory.unfitted)
    for j, key in enumerate(outputs.keys):
        if due or key not in memory.fits:
            known, warp = ~np.isnan(y[j]), key != FAILURE and j < outputs.first_equality
            memory.fits[key] = fit_hyperparameters(x[known], y[j, known], groups, memory.fits.get(key), warp)
    if due:
        memory.unfitted = 0


class Models:
    """A model of each of the `outputs`, trained on the given `rows` of the memory.

    Attributes:
        objectives: (points, objectives) for the points in memory, with the noise taken out of the training points.
    """

    def __init__(self, memory: Memory, encoding: Encoding, rows: Indexes, outputs: Outputs) -> None:
        self._encoding, self._outputs, self._believed = encoding, outputs, 0
        x, y, m = encoding.features(memory.points.x[rows]), outputs.values[:, rows], outputs.objectives
        _refit(memory, x, y, encoding.groups, outputs)
        fits = [memory.fits[key] for key in outputs.keys]
        bends = np.array([[fit.bend] for fit in fits])
        # Far from the data an objective is expected to be as bad as the worst seen. With many variables,
        # the search would otherwise go to the corners of the box.
        self._processes = [
            GaussianProcess(x, warped, fit.lengths[encoding.groups], fit.noise, least_level=1 if j < m else -np.inf)
            for j, (warped, fit) in enumerate(zip(Warping(bends).forward(y), fits, strict=True))
        ]
        self._warping = Warping(bends[:m])
        self._limits = Warping(bends[m:]).forward(outputs.limits[:, None])
        self._real = np.isin(encoding.numbers, encoding.reals)

        smoothed = self._warping.backward(np.array([process.fitted for process in self._processes[:m]]))
        noisy = np.array([[fit.noise > NOISY] for fit in fits[:m]]) & ~np.isnan(y[:m])
        self.objectives = outputs.values[:m].T.copy()
        self.objectives[rows] = np.where(noisy, smoothed, y[:m]).T

    def predict(self, x: Array, boldness: float = 1.0) -> Prediction:
        """For snapped points. The objectives' deviations are multiplied by `boldness`."""
        m, features = self._outputs.objectives, self._encoding.features(x)
        mean, deviation = np.array([process.predict(features) for process in self._processes]).swapaxes(0, 1)
        median = self._warping.backward(mean[:m])
        # A warped prediction is skewed, and only its better side can add to the front.
        spread = median - self._warping.backward(mean[:m] - boldness * deviation[:m])
        log_chance = self._log_chance(mean[m:] - self._limits, deviation[m:] + LEAST_DEVIATION)
        return Prediction(median, np.maximum(spread, LEAST_DEVIATION), log_chance)

    def _log_chance(self, excess: Array, deviation: Array) -> Array:
        split, tolerances = self._outputs.first_equality - self._outputs.objectives, self._outputs.tolerances[:, None]
        log_chance = np.zeros(excess.shape[1])
        if split:
            log_chance += log_probability_below(0, excess[:split], deviation[:split]).sum(axis=0)
        if len(tolerances):
            # About the square root of the true chance, which is so small wherever a model is unsure that it
            # would confine the search to the points it has.
            width = deviation[split:] + tolerances
            doubt = np.log(width / (tolerances + LEAST_DEVIATION))
            log_chance -= ((excess[split:] / width) ** 2 + doubt).sum(axis=0) / 2
        return log_chance

    def believe(self, x: Array) -> None:
        """Count a point as evaluated, with the values that are predicted for it."""
        self._believed += 1
        if self._believed <= MOST_BELIEVED:
            (features,) = self._encoding.features(x[None])
            for process in self._processes:
                process.believe(features)

    def repaired(self, x: Array) -> Array:
        """Snapped points, after Gauss-Newton steps onto the constraints that they are predicted to break."""
        if not len(self._limits) or not 0 < len(self._encoding.reals) <= MOST_REPAIRED_VARIABLES:
            return x
        for _ in range(EQUALITY_STEPS if len(self._outputs.tolerances) else 1):
            x = self._encoding.snapped(x - self._gauss_newton_step(x))
        return x

    def _gauss_newton_step(self, x: Array) -> Array:
        """The shortest step that the linearised models need, in the real variables that are not on a bound."""
        encoding, numbers, m = self._encoding, self._encoding.numbers, self._outputs.objectives
        features = encoding.features(x)
        means, gradients = zip(*(process.linearize(features) for process in self._processes[m:]), strict=True)
        excess = (np.array(means) - self._limits).T
        inequalities = slice(self._outputs.first_equality - m)
        excess[:, inequalities] = np.maximum(excess[:, inequalities] + INSET, 0)
        movable = ((x > encoding.lower) & (x < encoding.upper))[:, numbers] & self._real
        jacobian = np.stack(gradients, axis=1)[:, :, : len(numbers)] * (excess != 0)[:, :, None] * movable[:, None, :]
        gram = jacobian @ jacobian.swapaxes(1, 2) + 1e-6 * np.eye(len(means))
        step = np.zeros_like(x)
        step[:, numbers] = (np.linalg.solve(gram, excess[:, :, None]) * jacobian).sum(axis=1)
        return np.asarray(np.clip(step, -1, 1) * encoding.width)
