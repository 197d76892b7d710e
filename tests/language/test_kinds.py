"""Variables beyond plain numbers, and the expressions that go with them."""

import itertools

import numpy as np
import pytest

import detoolkit
from detoolkit.problem.variables import Choice, Integer, Permutation, Real


def values(problem, *rows):
    f = problem.evaluate(np.array(rows, dtype=float))
    return (f[0] if isinstance(f, tuple) else f).tolist()


@pytest.mark.parametrize(
    ("declaration", "variables"),
    [
        ("a, b in [100, 1e6] log", [Real(100, 1e6, log=True)] * 2),
        ("a in 1..1000 LOG", [Integer(1, 1000, log=True)]),
        ("a in [0.5, 4] step 0.1", [Real(0.5, 4, step=0.1)]),
        ("a in [1, 9] step 1 log", [Real(1, 9, log=True, step=1)]),
        ("a in 0..100 step 2 * 5", [Real(0, 100, step=10)]),
        ('a in {"s355", "s235", "6061", "s355"}', [Choice(["s355", "s235", "6061"])]),
        ("a in permutation(2 + 2)", [Permutation(4, first=1)]),
        ("a[4] in permutation(4)", [Permutation(4, first=1)]),
        ("a[2] in [0, [3, 4]]", [Real(0, 3), Real(0, 4)]),
        ("a[2] in [1, 2]..9", [Integer(1, 9), Integer(2, 9)]),
        ("a[2] in [0, 1] step [0.1, 0.5]", [Real(0, 1, step=0.1), Real(0, 1, step=0.5)]),
    ],
)
def test_a_declaration_gives_its_variables(block, declaration, variables):
    assert list(block(f"var {declaration}\nminimize 1").bounds) == variables


def test_a_run_gives_values_as_they_were_declared():
    (run,) = detoolkit.execute("""
        problem p
            var wall in [0.5, 4] step 0.1
            var steel in {"s235", "s355"}
            var r in [1e-6, 1e3] log
            minimize cost = wall * if(steel == "s235", 1, 1.2) + log10(r * 1e4)^2
            require wall * if(steel != "s355", 235, 355) >= 800
        end
        solve p evals=3000""").runs
    (design,) = map(run.configuration.schema.design, run.x)
    assert (design["wall"], design["steel"]) == (2.3, "s355")
    assert design["r"] == pytest.approx(1e-4, rel=0.05)


def test_categories_are_compared_by_their_text(block):
    problem = block("""
        var a in {"x", "y", "z"}; var b[2] in {"z", "w", "x"}
        let other = if(a == "x", "w", a)
        minimize sum(b == a); minimize sum([other, "w"] == b)
        require a != "y"; require b == "z"
    """)
    x = np.array(list(itertools.product(range(3), repeat=3)), dtype=float)
    f, constraints = problem.evaluate(x)
    for row, got, broken in zip(x, f, constraints, strict=True):
        a, *b = problem.schema.cells(row)
        assert got.tolist() == [b.count(a), (b[0] == a.replace("x", "w")) + (b[1] == "w")]
        assert broken.tolist() == [a == "y", b[0] != "z", b[1] != "z"]


def test_an_index_may_depend_on_the_point_and_a_wrong_one_fails_it(block):
    problem = block("var x[3] in [0, 9]; var k in 1..3; let c = [10, 20, 30]; minimize c[k]; minimize x[2 * k - 2]")
    np.testing.assert_array_equal(values(problem, [4, 5, 6, 1], [4, 5, 6, 2]), [[10, np.nan], [20, 5]])
    assert np.isnan(values(problem, [4, 5, 6, 1.5], [4, 5, 6, np.nan])).tolist() == [[True, False], [True, True]]


def test_an_order_schedules_jobs(block):
    problem = block("var order in permutation(3); let t = [5, 1, 3]; minimize sum(cumsum(t[order])); minimize len(t)")
    assert values(problem, [1, 2, 3], [2, 3, 1]) == [[5 + 6 + 9, 3], [1 + 4 + 9, 3]]


def test_an_index_that_counts_from_0_gets_a_warning(plan):
    (warning,) = plan("problem p; var k in 0..1; let c = [5, 6]; minimize c[k]; end; solve p").warnings
    assert "this index can be 0" in warning


@pytest.mark.parametrize(
    ("line", "culprit", "words"),
    [
        ("var z in [0, 1] log", "[0, 1]", "above 0"),
        ("var z in [0, 1] step 0", "[0, 1]", "step above 0"),
        ("var z in [0, 1] step k", "k", "cannot depend on a variable"),
        ("var z in 0..9 step 0.5", "0..9", "whole step"),
        ("var z in {1, 2} log", "log", "only [low, high]"),
        ('var z in {1, "a"}', '{1, "a"}', "cannot be mixed"),
        ("var z in {steel}\nlet steel = 1", "steel", "used before"),
        ('var z in ["a", 1]', '"a"', "needs numbers"),
        ("var z in {steel, alu}", "steel", 'in quotes: "steel"'),
        ("var z[2,3] in [0, 1]", ",", "not a matrix"),
        ("var z in permutation(2.5)", "2.5", "whole number"),
        ("var z[3] in permutation(4)", "z", "write z[4]"),
        ("var z in [0, [1, 2]]", "z", "write z[2]"),
        ("var z[2] in [[0, 0], [1, 2, 3]]", "[1, 2, 3]", "a vector of 2"),
        ("var z[2] in [1, [2, 0]]", "[1, [2, 0]]", "variable z[2] has its lower bound"),
        ('let a = s == "s253"', "==", "did you mean 's235'"),
        ("let a = s == s235", "s235", 'in quotes: "s235"'),
        ("let a = s == 1", "==", "cannot compare a categorical value with a number"),
        ('let a = s < "s355"', "<", "no order"),
        ("let a = 2 * s", "*", "needs numbers"),
        ("let a = +s", "+", "needs numbers"),
        ("let a = if(s, 1, 2)", "if", "needs numbers"),
        ('let a = if(k > 1, "a", 2)', "if", "cannot be mixed"),
        ("let c = [1, 2]; let a = c[s]", "s", "a categorical value cannot be an index"),
        ("let c = [1, 2]; let a = c[1, 1]", "c", "not a matrix"),
        ("let a = len(k)", "len", "needs a vector"),
        ("let a = k @ k", "@", "not a number"),
        ("let a = [k, k] @ [1, 2, 3]", "@", "do not fit"),
        ("maximize s", "s", "not a categorical value"),
    ],
)
def test_a_wrong_line_is_refused_at_its_place(errors, line, culprit, words):
    error = errors(f'problem p\nvar k in 1..2; var s in {{"s235", "s355"}}\n{line}\nminimize f = k\nend')[0]
    assert error.span.script.text[error.span.start : error.span.end] == culprit
    assert words in f"{error.message}\n{error.hint}"


def test_an_objective_that_is_a_variable_is_labelled_by_it_and_keeps_its_number(block):
    schema = block("var w, x[2] in [0, 1]; minimize w; minimize x[2]; maximize w; minimize g = w").schema
    assert schema.objectives == ("f1", "f2", "f3", "g")
    assert schema.objective_labels == ("w", "x[2]", "f3", "g")
