"""What a block knows of its constraints before any run."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detoolkit.language import Script, check

NUMBERS = st.sampled_from(["y", "x[2]", "3", "0.5"])
VECTORS = st.recursive(
    st.sampled_from(["x", "x[[3, 1, 1]]", "(1..3)", "[y, x[1..2]]"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-"), inner | NUMBERS),
        st.builds("({} - {})".format, NUMBERS, inner),
        st.builds("({} {} [2, -4, 8])".format, inner, st.sampled_from("*/")),
        st.builds("([1, 2, 3] * {}({}))".format, st.sampled_from(["sum", "mean"]), inner),
        st.builds("[{} @ [1, 0, 2], -{}, 1]".format, inner, NUMBERS),
        st.builds("cumsum({})".format, inner),
    ),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(VECTORS, st.sampled_from(["<=", ">=", "=="]))
def test_the_matrix_gives_the_values_of_any_linear_constraint(vector, relation):
    text = f"problem p; var x[3], y, z in [0, 1]; let v = {vector}; minimize y; require v {relation} z; end"
    problem = check(Script(text)).definitions.blocks[0]()
    x = np.random.default_rng(0).random((6, 5))
    matrix, lower, upper = vars(problem.linear).values()
    np.testing.assert_allclose(x @ matrix.T - upper, problem.evaluate(x)[1], atol=1e-9)
    assert lower.tolist() == (upper.tolist() if relation == "==" else [-np.inf] * 3)


def test_coefficients_come_exactly_through_data_and_products(block, tmp_path):
    (tmp_path / "a.csv").write_text("1e-9,2,0\n0,3,4\n")
    linear = block("""data a from "a.csv"; var x[3] in [0, 1]; minimize x[1]
        require a @ x <= [1e12, 7]; require (a @ x) @ a == 1; require 0.9 <= sum(x[2..3]) <= 1.1""").linear
    a = np.array([[1e-9, 2, 0], [0, 3, 4]])
    assert linear.matrix.tolist() == [*a.tolist(), [0, -1, -1], [0, 1, 1], *(a.T @ a).tolist()]
    assert linear.upper.tolist() == [1e12, 7, -0.9, 1.1, 1, 1, 1]


@pytest.mark.parametrize(
    "left", ["x * y", "1 / x", "x^2", "abs(x)", "if(y > 1, x, 0)", "c[k]", "t[1]", "c[1]", "a + x"]
)
def test_other_constraints_are_left_out(block, left):
    head = "var x, y in [1, 2]; var k in 1..2; var t in permutation(2); let c = [1, 2]; measure a; minimize x"
    assert block(f"{head}; require {left} <= 5").linear is None
    linear = block(f"{head}; require [{left}, 2 * y] <= 5; require 2 * y <= 5").linear
    assert {tuple(row) for row in linear.matrix.tolist()} == {(0, 2, 0, 0, 0)}


def test_thousands_of_variables_give_a_sparse_matrix(block):
    problem = block("var w[5000] in [0, 1]; minimize w[1]; require w[1..4999] <= w[2..5000]; require sum(w) == 1")
    x = np.random.default_rng(0).random((3, 5000))
    assert problem.linear.matrix.nnz == 2 * 4999 + 5000
    np.testing.assert_allclose(x @ problem.linear.matrix.T - problem.linear.upper, np.hstack(problem.evaluate(x)[1:]))


def test_constraints_that_need_no_response_are_free(block):
    problem = block("""var w, h in [0, 9]; measure sag[2]; let area = w * h; let worst = max(sag); minimize area
        require worst <= w; require area == 4; require sag <= 1; require h^2 <= 8 * w""")
    np.testing.assert_array_equal(problem.free(np.array([[2.0, 3]])), [[np.nan, np.nan, np.nan, -7, 2]])
    assert block("var w in [0, 9]; measure sag; minimize w; require sag <= w").free is None


def test_constraints_are_named_by_their_text(block):
    schema = block("""var w[2] in [0, 1]; minimize w[1]
        require 0.5<=(w[1] + # why
            w[2]) ≤ 1.5
        require w >= 0.1; require sum(w) == 1""").schema
    assert schema.constraints == ("0.5<=(w[1] + w[2])", "(w[1] + w[2]) <= 1.5", "w >= 0.1 [1]", "w >= 0.1 [2]")
    assert schema.equalities == ("sum(w) == 1",)


def test_details_are_the_lets_that_tell_designs_apart(block):
    problem = block("""var x in [0, 9]; measure a; let n = 3; let pair = [x, a]; let long = x * (1..50)
        let word = if(x > 1, "big", "small"); let cost = n * x; let twice = 2 * a; minimize cost""")
    assert problem.schema.lets == ("pair[1]", "pair[2]", "twice")
    assert problem.details(np.array([[2.0]]), np.array([[5.0]])).tolist() == [[2, 5, 10]]
