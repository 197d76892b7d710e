import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detoolkit.analysis import pick_index
from detoolkit.errors import OptionError
from detoolkit.io.tables import read_table
from detoolkit.plan.outputs import Pick

T = np.linspace(0, 1, 101)


def test_the_knee_of_a_convex_front_is_where_its_slope_is_minus_one():
    assert T[pick_index(np.column_stack([T, 1 - np.sqrt(T)]))] == pytest.approx(0.25)


@pytest.mark.parametrize(("power", "balanced"), [(1, 0.5), (2, (5**0.5 - 1) / 2)])
def test_a_front_with_no_knee_gives_its_balanced_point(power, balanced):
    assert T[pick_index(np.column_stack([T, 1 - T**power]))] == pytest.approx(balanced, abs=0.006)


@pytest.mark.parametrize(("weights", "first"), [([1, 0], 0), ([0, 5], 1), ([3, 1], 0.25)])
def test_weights_favour_their_objective(weights, first):
    assert T[pick_index(np.column_stack([T, 1 - T]), weights=weights)] == pytest.approx(first)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 4), st.booleans())
def test_the_choice_is_non_dominated_whatever_the_units_and_directions(seed, objectives, weighted):
    rng = np.random.default_rng(seed)
    f, up = rng.random((12, objectives)), rng.random(objectives) < 0.5
    weights = rng.random(objectives) if weighted else None
    chosen = pick_index(f, weights=weights)
    assert not (f < f[chosen]).all(axis=1).any()
    assert pick_index(f * np.where(up, -1024, 0.5), up, weights) == chosen


@pytest.mark.parametrize(
    "arguments", [([],), ([[np.nan, 1]],), ([[0, 1]], [True]), ([[0, 1]], None, [1]), ([[0, 1]], None, [-1, 2])]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(OptionError):
        pick_index(*arguments)


def test_the_statement_pools_runs_and_speaks_in_the_users_names_and_signs(make, show, tmp_path):
    names = {"variables": ("r", "sheet"), "objectives": ("cost", "volume"), "maximize": (False, True)}
    fronts, x = [[[1, 1], [10, 10]], [[2, 9]], [[0, 99]]], [[[1, 2], [3, 2]], [[0.25, 4.5]], [[7, 7]]]
    runs = make([1, 1, None], fronts=fronts, x=x, **names)
    outcome = show(Pick(), runs)
    [chosen] = outcome.data["picks"]
    assert (chosen["run"], chosen["objectives"]) == (2, {"cost": 2, "volume": 9})
    assert ["variable", "sheet", "4.5"] in [line.split() for line in outcome.text.splitlines()]
    show(Pick(path=tmp_path / "pick.csv"), runs)
    table = read_table(tmp_path / "pick.csv")
    assert table.numbers([table.header.index(name) for name in ("r", "sheet")])[0].tolist() == [[0.25, 4.5]]


def test_with_no_feasible_point_there_is_a_warning_and_no_choice(make, show):
    outcome = show(Pick(), make([None, None]))
    assert outcome.data["picks"] == []
    assert "0 of 2 feasible" in outcome.warnings[0]
