"""What de.auto promises beyond the engine's rules for every scheme."""

import moocore
import numpy as np
import pytest

import detoolkit
from detoolkit import Integer, Optimizer, Population, Problem
from detoolkit.toolbox.subsets import final_selection


def line(x):
    return np.column_stack([x[:, 0], 1 - x[:, 0] + (x[:, 1:] ** 2).sum(axis=1)])


def chosen(f, keep):
    return final_selection(Population(f, f, np.zeros(len(f))), keep).f


@pytest.mark.parametrize(
    ("name", "options", "ef", "spread"),
    [
        ("sch", {}, 5.66e-7, 0.1059),
        ("dtlz2", {"variables": 30, "objectives": 2}, 2.62e-5, 0.05619),
    ],
)
def test_it_beats_the_best_figures_of_the_paper(name, options, ef, spread):
    metrics = detoolkit.solve(name, "de.auto", metrics=["ef", "spread"], **options).metrics
    assert metrics["ef"] < ef
    assert metrics["spread"] < spread


def test_three_objectives_come_within_half_a_per_cent_of_sms_emoa():
    f = detoolkit.solve("dtlz2", "de.auto", variables=10).f
    assert moocore.hypervolume(f / [0.99131, 0.98768, 0.99228], ref=1.1) > 0.995 * 0.73993  # pymoo's median.


def test_one_objective_with_many_local_optima():
    def rastrigin(x):
        return ((x - 1) ** 2 + 10 * (1 - np.cos(2 * np.pi * (x - 1)))).sum(axis=1, keepdims=True)

    assert detoolkit.solve(Problem(rastrigin, [(-5, 5)] * 8, 1), "de.auto").f.item() < 1e-4


def test_a_few_hundred_evaluations_come_near_a_simple_front():
    f = detoolkit.solve(Problem(line, [(0, 1)] + [(-1, 2)] * 3, 2), "de.auto", evals=400, surrogate=False).f
    assert moocore.hypervolume(f, ref=1.1) > 0.9 * (1.1**2 - 0.5)


def test_a_small_budget_is_not_spent_on_discrete_points_twice():
    seen = []

    def evaluate(x):
        seen.extend(map(tuple, x))
        return line(x / 9)

    detoolkit.solve(Problem(evaluate, [Integer(0, 9)] * 4, 2), "de.auto", evals=600, surrogate=False)
    assert len(set(seen)) > 0.97 * 600


def test_the_last_choice_drops_a_stray_and_spaces_the_rest_evenly():
    t = np.linspace(0, 1, 101)
    f = np.vstack([[-1e-9, 1e6], np.column_stack([t, 1 - t])])
    assert chosen(f, 11)[:, 0] == pytest.approx(np.linspace(0, 1, 11))


@pytest.mark.parametrize(("width", "size"), [(8e307, 1), (1e-300, 1), (1, 1e308), (1, 1e-320)])
def test_extreme_scales_give_the_whole_front_with_no_warning(width, size):
    problem = Problem(lambda x: np.hstack([x, -x]) / width * size, [(-width, width)], 2)
    x = detoolkit.solve(problem, "de.auto", pop=20, archive=10).x[:, 0] / width
    assert np.diff([-1, *x, 1]).max() < 0.3


@pytest.mark.parametrize(("pop", "keep", "generations"), [(1, 1, 300), (4, 2, 300), (10_000, 10_000, 3)])
def test_any_population_and_archive(pop, keep, generations):
    result = detoolkit.solve(
        Problem(line, [(0, 1)], 2), "de.auto", pop=pop, archive=keep, generations=generations, surrogate=False
    )
    assert len(result.f) == keep


def test_a_run_that_only_time_ends_has_batches_of_pop():
    assert len(Optimizer(Problem(line, [(0, 1)], 2), "de.auto", time=60, pop=30).ask()) == 30
