"""Ordinary problems with linear constraints, as blocks with the default scheme and budget."""

import numpy as np
import pytest
from scipy.optimize import linprog

import detoolkit

SPREAD = 0.05 + 0.025 * np.arange(1, 11)


@pytest.fixture
def solved(tmp_path):
    def solved(body, seed=1, **data):
        for name, table in data.items():
            np.savetxt(tmp_path / f"{name}.csv", table, delimiter=",")
        reads = "".join(f'data {name} from "{name}.csv"\n' for name in data)
        (tmp_path / "p.dex").write_text(f"problem p\n{reads}{body}\nend\nsolve p seed={seed}")
        (run,) = detoolkit.execute(tmp_path / "p.dex", workers=1).runs
        assert run.status == "ok"
        return run

    return solved


def portfolio(count, bounds, constraint):
    return f"""var w[{count}] in {bounds}
        minimize risk = sum((w * (0.05 + 0.025 * (1..{count})))^2)
        maximize gain = sum(w * (0.02 + 0.01 * (1..{count})))
        require {constraint}"""


def test_a_band_is_followed_to_the_best_gain(solved):
    assert solved(portfolio(10, "[0, 1]", "0.999 <= sum(w) <= 1.001")).f[:, 1].max() == pytest.approx(0.12, rel=0.002)


def test_weights_that_may_be_negative_reach_the_least_risk(solved):
    least = 1 / (SPREAD**-2).sum()
    assert solved(portfolio(10, "[-5, 5]", "sum(w) == 1")).f[:, 0].min() == pytest.approx(least, rel=0.02)


def test_hundreds_of_weights_sum_to_one(solved):
    assert solved(portfolio(301, "[0, 1]", "sum(w) == 1")).x.sum(axis=1) == pytest.approx(np.ones(100), abs=1e-10)


def test_a_tight_knapsack_comes_near_the_greedy_profits(solved):
    *profits, weight = table = np.random.default_rng(0).integers(10, 100, (3, 500))
    orders = [np.argsort(-each / weight) for each in profits]
    greedy = [
        p[order][weight[order].cumsum() <= 0.05 * weight.sum()].sum() for p, order in zip(profits, orders, strict=True)
    ]
    body = "var x[500] in 0..1; maximize x @ a; maximize x @ b; require x @ w <= 0.05 * sum(w)"
    assert (solved(body, **dict(zip("abw", table, strict=True))).f.max(axis=0) >= 0.95 * np.array(greedy)).all()


def test_one_option_for_each_part_reaches_both_least_costs(solved):
    costs = np.random.default_rng(0).integers(1, 50, (2, 20, 5))
    groups = "; ".join(f"require sum(x[{first}..{first + 4}]) == 1" for first in range(1, 100, 5))
    run = solved(
        f"var x[100] in 0..1; minimize x @ a; minimize x @ b; {groups}", a=costs[0].ravel(), b=costs[1].ravel()
    )
    assert run.f.min(axis=0).tolist() == costs.min(axis=2).sum(axis=1).tolist()


def test_many_equalities_reach_the_ends_of_the_linear_programme(solved):
    rng = np.random.default_rng(0)
    matrix = rng.random((24, 72))
    target, costs = matrix @ rng.random(72), rng.uniform(1, 10, (2, 72))
    body = "var x[72] in [0, 1]; minimize x @ a; minimize x @ b; require m @ x == t"
    runs = [solved(body, seed, m=matrix, t=target, a=costs[0], b=costs[1]) for seed in (1, 2, 3)]
    ends = [linprog(each, A_eq=matrix, b_eq=target, bounds=(0, 1)).fun for each in costs]
    shortfalls = [(run.f.min(axis=0) / ends).max() - 1 for run in runs]
    assert np.median(shortfalls) < 0.01
    assert max(shortfalls) < 0.025
