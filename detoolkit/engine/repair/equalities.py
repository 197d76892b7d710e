"""Moves trials onto equality constraints before they are evaluated, at no cost in evaluations.

A random step almost never lands on a thin surface, so ranking by violation alone leaves a scheme with
the first few feasible points that it finds. Here the equalities are modelled from past evaluations: a
quadratic over the whole box, which is exact for most written constraints, and a local plane for what
that leaves over. Newton steps on the model move each trial. Feasibility is judged on true values only.
"""

from typing import Any

import numpy as np

from detoolkit.kernels.arrays import Array
from detoolkit.problem.space import Space

MOST_VARIABLES = 300
_MOST_FOR_CROSS_TERMS = 12
_NEWTON_STEPS = 6


class Projector:
    """Learns the equalities of one run, and projects points onto them."""

    def __init__(self, space: Space, equalities: int) -> None:
        self._space = space
        self._centre, self._half = (space.upper + space.lower) / 2, (space.upper - space.lower) / 2
        d = len(space.lower)
        self._pairs = np.triu_indices(d) if d <= _MOST_FOR_CROSS_TERMS else (np.arange(d), np.arange(d))
        self._terms = 1 + d + len(self._pairs[0])
        # The first half of the memory keeps the earliest points: later ones all lie on the surface,
        # and say nothing of the slope across it.
        self._early = max(200, 2 * self._terms)
        self._z, self._h = np.empty((0, d)), np.empty((0, equalities))
        self._fitted = (self._z, self._h)
        self._model: Array | None = None
        self._known, self._residuals = self._fitted

    def state(self) -> tuple[Any, ...]:
        """What a checkpoint must hold."""
        return (self._z, self._h, *self._fitted)

    def restore(self, state: tuple[Any, ...]) -> None:
        """Go back to a `state`."""
        self._z, self._h = state[2:]
        self.fit()
        self._z, self._h = state[:2]

    def learn(self, x: Array, h: Array) -> None:
        """Remember evaluated points of the box, and their equalities' values."""
        z, h = np.concatenate([self._z, self._scaled(x)]), np.concatenate([self._h, h])
        stale = slice(self._early, max(self._early, len(z) - self._early))
        self._z, self._h = np.delete(z, stale, axis=0), np.delete(h, stale, axis=0)

    def fit(self) -> None:
        """Bring the model up to date. One that explains little is not used."""
        self._fitted = self._z, self._h
        z, rows = np.unique(self._z, axis=0, return_index=True)  # Repeats would crowd out true neighbours.
        self._known, h = z, self._h[rows]
        self._model = None
        terms = self._terms if len(z) >= 1.5 * self._terms else 1 + z.shape[1]
        if len(z) < terms + 2:
            return
        with np.errstate(all="ignore"):
            features = self._features(z)
            model = np.zeros((self._terms, h.shape[1]))
            model[:terms] = _least_squares(features[:, :terms], h, 1e-10)
            self._residuals = h - np.einsum("nt,te->ne", features, model)
            if (self._residuals.var(axis=0) <= 0.25 * h.var(axis=0)).all():
                self._model = model

    def project(self, x: Array) -> Array:
        """The nearby points of the box at which the model's equalities hold. Only real variables move."""
        if self._model is None:
            return x
        with np.errstate(all="ignore"):
            z = self._scaled(x)
            z = self._newton(z, self._model, np.zeros((1, 1 + z.shape[1], 1)))
            if (np.abs(self._residuals) > 1e-9 * self._fitted[1].std(axis=0)).any():
                for _ in range(3):
                    z = self._newton(z, self._model, self._local_residual(z))
        moved = np.clip(self._centre + z * self._half, self._space.lower, self._space.upper)
        return np.where(self._space.discrete | ~np.isfinite(moved), x, moved)

    def _scaled(self, x: Array) -> Array:
        space = self._space
        rounded = np.rint(np.clip(x, space.lower + 0.5, np.maximum(space.upper, space.lower + 1) - 0.5))
        return (np.where(space.discrete, rounded, x) - self._centre) / self._half

    def _features(self, z: Array) -> Array:
        return np.hstack([np.ones((len(z), 1)), z, z[:, self._pairs[0]] * z[:, self._pairs[1]]])

    def _newton(self, z: Array, model: Array, plane: Array) -> Array:
        """Steps on the quadratic plus a plane about each starting point: its value, then its slopes."""
        start, tilt = z, plane[:, 1:].transpose(0, 2, 1)
        d, equalities = z.shape[1], model.shape[1]
        curvature = np.zeros((equalities, d, d))
        curvature[:, self._pairs[0], self._pairs[1]] = model[1 + d :].T
        curvature += curvature.transpose(0, 2, 1)
        movable = np.tile(~self._space.discrete, (len(z), 1))
        for _ in range(_NEWTON_STEPS):
            h = np.einsum("nt,te->ne", self._features(z), model) + plane[:, 0]
            h += (tilt * (z - start)[:, None]).sum(axis=2)
            slopes = (model[1 : 1 + d].T + tilt + np.einsum("eij,nj->nei", curvature, z)) * movable[:, None]
            gram = np.einsum("nei,nfi->nef", slopes, slopes)
            gram = gram * (1 + 1e-10 * np.eye(equalities)) + 1e-100 * np.eye(equalities)
            step = np.einsum("nei,ne->ni", slopes, np.linalg.solve(gram, h[..., None])[..., 0])
            movable &= np.abs(z - step) <= 1
            z = np.clip(z - step, -1, 1)
            if not np.abs(step).max() > 1e-12:
                break
        return z

    def _local_residual(self, z: Array) -> Array:
        """What the quadratic misses about each z: a weighted plane through the nearest known points."""
        known = self._known
        squared = (known**2).sum(axis=1) - 2 * np.einsum("nd,kd->nk", z, known)
        count = min(2 * z.shape[1] + 2, 32, len(known))
        near = np.argpartition(squared, count - 1, axis=1)[:, :count]
        offsets = known[near] - z[:, None]
        distances = (offsets**2).sum(axis=2, keepdims=True)
        reach = distances.mean(axis=1, keepdims=True) + 1e-30
        weights = 1 / (distances / reach + 0.01)
        plane = np.concatenate([np.ones_like(distances), offsets / np.sqrt(reach)], axis=2)
        fitted = _least_squares(plane * weights, self._residuals[near] * weights, 1e-4)
        fitted[:, 1:] /= np.sqrt(reach)
        return fitted


def _least_squares(a: Array, b: Array, ridge: float) -> Array:
    # einsum rather than BLAS, whose sums can depend on the number of threads.
    gram = np.einsum("...ni,...nj->...ij", a, a) + ridge * np.eye(a.shape[-1])
    return np.asarray(np.linalg.solve(gram, np.einsum("...ni,...ne->...ie", a, b)), dtype=float)
