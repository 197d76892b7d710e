"""The examples that read data or tune a model, each against an independent method."""

import itertools
import runpy
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares, linprog, minimize

import detoolkit

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_portfolio_lies_on_the_frontier_of_a_quadratic_programme():
    assets = pd.read_csv(EXAMPLES / "portfolio" / "assets.csv", comment="#")
    cov = pd.read_csv(EXAMPLES / "portfolio" / "covariance.csv", comment="#", index_col=0).to_numpy()
    mean, equity, bounds = assets["mean"].to_numpy(), assets["equity"].to_numpy(), [(0, c) for c in assets["cap"]]

    def least_risk(gain):
        constraints = [
            {"type": "eq", "fun": lambda w: w.sum() - 1},
            {"type": "ineq", "fun": lambda w: [0.7 - w @ equity, w @ mean - gain]},
        ]
        found = minimize(lambda w: w @ cov @ w, np.full(10, 0.1), bounds=bounds, constraints=constraints, tol=1e-13)
        return np.sqrt(found.fun)

    (run,) = detoolkit.execute(EXAMPLES / "portfolio" / "portfolio.dex", workers=1).runs
    risk, gain = run.f.T
    assert run.x.sum(axis=1) == pytest.approx(1, abs=1e-10)
    assert (run.x @ equity <= 0.7).all()
    assert risk[::10] == pytest.approx([least_risk(each) for each in gain[::10]], rel=0.02)
    assert risk.min() == pytest.approx(least_risk(0), rel=0.01)
    assert gain.max() == pytest.approx(-linprog(-mean, [equity], [0.7], [np.ones(10)], [1], bounds).fun, rel=0.002)


def test_the_curve_fit_ends_at_the_least_squares_fit():
    time, level = np.loadtxt(EXAMPLES / "curve_fit" / "samples.csv", delimiter=",", skiprows=3).T
    fit = least_squares(
        lambda p: (p[0] * np.exp(-p[2] * time) + p[1] * np.exp(-p[3] * time)) / level - 1, [42, 11, 1.3, 0.06]
    )
    (run,) = detoolkit.execute(EXAMPLES / "curve_fit" / "decay.dex", workers=1).runs
    assert run.f[0, 0] == pytest.approx(np.sqrt(np.mean(fit.fun**2)), rel=1e-3)
    assert run.x[0] == pytest.approx(fit.x, rel=0.01)
    assert run.f[:, 1].min() < 0.9 * np.abs(fit.fun).max()


def test_the_tuned_model_has_a_front_as_good_as_a_grid_of_more_points():
    example = runpy.run_path(str(EXAMPLES / "tune_model.py"))
    model, designs = example["model"], detoolkit.solve(example["problem"], evals=60).designs
    settings = itertools.product(np.logspace(-2, 4, 5), np.logspace(-4, 0, 5), ["rbf", "poly", "sigmoid"], [3])
    grid = pd.DataFrame([model(*each) for each in settings])
    best = designs[0]
    assert model(best["C"], best["gamma"], best["kernel"], best["degree"])["error"] == best["error"]
    ours, theirs = (
        moocore.hypervolume(each[["error", "size"]], ref=[0.2, 120]) for each in (pd.DataFrame(designs), grid)
    )
    assert ours >= 0.9 * theirs
