import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detoolkit import Choice, DetoolkitError, Integer, Problem

MIXED = Problem(None, {"r": (0.1, 2), "n": Integer(-2, 3), "fixed": (5, 5), "sheet": Choice([4.5, 2, 3])}, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": []}, "from 1 to 100,000 variables"),
        ({"bounds": (0, 1)}, "x1 must be a pair"),
        ({"bounds": [(0, 1), (np.nan, 1)]}, "x2 needs finite bounds"),
        ({"bounds": [Integer(0, 2.5)]}, "whole bounds"),
        ({"bounds": [Choice([])]}, "at least one value"),
        ({"objectives": 0}, "from 1 to 100 objectives"),
        ({"objectives": ["cost", "cost"]}, "both called cost"),
        ({"constraints": -1}, "constraints, not -1"),
        ({"maximize": [2]}, "cannot maximize 2"),
        ({"maximize": "volume"}, "cannot maximize 'volume'"),
        ({"front": [1, 2]}, r"shape \(n, 2\)"),
        ({"evaluate": 3}, "must be a function"),
        ({"remember": True}, "vectorized=False"),
    ],
)
def test_an_ill_declared_problem_is_refused(arguments, message):
    with pytest.raises(DetoolkitError, match=message):
        Problem(**{"evaluate": None, "bounds": [(0, 1)], "objectives": 2, **arguments})


@pytest.mark.parametrize("maximize", ["volume", ["volume"], 1, [1], [False, True]])
def test_objectives_are_maximised_by_name_index_or_flag(maximize):
    assert Problem(None, [(0, 1)], ["cost", "volume"], maximize=maximize).maximize == (False, True)


@given(st.lists(st.floats(0, 1), min_size=3, max_size=3))
def test_every_point_of_the_box_decodes_to_allowed_values_that_encode_back(shares):
    space = MIXED.space
    values = space.decode(np.clip(space.lower + np.array([shares]) * (space.upper - space.lower), None, space.upper))
    r, n, fixed, sheet = values[0]
    assert (0.1 <= r <= 2, n in range(-2, 4), fixed, sheet in (2, 3, 4.5)) == (True, True, 5, True)
    assert space.decode(space.encode(values)).tobytes() == values.tobytes()


def test_each_integer_has_an_equal_share_of_the_box():
    space = MIXED.space
    values = space.decode(np.linspace(space.lower, space.upper, 6000))
    assert np.unique(values[:, 1], return_counts=True)[1].tolist() == [1000] * 6


@pytest.mark.parametrize(
    ("point", "message"),
    [([1, 0.5, 5, 2], "n = 0.5"), ([1, 0, 5, 2.5], r"sheet = 2.5, outside \{2, 3, 4.5\}"), ([1, 0, 5], "shape")],
)
def test_a_start_value_that_its_variable_cannot_take_is_refused(point, message):
    with pytest.raises(DetoolkitError, match=message):
        MIXED.space.encode(np.array([point], dtype=float))
