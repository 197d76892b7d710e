"""Meets linear constraints on variables that take only some values, by the min-conflicts heuristic.

The problem is NP-hard, so this can fail. It cannot for a knapsack, or for groups of which k are to be chosen.
Each broken row takes as many single steps as it needs, first those that harm the other rows least
(Minton et al., 1992). Rows that share no variable are repaired together.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from detoolkit.engine.repair.projection import times
from detoolkit.kernels.arrays import Array, Indexes, Mask
from detoolkit.problem.variables import Choice, Integer, Real, last_step

_MOST_SWEEPS = 30


class Grid:
    """The values of variables that go in steps, each by its place from 0 to `last`."""

    def __init__(self, variables: Sequence[Real | Integer | Choice]) -> None:
        self._low, self._step, self.last = np.array([_spacing(each) for each in variables]).reshape(-1, 3).T
        self._sets = {
            j: np.array(each.values, dtype=float)
            for j, each in enumerate(variables)
            if isinstance(each, Choice) and not each.unordered
        }

    def values(self, places: Array) -> Array:
        """The values at (n, variables) whole places."""
        values: Array = self._low + places * self._step
        for j, members in self._sets.items():
            values[:, j] = members[places[:, j].astype(np.intp)]
        return values

    def places(self, values: Array) -> Array:
        """The places of (n, variables) values, with a fraction for a value between two."""
        places = (values - self._low) / self._step
        for j, members in self._sets.items():
            places[:, j] = np.interp(values[:, j], members, np.arange(len(members)))
        return np.asarray(np.clip(places, 0, self.last))


def _spacing(variable: Real | Integer | Choice) -> tuple[float, float, int]:
    if isinstance(variable, Choice):
        return 0, 1, len(variable.values) - 1
    step = variable.step if isinstance(variable, Real) and variable.step else 1
    return variable.low, step, last_step(variable.low, variable.high, step)


@dataclass(frozen=True)
class _Layer:
    """Rows that share no variable, padded to one length with coefficients of 0.

    Attributes:
        columns, coefficients: (rows, length).
        entries: The coefficients that these columns have in all rows, with one row for each place of `columns`.
    """

    rows: Indexes
    columns: Indexes
    coefficients: Array
    entries: Any


class Rounding:
    """Moves places on a `Grid` until `lower <= matrix @ values <= upper`."""

    def __init__(self, matrix: Any, grid: Grid) -> None:
        self._matrix, self._grid = matrix, grid
        self._layers = [_layer(matrix, rows) for rows in _disjoint_rows(matrix)]
        # A row's violation is counted in typical steps.
        first = np.zeros((1, matrix.shape[1]))
        steps = (grid.values(first + grid.last) - grid.values(first))[0] / np.maximum(grid.last, 1)
        self._unit = abs(matrix) @ steps / np.diff(matrix.indptr)

    def __call__(self, places: Array, leaning: Array, lower: Array, upper: Array, noise: "Noise") -> Array:
        """New (n, variables) places. `leaning`, from -0.5 to 0.5, says which way each would rather go."""
        places, rows = places.copy(), np.arange(len(places))
        for sweep in range(_MOST_SWEEPS):
            activity = times(self._matrix, self._grid.values(places[rows]))
            broken = _excess(activity, lower[rows], upper[rows]).any(axis=1)
            rows, activity = rows[broken], activity[broken]
            if not len(rows):
                break
            own, low, high, chance = places[rows], lower[rows], upper[rows], noise.draw(rows, places.shape[1])
            for layer in self._layers:
                if self._mend(layer, own, activity, low, high, leaning[rows], chance, sweep):
                    activity = times(self._matrix, self._grid.values(own))
            places[rows] = own
        return places

    def _mend(
        self,
        layer: _Layer,
        places: Array,
        activity: Array,
        lower: Array,
        upper: Array,
        leaning: Array,
        chance: Array,
        sweep: int,
    ) -> bool:
        """Take the steps that the layer's rows need, in `places` itself. Says whether any were needed."""
        violation = _excess(activity, lower, upper)
        excess = violation[:, layer.rows, None]
        if not excess.any():
            return False
        real = layer.coefficients != 0
        direction = np.zeros_like(places)
        direction[:, layer.columns[real]] = -np.sign(excess * layer.coefficients)[:, real]
        stepped = np.clip(places + direction, 0, self._grid.last)
        change = (self._grid.values(stepped) - self._grid.values(places))[:, layer.columns] * real
        relief = np.abs(change * layer.coefficients)
        harm = self._harm(layer, change, activity, lower, upper, violation)
        # Stepping over a narrow range breaks the row from its other side.
        beyond = np.abs(excess) + (upper - lower)[:, layer.rows, None]
        harm += np.maximum(relief - beyond, 0) / self._unit[layer.rows, None]
        # Chance breaks ties, and counts for more with each sweep, so that two rows cannot undo each other for ever.
        reluctance = (0.5 - direction * leaning + (1 + sweep) * chance)[:, layer.columns]
        cost = np.where(relief > 0, (10 * harm + reluctance) / relief, np.inf)
        order = np.argsort(cost, axis=2, kind="stable")
        relief = np.take_along_axis(relief, order, axis=2)
        taken: Mask = np.zeros(cost.shape, dtype=bool)
        np.put_along_axis(taken, order, (np.cumsum(relief, axis=2) - relief < np.abs(excess)) & (relief > 0), axis=2)
        points, rows, members = np.nonzero(taken)
        places[points, layer.columns[rows, members]] = stepped[points, layer.columns[rows, members]]
        return True

    def _harm(
        self, layer: _Layer, change: Array, activity: Array, lower: Array, upper: Array, violation: Array
    ) -> Array:
        """By how much each step alone would raise the violation of the rows outside the layer."""
        if not layer.entries.nnz:
            return np.zeros(change.shape)
        rows, slots = layer.entries.indices, np.repeat(np.arange(layer.columns.size), np.diff(layer.entries.indptr))
        after = activity[:, rows] + change.reshape(len(change), -1)[:, slots] * layer.entries.data
        rise = (np.abs(_excess(after, lower[:, rows], upper[:, rows])) - np.abs(violation[:, rows])) / self._unit[rows]
        by_slot = type(layer.entries)((np.ones(len(rows)), np.arange(len(rows)), layer.entries.indptr))
        return times(by_slot, rise).reshape(change.shape)


class Noise:
    """Random numbers that depend on each point alone, so that a repair leaves the run's generator as it is."""

    def __init__(self, x: Array) -> None:
        self._states = np.array([zlib.crc32(row.tobytes()) for row in x], dtype=np.uint64) << np.uint64(32)

    def draw(self, rows: Indexes, count: int) -> Array:
        """(rows, count) numbers in [0, 1), by SplitMix64 (Steele, Lea and Flood, 2014)."""
        z = (self._states[rows, None] + np.arange(count, dtype=np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        self._states[rows] += np.uint64(count)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        return np.asarray((z >> np.uint64(11)) * 2.0**-53, dtype=float)


def _excess(activity: Array, lower: Array, upper: Array) -> Array:
    return activity - np.clip(activity, lower, upper)


def _disjoint_rows(matrix: Any) -> list[list[int]]:
    """Greedy colouring, among rows of about one length. Long rows come first, as they move the most variables."""
    layers: dict[int, list[tuple[Mask, list[int]]]] = {}
    for row in range(matrix.shape[0]):
        columns = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        alike = layers.setdefault(len(columns).bit_length(), [])
        layer = next((each for each in alike if not each[0][columns].any()), None)
        if layer is None:
            alike.append(layer := (np.zeros(matrix.shape[1], dtype=bool), []))
        layer[0][columns] = True
        layer[1].append(row)
    return [rows for size in sorted(layers, reverse=True) for _, rows in layers[size]]


def _layer(matrix: Any, rows: list[int]) -> _Layer:
    own = matrix[rows]
    lengths = np.diff(own.indptr)
    real = np.arange(lengths.max()) < lengths[:, None]
    columns, coefficients = np.zeros(real.shape, dtype=np.intp), np.zeros(real.shape)
    columns[real], coefficients[real] = own.indices, own.data
    outside = np.ones((matrix.shape[0], 1))
    outside[rows] = 0
    entries = matrix.multiply(outside).T.tocsr()[columns.ravel()]
    entries.eliminate_zeros()
    return _Layer(np.array(rows), columns, coefficients, entries)
