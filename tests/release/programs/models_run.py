"""A program written against 0.2.0: the surrogate models, against their formulas."""

import numpy as np

from detoolkit.toolbox.models import (
    GaussianProcess,
    Hyperparameters,
    NonDominatedRegion,
    Warping,
    fit_hyperparameters,
    log_probability_below,
    single_threaded,
)

x, between = np.linspace(0, 1, 12)[:, None], np.array([[0.13], [0.52]])
y = x[:, 0] ** 2
with single_threaded():
    fit = fit_hyperparameters(x, y, np.array([0]), warp=False)
lengths, noise, bend = fit
assert isinstance(fit, Hyperparameters)
assert (lengths.shape, bend) == ((1,), 0)

model = GaussianProcess(x, y, lengths, noise)
mean, deviation = model.predict(between)
assert np.allclose(mean, between[:, 0] ** 2, atol=0.005)
assert np.allclose(model.fitted, y, atol=0.005)
assert np.allclose(model.linearize(between)[1], 2 * between, atol=0.05)
far = np.array([[2.0]])
before = model.predict(far)
model.believe(far[0])
after = model.predict(far)
assert np.allclose(after[0], before[0])
assert after[1] < before[1] / 2

warping = Warping(np.array(2.0))
assert np.allclose(warping.forward(y), np.log1p(np.expm1(2) * y) / 2)
assert np.allclose(warping.backward(warping.forward(y)), y)

# A certain point at (0.25, 0.25) adds 0.75^2 - 0.5^2 to the front (0.5, 0.5).
region = NonDominatedRegion(np.array([[0.5, 0.5]]), np.ones(2))
assert np.allclose(region.expected_improvement(np.full((2, 1), 0.25), np.full((2, 1), 1e-6)), 0.3125)
assert np.allclose(log_probability_below(1.0, np.ones(1), np.ones(1)), np.log(0.5))
