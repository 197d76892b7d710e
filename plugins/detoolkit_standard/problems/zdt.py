"""The two-objective problems of Zitzler, Deb and Thiele (2000)."""

import math
from functools import partial

import numpy as np

from detoolkit import Problem
from detoolkit.toolbox import Array
from detoolkit_standard.problems.curves import CONCAVE, CONVEX, Curve, columns, concave, falling_pieces
from detoolkit_standard.problems.sizes import Variables


def zdt1(variables: Variables = 30) -> Problem:
    """ZDT1: a convex front.

    Args:
        variables: How many variables there are.
    """
    return Problem(_zdt1, [(0, 1)] * variables, 2, front=CONVEX.front)


def zdt2(variables: Variables = 30) -> Problem:
    """ZDT2: a concave front.

    Args:
        variables: How many variables there are.
    """
    return Problem(_zdt2, [(0, 1)] * variables, 2, front=CONCAVE.front)


def zdt3(variables: Variables = 30) -> Problem:
    """ZDT3: a front in five pieces.

    Args:
        variables: How many variables there are.
    """
    return Problem(_zdt3, [(0, 1)] * variables, 2, front=_ZDT3.front)


def zdt4(variables: Variables = 10) -> Problem:
    """ZDT4: the front of ZDT1, behind many local fronts.

    Args:
        variables: How many variables there are.
    """
    return Problem(_zdt4, [(0, 1)] + [(-5, 5)] * (variables - 1), 2, front=CONVEX.front)


def zdt6(variables: Variables = 10) -> Problem:
    """ZDT6: a concave front, with most points crowded at one end and few near it.

    Args:
        variables: How many variables there are.
    """
    return Problem(_zdt6, [(0, 1)] * variables, 2, front=_ZDT6.front)


def _tail_sum(x: Array) -> Array:
    # Twice as fast as `sum` on short rows; unlike a matrix product, a row's result does not depend on its batch.
    total: Array = np.einsum("ij->i", x[:, 1:])
    return total


def _g(x: Array) -> Array:
    g: Array = 1 + 9 / (x.shape[1] - 1) * _tail_sum(x)
    return g


def _zdt1(x: Array) -> Array:
    f1, g = x[:, 0], _g(x)
    return columns(f1, g - np.sqrt(f1 * g))


def _zdt2(x: Array) -> Array:
    f1, g = x[:, 0], _g(x)
    return columns(f1, g - f1 * f1 / g)


def _zdt3(x: Array) -> Array:
    f1, g = x[:, 0], _g(x)
    return columns(f1, g - np.sqrt(f1 * g) - f1 * np.sin(10 * np.pi * f1))


def _zdt4(x: Array) -> Array:
    f1, g = x[:, 0], 1 + _tail_sum(x * x + 10 * (1 - np.cos(4 * np.pi * x)))
    return columns(f1, g - np.sqrt(f1 * g))


def _zdt6(x: Array) -> Array:
    f1 = 1 - np.exp(-4 * x[:, 0]) * (np.sin(6 * np.pi * x[:, 0]) ** 2) ** 3
    g = 1 + 9 * np.sqrt(np.sqrt(_tail_sum(x) / (x.shape[1] - 1)))
    return columns(f1, g - f1 * f1 / g)


def _zdt3_height(t: Array) -> Array:
    """f2 on the front, where f1 = t^2."""
    return 1 - t - t * t * np.sin(10 * np.pi * t * t)


def _zdt3_point(t: Array) -> Array:
    return columns(t * t, _zdt3_height(t))


_ZDT3 = Curve(_zdt3_point, partial(falling_pieces, _zdt3_height))

# ZDT6's f1 is least where its slope first vanishes: tan(6 pi x1) = 9 pi.
_ANGLE = math.atan(9 * math.pi)
_ZDT6 = Curve(concave, [(1 - math.exp(-4 * _ANGLE / (6 * math.pi)) * math.sin(_ANGLE) ** 6, 1)])
