import json
import pickle
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import detoolkit
from detoolkit import Choice, DetoolkitError, Integer, Permutation, Problem, Real
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.schema import Schema

EVERY_KIND = {
    "r": Real(-1, 2),
    "ohms": Real(1e-15, 4.7e6, log=True),
    "wall": Real(0.5, 4, step=0.1),
    "tour": Permutation(4),
    "trees": Integer(1, 1000, log=True),
    "fixed": Real(3, 3, log=True),
    "steel": Choice(["s355", "s235", None]),
    "size": Choice([8, 4, 2.5]),
    "gap": Real(0.25, 100, log=True, step=0.25),
    "back": Permutation(4),
}
PROBLEM = Problem(None, EVERY_KIND, ["cost"], ["fits"])
SPACE, SCHEMA = PROBLEM.space, PROBLEM.schema


def sweep(variable, count=6000):
    space = Problem(None, [variable], 1).space
    return space.decode(np.linspace(space.lower, space.upper, count))[:, 0]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.floats(0, 1), min_size=15, max_size=15))
def test_every_point_of_the_box_is_a_design_that_comes_back_to_the_bit(shares):
    values = SPACE.decode(np.minimum(SPACE.lower + np.array([shares]) * (SPACE.upper - SPACE.lower), SPACE.upper))
    design = SCHEMA.design(values[0])
    assert sorted(design["tour"]) == sorted(design["back"]) == [0, 1, 2, 3]
    assert (design["fixed"], design["gap"] % 0.25, type(design["trees"])) == (3, 0, int)
    assert 1e-15 <= design["ohms"] <= 4.7e6
    assert SPACE.decode(SPACE.encode(SCHEMA.row(design)[None])).tobytes() == values.tobytes()


def test_the_box_says_which_columns_are_categories_and_orders():
    assert SPACE.permutations == (slice(3, 7), slice(11, 15))
    assert np.flatnonzero(SPACE.unordered).tolist() == [8]
    assert np.flatnonzero(SPACE.discrete).tolist() == [2, 8, 9]


@pytest.mark.parametrize(
    ("low", "high", "step"),
    [("0.5", "4", "0.1"), ("-0.3", "0.35", "0.1"), ("1e-30", "5e-29", "7e-31"), ("1e22", "3e23", "1e22")],
)
def test_steps_are_exactly_the_written_decimals(low, high, step):
    count = int((Decimal(high) - Decimal(low)) / Decimal(step)) + 1
    expected = [float(Decimal(low) + i * Decimal(step)) for i in range(count)]
    assert np.unique(sweep(Real(float(low), float(high), step=float(step)))).tolist() == expected


def test_a_computed_step_still_reaches_the_upper_bound():
    assert np.unique(sweep(Real(0, 0.7, step=0.7 / 3))) == pytest.approx([0, 0.7 / 3, 1.4 / 3, 0.7], abs=1e-15)


def test_each_decade_has_an_equal_share():
    values = sweep(Real(100, 1e6, log=True), 4000)
    assert np.histogram(values, [100, 1e3, 1e4, 1e5, 1e6])[0].tolist() == [1000] * 4
    assert (values[0], values[-1]) == (100, 1e6)
    assert np.median(sweep(Integer(1, 10_000, log=True))) == round(np.sqrt(0.5 * 10_000.5))


@pytest.mark.parametrize("value", [470, 2.2e-12, 3.3e-15, 1e6, 123456.789])
def test_a_start_value_on_a_log_scale_is_evaluated_as_written(value):
    space = Problem(None, [EVERY_KIND["ohms"]], 1).space
    assert space.decode(space.encode(np.array([[value]], dtype=float))).item() == value


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ((-np.finfo(float).max, np.finfo(float).max), "range of variable x1, .* is too wide"),
        (Real(0, 1, log=True), "must be above 0"),
        (Real(0, 1, step=0), "a step above 0"),
        (Real(0, 1, step=2), "longer than its range"),
        (Real(0, 1, step=1e-20), "too fine"),
        (Permutation(0), "a whole size"),
        (Choice([1, np.nan]), "finite"),
        (["rbf", "poly"], "a Choice"),
    ],
)
def test_an_ill_declared_variable_is_refused(variable, message):
    with pytest.raises(DetoolkitError, match=message):
        Problem(None, [variable], 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"wall": 0.55}, r"wall = 0.55, outside \[0.5, 4\] in steps of 0.1"),
        ({"tour": [0, 1, 1, 2]}, "tour = 0 1 1 2, outside the orders of 0..3"),
        ({"tour": [0, 1]}, "tour must be 4 numbers"),
        ({"steel": "wood"}, "steel cannot be 'wood'"),
        ({"ohms": 0}, "ohms = 0"),
    ],
)
def test_a_value_that_its_variable_cannot_take_is_named(change, message):
    design = SCHEMA.design(SPACE.decode(SPACE.lower[None])[0]) | change
    with pytest.raises(DetoolkitError, match=message):
        SPACE.encode(SCHEMA.row(design)[None])


def test_a_schema_survives_strict_json():
    for schema in (SCHEMA, Schema.of_names(["a"], ["f"], [True])):
        assert Schema.from_json(json.loads(json.dumps(schema.to_json(), allow_nan=False))) == schema


def test_numbers_written_as_text_stay_numbers_for_a_function_of_arrays():
    assert Problem(None, [Choice(["2", "1.5"])], 1).bounds[0].values == (1.5, 2)
    assert Problem(None, [Choice(["7075", "6061"])], 1, named=True).bounds[0].values == ("7075", "6061")


def model(steel, wall, tour, trees):
    assert (type(steel), type(wall), type(tour[0]), type(trees)) == (str, float, int, int)
    misplaced = sum(a != b for a, b in zip(tour, [2, 0, 3, 1], strict=True))
    return {"fits": 1.25 - wall, "cost": len(steel) + wall + misplaced + trees}


def test_a_named_function_gets_and_gives_values_as_written():
    variables = {name: EVERY_KIND[name] for name in ("wall", "tour", "trees")} | {"steel": Choice(["iron", "tin"])}
    problem = pickle.loads(pickle.dumps(Problem(dict, variables, ["cost"], ["fits"], named=True)))
    assert problem.schema.columns == ("wall", "tour[0]", "tour[1]", "tour[2]", "tour[3]", "trees", "steel")
    result = detoolkit.solve(Problem(model, variables, ["cost"], ["fits"], named=True), "de.nsga", pop=30, evals=2000)
    assert result.designs[0].items() >= {"steel": "tin", "wall": 1.3, "tour": [2, 0, 3, 1], "trees": 1}.items()
    assert result.x.tolist() == [[1.3, 2, 0, 3, 1, 1, 1]]


def test_a_named_function_that_cannot_take_the_variables_is_refused_at_once():
    with pytest.raises(DetoolkitError, match="unexpected keyword argument 'c'"):
        Problem(lambda C=1: C, {"c": (0, 1)}, 1, named=True)


def test_reasons_follow_their_rows_when_evaluations_are_cut_and_joined():
    made = Evaluations.of(np.arange(3.0)[:, None], np.array([[1], [np.nan], [3]]), reasons={1: "crashed"})
    joined = made[-1].join(made[made.failed], made[:2])
    assert (joined.x.ravel().tolist(), joined.reasons) == ([2, 1, 0, 1], {1: "crashed", 3: "crashed"})
    assert joined.failed.tolist() == [False, True, False, True]
