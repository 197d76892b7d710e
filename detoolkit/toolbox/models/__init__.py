"""Surrogate models: Gaussian processes, and the hypervolume that a predicted point is expected to add."""

from detoolkit.toolbox.models.fitting import Hyperparameters, fit_hyperparameters
from detoolkit.toolbox.models.gaussian_process import GaussianProcess
from detoolkit.toolbox.models.improvement import NonDominatedRegion, log_probability_below
from detoolkit.toolbox.models.threads import single_threaded
from detoolkit.toolbox.models.warping import Warping

__all__ = [
    "GaussianProcess",
    "Hyperparameters",
    "NonDominatedRegion",
    "Warping",
    "fit_hyperparameters",
    "log_probability_below",
    "single_threaded",
]
