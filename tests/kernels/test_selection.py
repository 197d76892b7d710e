import itertools

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from detoolkit.toolbox import compare, crowding, non_dominated, prune_by_crowding, rank, survivors

tables = arrays(float, st.tuples(st.integers(1, 25), st.integers(1, 4)), elements=st.integers(0, 6))


def dominates(a, b):
    return (a <= b).all() and (a < b).any()


def test_a_flat_objective_adds_nothing_to_crowding_in_any_order():
    f = np.array([(0, 1, 5), (0.25, 0.75, 5), (0.5, 0.5, 5), (1, 0, 5)])
    for order in map(list, itertools.permutations(range(4))):
        assert crowding(f[order]).tolist() == np.array([np.inf, 1.0, 1.5, np.inf])[order].tolist()


@given(tables)
def test_rank_is_one_more_than_that_of_the_worst_dominator(f):
    ranks = rank(f)
    for point, own in zip(f, ranks, strict=True):
        assert own == max((r + 1 for other, r in zip(f, ranks, strict=True) if dominates(other, point)), default=0)


@given(tables)
def test_each_undominated_point_is_listed_once(f):
    expected = {tuple(point) for point in f if not any(dominates(other, point) for other in f)}
    assert sorted(map(tuple, f[non_dominated(f)])) == sorted(expected)


def test_two_objective_ranks_agree_with_moocore():
    f = np.random.default_rng(0).integers(50, size=(2000, 2)).astype(float)
    assert (rank(f) == moocore.pareto_rank(f)).all()


def test_feasible_points_rank_before_violating_ones_and_those_before_failed_ones():
    f = np.array([[0, 0], [1, 1], [9, 9], [8, 8], [2, 2]])
    violation = np.array([np.inf, 5, 0, 0, 2])
    assert rank(f, violation).tolist() == [4, 3, 1, 0, 2]
    assert non_dominated(f, violation).tolist() == [3]
    assert non_dominated(f[:2], violation[:2]).tolist() == [1]
    assert non_dominated(f[:1], violation[:1]).tolist() == []
    assert compare(f[:4], violation[:4], f[1:], violation[1:]).tolist() == [-1, -1, -1, 1]


@given(st.integers(0, 2**32), st.integers(2, 3))
def test_thinning_is_dropping_the_most_crowded_again_and_again(seed, m):
    f = np.random.default_rng(seed).random((25, m))
    left = np.arange(25)
    while len(left) > 8:
        left = np.delete(left, crowding(f[left]).argmin())
    assert prune_by_crowding(f, 8).tolist() == left.tolist()


@given(tables, st.integers(0, 30))
def test_no_survivor_ranks_below_a_point_that_was_cut(f, keep):
    kept = survivors(f, None, keep)
    assert len(set(kept)) == min(keep, len(f))
    assert rank(f)[kept].max(initial=0) <= np.delete(rank(f), kept).min(initial=len(f))


def test_wrong_shapes_are_refused_before_compiled_code_sees_them():
    with pytest.raises(ValueError, match="shape"):
        rank(np.zeros(3))
    with pytest.raises(ValueError, match="row by row"):
        compare(np.zeros((3, 2)), np.zeros(3), np.zeros((2, 2)), np.zeros(2))
    with pytest.raises(ValueError, match="violation"):
        survivors(np.zeros((3, 2)), np.ones(7), 2)


def test_an_infinity_is_compared_like_any_other_value():
    assert non_dominated([[1, -np.inf, 1], [0, 0, 0], [1, 1, 1]]).tolist() == [0, 1]


@given(tables)
def test_infinities_give_the_results_of_very_large_numbers(f):
    infinite = np.select([f == 0, f == 6], [-np.inf, np.inf], f)
    assert non_dominated(infinite).tolist() == non_dominated(f).tolist()
    assert rank(infinite).tolist() == rank(f).tolist()
    assert np.isinf(crowding(infinite)).tolist() == np.isinf(crowding(f)).tolist()


@pytest.mark.parametrize("choose", [non_dominated, rank, crowding, lambda f: prune_by_crowding(f, 1)])
def test_a_nan_objective_is_refused_with_its_place(choose):
    with pytest.raises(ValueError, match=r"f\[1, 2\] is NaN"):
        choose([[0, 1, 2], [1, 0, np.nan]])


def test_a_nan_violation_ranks_last():
    f, violation = [[0, 0], [1, 1], [2, 2]], np.array([np.nan, 5, 0])
    assert rank(f, violation).tolist() == [2, 1, 0]
    assert non_dominated(f[:2], violation[:2]).tolist() == [1]
