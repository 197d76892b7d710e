import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import detoolkit
from detoolkit.toolbox import binomial_crossover, draw_distinct, longest_steps, roulette
from detoolkit_standard import mutations


@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(1, 5))
def test_donors_differ_from_each_other_and_from_the_parent(seed, count, spare):
    rows = np.arange(count + spare)
    donors = draw_distinct(np.random.default_rng(seed), count, len(rows), rows)
    assert all(len({row, *column} & {*rows}) == count + 1 for row, column in zip(rows, donors.T, strict=True))


def test_every_order_of_donors_is_equally_likely():
    donors = draw_distinct(np.random.default_rng(0), 3, 5, np.full(24_000, 2))
    counts = np.unique(donors, axis=1, return_counts=True)[1]
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 0.01


def test_too_few_points_for_the_donors_are_refused():
    with pytest.raises(ValueError, match="3 different donors"):
        draw_distinct(np.random.default_rng(0), 3, 3, np.arange(3))


@pytest.mark.parametrize("CR", [0, 0.3, 1])
def test_binomial_crossover_takes_one_coordinate_and_the_others_with_probability_CR(CR):
    taken = binomial_crossover(np.random.default_rng(0), np.zeros((5000, 11)), np.ones((5000, 11)), CR).sum(axis=1)
    assert taken.min() >= 1
    assert taken.mean() == pytest.approx(1 + 10 * CR, rel=0.02)


def first_trials(pop=2000, variables=10, scheme="de.nsga", **options):
    optimizer = detoolkit.Optimizer(detoolkit.Problem(None, [(0, 1)] * variables, 2), scheme, pop=pop, **options)
    parents = optimizer.ask()
    optimizer.tell(parents[:, :2])
    return parents, optimizer.ask()


@pytest.mark.parametrize("scheme", ["de.nsga", "de.moead", "gde3"])
@pytest.mark.parametrize("crossover", ["binomial", "exponential"])
def test_with_CR_0_a_trial_differs_from_its_parent_in_exactly_one_coordinate(scheme, crossover):
    parents, trials = first_trials(50, scheme=scheme, CR=0, crossover=crossover)
    assert ((parents != trials).sum(axis=1) == 1).all()


def test_exponential_crossover_takes_one_cyclic_stretch_of_geometric_length():
    parents, trials = first_trials(crossover="exponential", CR=0.7)
    taken = parents != trials
    assert ((taken & ~np.roll(taken, 1, axis=1)).sum(axis=1) <= 1).all()
    assert taken.sum(axis=1).mean() == pytest.approx((1 - 0.7**10) / 0.3, rel=0.05)


def test_dither_gives_each_trial_its_own_scale():
    scales = detoolkit.mutation(donors=0)(lambda x, F: F + 0 * x.current)
    _, trials = first_trials(mutation=scales, F=0.5, dither=0.2, CR=1)
    assert (trials == trials[:, :1]).all()
    assert stats.kstest(trials[:, 0], stats.uniform(0.3, 0.4).cdf).pvalue > 0.01


def test_each_repair_follows_its_formula():
    overshoot = detoolkit.mutation(donors=0)(lambda x, F: 0 * x.current + [1.25, -0.5])

    def repaired(repair):
        return first_trials(variables=2, mutation=overshoot, CR=1, repair=repair)

    assert (repaired("clip")[1] == [1, 0]).all()
    assert (repaired("reflect")[1] == [0.75, 0.5]).all()
    parents, trials = repaired("midpoint")
    assert (trials == (parents + np.array([1, 0])) / 2).all()
    assert stats.kstest(repaired("random")[1].ravel(), "uniform").pvalue > 0.01


@pytest.mark.parametrize("scheme", ["de.nsga", "de.moead"])
@pytest.mark.parametrize("dither", [0, 0.2])
@pytest.mark.parametrize("mutation", [mutations.rand, mutations.best, mutations.current], ids=lambda each: each.name)
def test_the_kernel_for_one_difference_gives_the_results_of_the_function(scheme, dither, mutation):
    fast, plain = (
        detoolkit.solve("zdt1", scheme, mutation=each, dither=dither, generations=10).x
        for each in (mutation, dataclasses.replace(mutation, base=None))
    )
    assert fast.tobytes() == plain.tobytes()


def test_a_base_needs_its_number_of_donors():
    with pytest.raises(ValueError, match="not 'best' with 3"):
        detoolkit.mutation(donors=3, base="best")


def test_a_roulette_gives_each_index_its_share():
    draws = (np.arange(80) + 0.5) / 80
    assert np.bincount(roulette(np.array([1.0, 0, 5, 2, 0]), draws), minlength=5).tolist() == [10, 0, 50, 20, 0]
    with pytest.raises(ValueError, match="at least one weight"):
        roulette(np.empty(0), draws)


def test_a_step_is_the_largest_share_of_the_box_that_a_coordinate_moved():
    box = SimpleNamespace(lower=np.array([0.0, -10]), upper=np.array([1.0, 10]))
    assert longest_steps(box, np.array([[0.5, 5], [0.125, -5], [0, 0]]), np.zeros((3, 2))).tolist() == [0.5, 0.25, 0]
