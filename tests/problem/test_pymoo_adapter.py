import numpy as np
import pytest
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem

import detoolkit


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
