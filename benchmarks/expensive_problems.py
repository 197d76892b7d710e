"""The problems of the small-budget benchmark: ten that de.surrogate was tuned on, and ten that it was not.

The formulas from `four_bar_truss` to `speed_reducer` are those collected by Tanabe and Ishibuchi, "An easy-to-use
real-world multi-objective optimization problem suite" (2020), with their constraints kept as constraints except in
`hatch_cover`. Each function takes a column for each variable, and returns objectives and constraints.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.problems import get_problem

from detoolkit import Integer, Problem

ROOT_2 = 2**0.5


def four_bar_truss(a, b, c, d):
    volume = 200 * (2 * a + ROOT_2 * b + np.sqrt(c) + d)
    return [volume, 0.02 * (1 / a + ROOT_2 / b - ROOT_2 / c + 1 / d)], []


def hatch_cover(flange, height):
    bending = 4500 / (flange * height)
    loads = [bending / 700, 4 / height, 562 / (1050 * flange * height**2), bending / (7000 * flange**2)]
    return [flange + 120 * height, sum(np.maximum(load - 1, 0) for load in loads)], []


def disc_brake(inner, outer, force, surfaces):
    squares, cubes = outer**2 - inner**2, outer**3 - inner**3
    mass, stopping_time = 4.9e-5 * squares * (surfaces - 1), 9.82e6 * squares / (force * surfaces * cubes)
    pressure, heat = force / (3.14 * squares), 2.22e-3 * force * cubes / squares**2
    torque = 2.66e-2 * force * surfaces * cubes / squares
    return [mass, stopping_time], [20 - outer + inner, pressure - 0.4, heat - 1, 900 - torque]


def vehicle_crash(a, b, c, d, e):
    mass = 1640.2823 + 2.3573285 * a + 2.3220035 * b + 4.5688768 * c + 7.7213633 * d + 4.4559504 * e
    acceleration = 6.5856 + a * (1.15 - 0.1106 * a - 0.3695 * d + 0.0861 * e) + b * (0.3628 * d - 1.0427)
    acceleration += c * (0.9738 - 0.3437 * c) + d * (0.8364 + 0.1764 * d)
    intrusion = -0.0551 + a * (0.0181 - 0.0073 * b) + b * (0.1024 - 0.0241 * b + 0.024 * c - 0.0118 * d)
    intrusion += c * (0.0421 - 0.0204 * d - 0.008 * e) + 0.0109 * d**2
    return [mass, acceleration, intrusion], []


def rocket_injector(a, h, o, t):
    face = 0.692 + a * (0.477 - 0.167 * a - 0.0129 * h - 0.0634 * o - 0.0521 * t) + t * (0.0184 * t - 0.065)
    face += h * (0.0796 * h - 0.687 - 0.0257 * o + 0.00156 * t) + o * (0.0877 * o - 0.08 + 0.00198 * t)
    length = 0.153 + a * (0.175 * a - 0.322 + 0.0185 * h - 0.251 * o + 0.0134 * t) + t * (0.0226 + 0.0192 * t)
    length += h * (0.396 - 0.0701 * h + 0.179 * o + 0.0296 * t) + o * (0.424 + 0.015 * o + 0.0752 * t)
    tip = 0.37 + a * (0.0141 * h - 0.205 - 0.135 * a + 0.208 * o + 0.353 * t) + t * (1.019 - 0.423 * t)
    tip += h * (0.0307 + 0.0998 * h - 0.0301 * o) + o * (0.108 - 0.226 * o - 0.0497 * t) + 0.281 * h * o * (o - a)
    tip += a**2 * (0.202 * h - 0.281 * o) - h**2 * (0.342 * a + 0.245 * o) - 0.184 * a * t**2
    return [face, length, tip], []


def gear_train(a, b, c, d):
    error = np.abs(6.931 - c * d / (a * b))
    return [error, np.max([a, b, c, d], axis=0)], [error / 6.931 - 0.5]


def speed_reducer(face, module, teeth, length1, length2, shaft1, shaft2):
    weight = 0.7854 * face * module**2 * (10 * teeth**2 / 3 + 14.933 * teeth - 43.0934)
    for length, shaft in (length1, shaft1), (length2, shaft2):
        weight += shaft**2 * (7.477 * shaft + 0.7854 * length - 1.508 * face)
    pitch = module * teeth
    stress1 = np.sqrt((745 * length1 / pitch) ** 2 + 1.69e7) / (0.1 * shaft1**3)
    stress2 = np.sqrt((745 * length2 / pitch) ** 2 + 1.575e8) / (0.1 * shaft2**3)
    gears = [1 / (face * module * pitch) - 1 / 27, 1 / (face * pitch**2) - 1 / 397.5, pitch - 40]
    gears += [face / module - 12, 5 - face / module]
    shafts = [length1**3 / (pitch * shaft1**4) - 1 / 1.93, length2**3 / (pitch * shaft2**4) - 1 / 1.93]
    shafts += [1.9 + 1.5 * shaft1 - length1, 1.9 + 1.1 * shaft2 - length2, stress1 - 1300, stress2 - 1100]
    return [weight, stress1], gears + shafts


def i_beam(height, width, web, flange):
    """The area and sag of a beam 200 cm long, under 600 kN from above and 50 kN from the side."""
    inside = height - 2 * flange
    upright = (width * height**3 - (width - web) * inside**3) / 12
    sideways = (inside * web**3 + 2 * flange * width**3) / 12
    stress = 30_000 * height / (2 * upright) + 2500 * width / (2 * sideways)
    return [2 * width * flange + web * inside, 600 * 200**3 / (48 * 2e4 * upright)], [stress - 16]


def from_formulas(formulas: Callable[..., Any], bounds: list[Any], objectives: int, constraints: int) -> Problem:
    def evaluate(x):
        with np.errstate(all="ignore"):
            f, g = formulas(*x.T)
        return (np.column_stack(f), np.column_stack(g)) if g else np.column_stack(f)

    return Problem(evaluate, bounds, objectives, constraints)


def from_pymoo(name: str, **arguments: int) -> Problem:
    theirs = get_problem(name, **arguments)

    def evaluate(x):
        with np.errstate(all="ignore"):
            return theirs.evaluate(x)

    return Problem(evaluate, list(zip(theirs.xl, theirs.xu, strict=True)), theirs.n_obj, theirs.n_ieq_constr)


TUNED = {
    "zdt1": from_pymoo("zdt1", n_var=8),
    "zdt3": from_pymoo("zdt3", n_var=8),
    "dtlz2": from_pymoo("dtlz2", n_var=6, n_obj=3),
    "dtlz7": from_pymoo("dtlz7", n_var=6, n_obj=3),
    "wfg4": from_pymoo("wfg4", n_var=6, n_obj=2),
    **{name: from_pymoo(name) for name in ("kursawe", "tnk", "osy", "welded_beam", "carside")},
}

SHAFTS = [(7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
HOLDOUT = {
    "four_bar_truss": from_formulas(four_bar_truss, [(1, 3), (ROOT_2, 3), (ROOT_2, 3), (1, 3)], 2, 0),
    "hatch_cover": from_formulas(hatch_cover, [(0.5, 4), (0.5, 50)], 2, 0),
    "disc_brake": from_formulas(disc_brake, [(55, 80), (75, 110), (1000, 3000), Integer(11, 20)], 2, 4),
    "vehicle_crash": from_formulas(vehicle_crash, [(1, 3)] * 5, 3, 0),
    "rocket_injector": from_formulas(rocket_injector, [(0, 1)] * 4, 3, 0),
    "gear_train": from_formulas(gear_train, [Integer(12, 60)] * 4, 2, 1),
    "speed_reducer": from_formulas(speed_reducer, [(2.6, 3.6), (0.7, 0.8), Integer(17, 28), *SHAFTS], 2, 11),
    "i_beam": from_formulas(i_beam, [(10, 80), (10, 50), (0.9, 5), (0.9, 5)], 2, 1),
    "truss2d": from_pymoo("truss2d"),
    "ctp1": from_pymoo("ctp1"),
}
