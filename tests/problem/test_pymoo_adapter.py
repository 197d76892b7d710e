from itertools import permutations

import numpy as np
import pytest
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.indicators.igd import IGD
from pymoo.problems import get_problem
from pymoo.problems.single.flowshop_scheduling import create_random_flowshop_problem
from pymoo.problems.single.traveling_salesman import create_random_tsp_problem
from pymoo.util.remote import Remote

import detoolkit
from detoolkit.problem.pymoo_adapter import as_problem


@pytest.mark.parametrize("name", ["zdt1", "dtlz2", "osy", "rastrigin", "g3"])
def test_a_pymoo_problem_gives_pymoos_values(name):
    problem = get_problem(name)
    result = detoolkit.solve(problem, "de.nsga", generations=20)
    f, g, h = problem.evaluate(result.x, return_values_of=["F", "G", "H"])
    assert np.allclose(result.f, f)
    assert (g <= 0).all()
    assert (np.abs(h) <= 1e-4).all()


def test_mixed_pymoo_variables_reach_the_function_in_their_own_types():
    class Mixed(ElementwiseProblem):
        def __init__(self):
            declared = {
                "on": variable.Binary(),
                "metal": variable.Choice(options=["steel", "tin"]),
                "size": variable.Choice(options=[8, 4]),
                "n": variable.Integer(bounds=(1, 3)),
                "r": variable.Real(bounds=(0, 1)),
            }
            super().__init__(vars=declared, n_obj=1)

        def _evaluate(self, x, out):
            out["F"] = (x["on"] is False) + len(x["metal"]) + len(range(x["size"])) + len(range(x["n"])) + x["r"]

    result = detoolkit.solve(Mixed(), "de.nsga", pop=20, generations=50)
    assert result.x[0] == pytest.approx([1, 1, 4, 1, 0], abs=1e-3)


def test_a_run_is_scored_against_pymoos_own_front():
    problem = get_problem("zdt1")
    result = detoolkit.solve(problem, "de.nsga", generations=0, metrics=["igd"])
    assert result.metrics["igd"] == pytest.approx(IGD(problem.pareto_front())(result.f))


def test_a_front_is_worked_out_only_when_wanted_and_never_downloaded(monkeypatch, tmp_path):
    attempts = []
    monkeypatch.setattr("urllib.request.urlretrieve", lambda *url: attempts.append(url))
    monkeypatch.setattr(Remote.get_instance(), "folder", str(tmp_path))
    assert as_problem(get_problem("osy")).front is None
    assert (attempts, list(tmp_path.iterdir())) == ([], [])
    problem = get_problem("zdt1")
    problem.pareto_front = lambda: attempts.append("front")
    detoolkit.solve(problem, "de.nsga", generations=0)
    assert not attempts


@pytest.mark.parametrize("problem", [create_random_tsp_problem(6), create_random_flowshop_problem(2, 6)])
def test_pymoos_orders_are_permutations(problem):
    result = detoolkit.solve(problem, "de.nsga", pop=30, generations=30)
    assert sorted(result.x[0]) == list(range(6))
    assert result.f.item() == pytest.approx(problem.evaluate(np.array(list(permutations(range(6))))).min())


def test_integers_that_may_be_an_order_are_asked_about():
    class Sorting(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = x @ np.arange(5)

    with pytest.warns(detoolkit.DetoolkitWarning, match=r"detoolkit\.Permutation"):
        as_problem(Sorting(n_var=5, xl=0, xu=4, vtype=int))
    result = detoolkit.solve(Sorting(n_var=5, vtype=detoolkit.Permutation), "de.nsga", pop=20, generations=20)
    assert result.x.tolist() == [[4, 3, 2, 1, 0]]


def test_a_choice_shows_its_value_or_its_name():
    class Bolt(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = abs(x["size"] - 12) + len(x["metal"])

    declared = {"size": np.array([8, 10, 12, 16]), "metal": np.array(["steel", "tin"])}
    problem = Bolt(vars={name: variable.Choice(options=each) for name, each in declared.items()})
    assert detoolkit.solve(problem, "de.nsga", generations=1).designs == [{"size": 12, "metal": "tin", "f1": 3}]


@pytest.mark.parametrize("workers", [None, 2])
@pytest.mark.parametrize("as_penalty", [True, False])
def test_pymoos_wrappers_of_constraints_are_solved(as_penalty, workers):
    inner = get_problem("g1")
    problem = ConstraintsAsPenalty(inner, penalty=3.0) if as_penalty else ConstraintsAsObjective(inner)
    result = detoolkit.solve(problem, "de.nsga", pop=10, generations=2, workers=workers)
    f, g = inner.evaluate(result.x)
    violation = np.maximum(g, 0).sum(axis=1, keepdims=True)
    assert (result.status, result.failed_evaluations) == ("ok", 0)
    assert np.allclose(result.f, f + 3 * violation if as_penalty else np.hstack([violation, f]))
