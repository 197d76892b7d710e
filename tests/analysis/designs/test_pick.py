import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detoolkit.analysis import pick_index
from detoolkit.errors import OptionError
from detoolkit.io.tables import read_table
from detoolkit.plan.outputs import Condition, Pick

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
    assert table.columns([table.header.index(name) for name in ("r", "sheet")]).tolist() == [[0.25, 4.5]]


def test_with_no_feasible_point_there_is_a_warning_and_no_choice(make, show):
    outcome = show(Pick(), make([None, None]))
    assert outcome.data["picks"] == []
    assert "0 of 2 feasible" in outcome.warnings[0]


@pytest.mark.parametrize(
    ("best", "where", "cost"),
    [
        ("cost", [("flow", ">=", 30)], 2),
        ("cost", [("f2", ">", 30)], 5),
        ("flow", [("cost", "<", 9), ("steel", "==", "s355")], 5),
        ("flow", [("steel", "!=", "s355")], 1),
        ("mass", [], 5),
        ("cost", [("stress", "<=", 99)], 9),
        (None, [("order[1]", "==", 2)], 5),
        (None, [("wall", "==", 0.7)], 1),
    ],
)
def test_conditions_narrow_the_choice(pipe, show, best, where, cost):
    [chosen] = show(Pick(best=best, where=tuple(Condition(*each) for each in where)), [pipe]).data["picks"]
    assert chosen["objectives"]["cost"] == cost


def test_a_condition_that_the_front_misses_is_looked_for_in_the_log(pipe, show):
    shown = show(Pick(where=(Condition("steel", "==", "=inox"),)), [pipe])
    assert shown.data["picks"][0]["objectives"] == {"cost": 3, "f2": 20}  # Not the better, infeasible one.
    assert "from the log" in shown.text


def test_a_condition_that_nothing_meets_says_what_the_front_offers(pipe, show):
    shown = show(Pick(where=(Condition("flow", ">=", 45),)), [pipe])
    assert shown.data["picks"] == []
    assert shown.warnings == (
        "no feasible design that was evaluated for pipe has flow >= 45; on the front, flow runs from 10 to 40",
    )


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        (("flo", ">", 1), "did you mean 'flow'"),
        (("order", "==", 1), r"such as order\[1\]"),
        (("steel", "<", "s355"), "is categorical, so its values have no order"),
        (("steel", "==", "s356"), "did you mean 's355'"),
        (("steel", "==", 1), 'one of "s235"'),
        (("cost", "==", "low"), "cost is a number"),
    ],
)
def test_a_wrong_condition_is_refused_with_its_cause(pipe, show, condition, message):
    with pytest.raises(OptionError, match=message):
        show(Pick(where=(Condition(*condition),)), [pipe])


def test_the_design_is_shown_as_it_was_written_with_its_details_and_its_folder(pipe, show, saved):
    shown, folder = show(Pick(), [pipe], width=30), str(pipe.load().folders[1])
    lines = [" ".join(line.split()) for line in shown.text.splitlines()]
    for line in ("variable wall 1.1", "variable steel s355", "variable order 3 1 2", "maximised flow 30"):
        assert line in lines
    assert lines[-5:] == ["response stress 140", "let mass 7", "margin stress <= 140 0", "", f"folder: {folder}"]
    [chosen] = shown.data["picks"]
    assert chosen["variables"] == {"bore": 10, "wall": 1.1, "steel": "s355", "ribs": 2, "order": [3, 1, 2]}
    assert (chosen["answers"], chosen["lets"], chosen["folder"]) == ({"stress": 140}, {"mass": 7}, folder)
    assert "response" not in show(Pick(details=False), [pipe]).text
    plain, detailed = (saved(Pick, ".csv", [pipe], **each).splitlines()[1] for each in ({}, {"details": True}))
    assert plain == f"pipe,s,1,10.0,1.1,s355,2,3,1,2,2.0,30.0,{folder}"
    assert detailed == f"pipe,s,1,10.0,1.1,s355,2,3,1,2,2.0,30.0,140.0,7.0,0.0,{folder}"
