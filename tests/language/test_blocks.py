import math
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from detoolkit import Choice, Integer
from detoolkit.language import Script, check
from detoolkit.problem import program
from detoolkit.problem.variables import Real
from detoolkit.registry.options import Call

TANK = """
    var r, h in [0.1, 2]
    var ribs in 0..8
    var sheet in {2, 3, 4.5}
    var x[2] in [0, 1]
    let area = 2 * pi * r * (r + h)
    minimize cost = area * sheet + 3 * ribs + sum(x^2)
    maximize volume = pi * r^2 * h
    require h <= 3 * r
    require x >= 0.25
    require cost == 7
"""
ZDT1 = """
    let n = 30
    var x[n] in [0, 1]
    let g = 1 + 9 * sum(x[2..n]) / (n - 1)
    minimize f1 = x[1]
    minimize f2 = g * (1 - sqrt(f1 / g))
"""


def test_a_block_declares_its_problem(block):
    problem = block(TANK)
    assert problem.variable_names == ("r", "h", "ribs", "sheet", "x[1]", "x[2]")
    assert problem.bounds[1:5] == (Real(0.1, 2), Integer(0, 8), Choice([2, 3, 4.5]), Real(0, 1))
    assert (problem.objective_names, problem.maximize) == (("cost", "volume"), (False, True))
    f, constraints, equalities = problem.evaluate(np.array([[1, 2, 4, 3, 0.5, 1]]))
    assert f[0] == pytest.approx([18 * math.pi + 13.25, 2 * math.pi])
    assert constraints.tolist() == [[-1, -0.25, -0.75]]
    assert equalities[0] == pytest.approx([18 * math.pi + 6.25])


def test_zdt1_as_a_block_gives_the_built_ins_values_and_leaves_its_points_alone(block, plan):
    x = np.random.default_rng(1).random((200, 30))
    x.flags.writeable = False
    built_in = plan("").registry.problem(Call("zdt1"))
    np.testing.assert_allclose(block(ZDT1).evaluate(x), built_in.evaluate(x.copy()), rtol=1e-14)


def test_rows_taken_in_groups_give_identical_results(block, monkeypatch):
    evaluate, x = block(TANK).evaluate, np.random.default_rng(1).random((50, 6))
    whole = evaluate(x)
    monkeypatch.setattr(program, "_CELLS_AT_ONCE", 200)
    assert [table.tolist() for table in evaluate(x)] == [table.tolist() for table in whole]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("-x[2]^2", -4),
        ("2^x[3]**2", 512),
        ("x[2]^-1", 0.5),
        ("12 / x[2] / x[3] - 1 - 1", 0),
        ("2 \u00d7 x[3] \u2212 1", 5),
        ("sum(x) + prod(x[2..3]) + mean(x)", 14),
        ("min(x) + max(x) + norm([x[3], 4])", 9),
        ("sum(max(x, 2, 0)) + MIN(x[1], -1)", 6),
        ("sum((1..3) * x) + sum([10, x[1..2]] * x)", 14 + 18),
        ("sum(x[[3, 1]] * [1, 10])", 13),
        ("sum((x[2..3] - x[1..2])^2)", 2),
        ("sum(if(x >= 2, x, 100))", 105),
        ("(1 < x[2] < 3) + (1 < x[1] < 3) + (x[1] != 1)", 1),
        ("mod(-x[3], 2) + floor(2.5) + ceil(x[1] / 2) + round(2.5) + sign(-x[1])", 5),
        ("log(e^x[2]) + log10(100) + log2(8) + atan2(x[1], 1) * 4 / PI", 8),
        ("x[1] +\n x[2]\n + (x[3]\n )", 6),
        ("7", 7),
        pytest.param("+".join(["x[1]"] * 1500), 1500, id="a long sum"),
        pytest.param("-" * 1501 + "x[2]", -2, id="many signs"),
    ],
)
def test_an_expression_has_its_value(block, expression, value):
    f = block(f"var x[3] in [0, 9]\nminimize f = {expression}").evaluate(np.array([[1.0, 2, 3]] * 2))
    assert f.shape == (2, 1)
    assert f[:, 0] == pytest.approx([value] * 2)


def test_a_condition_that_is_nan_fails_the_point(block):
    evaluate = block("var x in [-1, 1]; minimize if(sqrt(x) > 0.5, 1, 2); minimize if(x < 0, 3, sqrt(x))").evaluate
    with np.errstate(invalid="ignore"):
        np.testing.assert_array_equal(evaluate(np.array([[-1.0], [1.0]])), [[np.nan, 3], [1, 1]])


FUNCTIONS = {name: getattr(math, name) for name in ("sin", "cos", "atan", "tanh", "exp", "log", "sqrt")} | {"abs": abs}
EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "pi", "2.0", "0.5", "3.0", "1e-1"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(["+", "-", "*", "/", "^", "**"]), inner),
        st.builds("-{}".format, inner),
        st.builds("({})".format, inner),
        st.builds("{}({})".format, st.sampled_from(sorted(FUNCTIONS)), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
    ),
    max_leaves=10,
)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(EXPRESSIONS, st.sampled_from([0.3, 1.7, -2.2]))
def test_random_expressions_agree_with_python(expression, x):
    def real_abs(value):
        return math.fabs(value)  # Python's own abs would hide a complex power.

    try:
        expected = float(
            eval(expression.replace("^", "**"), FUNCTIONS | {"abs": real_abs, "x": x, "y": 0.9, "pi": math.pi})
        )
    except (ArithmeticError, ValueError, TypeError):
        expected = math.nan
    assume(abs(expected) < 1e12)
    (block,) = check(Script(f"problem p; var x, y in [-9, 9]; minimize f = {expression}; end")).definitions.blocks
    assert block().evaluate(np.array([[x, 0.9]]))[0, 0] == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    ("line", "culprit", "words"),
    [
        ("let a = yy", "yy", "did you mean 'y'"),
        ("let a = Y", "Y", "undefined name"),
        ("let a = E", "E", "undefined name"),
        ("let a = x2", "x2", "did you mean 'x[2]'"),
        ("let a = b; let b = 1", "b", "used before line 3"),
        ("let y = 1", "y", "already defined on line 2"),
        ("let a = x[0]", "0", "x[1] to x[3]"),
        ("let a = x[2..4]", "2..4", "index 4 is out of range"),
        ("let a = x[3..2]", "..", "empty"),
        ("let a = x[1.5]", "1.5", "not a whole number"),
        ("let a = x[y]", "y", "cannot be a real variable"),
        ("let a = y[1]", "y", "not a vector"),
        ("let a = x(1)", "x", "x[1]"),
        ("let a = x + x[1..2]", "+", "3 and 2"),
        ("let a = sum(y)", "sum", "needs a vector"),
        ("let a = sin(y, y)", "sin", "takes 1 argument"),
        ("let a = sqr(y)", "sqr", "did you mean 'sqrt'"),
        ("let a = 2y", "y", "operator is missing"),
        ('run "sim" timeout=3 gives a', "gives", "come in this order"),
        ("let a = 0,5 * y", "0,5", "did you mean 0.5"),
        ("a = 1; let b = a", "a", "let a ="),
        ("minimize g = (x + 1) * 2", "(x + 1) * 2", "not a vector of 3"),
        ("require y", "y", "needs a comparison"),
        ("require y < 1", "<", "write <="),
        ("require y = 1", "y", "=="),
        ("var z in [1, 0]", "[1, 0]", "variable z has its lower bound"),
        ("var z in [0, inf]", "[0, inf]", "variable z needs finite bounds"),
        ("var z in [0, y]", "y", "cannot depend on a variable"),
        ("var z in 0..2.5", "0..2.5", "whole bounds"),
        ("var z in 5", "5", "[low, high]"),
        ("var z[0] in [0, 1]", "0", "at least 1"),
        ("let a = y.__class__", "y.__class__", "undefined name"),
        ("let a = __import__(y)", "__import__", "unknown function"),
        ("let a = 9^9^9^9", "^", "too large"),
        ("let a = 1e999", "1e999", "too large"),
        ("var z[1000000000] in [0, 1]", "1000000000", "limit of 100,000"),
        ("var z[50000] in {1..50000}", "z", "past the limit"),
        ("let a = 1..1e15", "..", "past the limit"),
    ],
)
def test_a_wrong_line_is_refused_at_its_place(refused, line, culprit, words):
    refused(f"problem p\nvar x[3] in [0, 1]; var y in [0, 1]\n{line}\nminimize f = y\nend\nsolve p", culprit, words)


def test_doubling_a_vector_again_and_again_meets_the_limit(errors):
    lets = "".join(f"let v{i + 1} = [v{i}, v{i}]\n" for i in range(60))
    (error,) = errors(f"problem p\nvar v0[2] in [0, 1]\n{lets}minimize sum(v60)\nend")
    assert "past the limit" in error.message


def test_a_block_needs_a_variable_an_objective_and_a_name_of_its_own(refused):
    refused("problem p; minimize 1; end", "p", "no variable")
    refused("problem p; var x in [0, 1]; end", "p", "no objective")
    refused("".join(f"problem {name}; var x in [0, 1]; minimize x; end\n" for name in "pP"), "P", "already a problem")


def test_objectives_without_a_name_borrow_one_or_are_numbered(block):
    problem = block("var x in [0, 1]; let a = x; let b = x; minimize a; minimize x; maximize b = b; minimize 2 * x")
    assert problem.objective_names == ("a", "f2", "b", "f4")


def test_the_definition_changes_with_the_meaning_alone(plan):
    def definition(text):
        return plan(f"{text}\nend").definitions.blocks[0].definition

    plain = definition("problem p\nvar x in [0, 1]\nminimize f = sin(x)^2")
    assert plain == definition("\n# why\nproblem p; VAR x IN [0.0,1e0]  # m\n\n\tminimize f=SIN( x ) ** 2")
    assert plain != definition("problem p\nvar x in [0, 1]\nmaximize f = sin(x)^2")
    assert plain != definition("problem p\nvar x in [0, 1]\nminimize f = sin(x)^2.0000000001")


def test_a_block_can_be_pickled_and_may_stand_below_its_use(plan):
    checked = plan(f"solve Tank\nproblem tank{TANK}end")
    (block,) = checked.definitions.blocks
    x = np.ones((1, 6))
    assert checked.tasks[0].problem.name == "tank"
    assert pickle.loads(pickle.dumps(block))().evaluate(x)[0].tolist() == block().evaluate(x)[0].tolist()
