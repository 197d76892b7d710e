import pytest

from detoolkit.testing import check_plugin

HEAD = """
import dataclasses
import numpy as np
import detoolkit

def problem(evaluate, **more):
    return lambda: detoolkit.Problem(evaluate, [(0, 1)] * 2, 2, **more)

def scribble(x, *_):
    x += 1
    return x

@dataclasses.dataclass
class Walk(detoolkit.Scheme):
    def ask(self, search):
        return search.uniform(5)

    def tell(self, search, trials):
        pass

def walk(**methods):
    return type("Walk", (Walk,), methods)
"""


def test_the_built_ins_keep_their_contracts():
    assert check_plugin("detoolkit") is None


@pytest.mark.parametrize(
    ("kind", "thing", "fault"),
    [
        ("problem", "lambda: 3", "gave a int, not a Problem"),
        ("problem", "problem(lambda x: x.T)", "declared shapes"),
        ("problem", "problem(lambda x: 1 / 0)", "ZeroDivisionError"),
        ("problem", "problem(lambda x: x * np.nan)", "no point had finite values"),
        ("problem", "problem(lambda x: np.random.random(x.shape))", "different values"),
        ("problem", "problem(lambda x: x / x.sum())", "depend on the batch"),
        ("problem", "problem(scribble)", "wrote into"),
        ("problem", "problem(scribble, vectorized=False)", "wrote into"),
        ("problem", "problem(lambda x: x, front=[[0, 0], [1, 1]])", "dominate"),
        ("mutation", "detoolkit.mutation(1)(lambda x, F: x.r[1])", "IndexError"),
        ("mutation", "detoolkit.mutation(1)(lambda x, F: x.r[0][0])", r"shape \(7, 4\)"),
        ("mutation", "detoolkit.mutation(1)(lambda x, F: x.r[0] * np.random.random())", "x.rng"),
        ("mutation", "detoolkit.mutation(1)(lambda x, F: scribble(x.r[0]))", "wrote into"),
        ("mutation", "detoolkit.mutation(2, 'best')(lambda x, F: x.current + F * (x.r[0] - x.r[1]))", "not describe"),
        ("scheme", "walk(ask=lambda _, s: s.lower + np.random.random((5, 3)))", "two runs differed"),
        ("scheme", "walk(start=lambda _, s: setattr(s.state, 'x', object()))", "cannot be saved"),
        ("scheme", "walk(first=lambda _, s: s.uniform(20) + 9)", "out of bounds"),
        ("scheme", "walk(tell=lambda _, s, t: scribble(t.f))", "wrote into"),
        ("metric", "lambda f, target: f", "gives a number"),
        ("metric", "lambda f, target: f[0, 0]", "any order"),
        ("metric", "lambda f, target: scribble(f).sum()", "wrote into"),
    ],
)
def test_a_breach_of_contract_is_found(install, kind, thing, fault):
    hook = f"@detoolkit.hookimpl\ndef register_{kind}s(register):\n    register('suspect', {thing})\n"
    install("under_test", HEAD + hook)
    with pytest.raises(AssertionError, match=fault):
        check_plugin("under-test")
