"""A program written against 0.1.0."""

import dataclasses
import pickle

import numpy as np
from old_plugin import Walk

import detoolkit
from detoolkit import Choice, Integer, Optimizer, Problem


def tank(x):
    r, ribs, sheet = x
    return [r * sheet + ribs, r**2], [0.5 - r]


bounds = {"r": (0.1, 2), "ribs": Integer(0, 8), "sheet": Choice([4.5, 2, 3])}
problem = Problem(tank, bounds, ["cost", "volume"], 1, maximize=["volume"], vectorized=False)
assert (problem.variables, problem.objectives, problem.constraints, problem.equalities) == (3, 2, 1, 0)
assert (problem.variable_names, problem.maximize) == (("r", "ribs", "sheet"), (False, True))
assert Choice([4.5, 2, 3]).values == (2, 3, 4.5)

result = detoolkit.solve(problem, evals=3000, seed=2, metrics=["hv"], reference=[4, 0], start=[[1, 2, 3]])
assert (result.status, result.evaluations, result.error, result.seed) == ("ok", 3000, None, 2)
assert np.median(result.x[:, 1:], axis=0).tolist() == [0, 2]
assert abs(result.metrics["hv"] - 2 * (8 - 1 / 8) / 3) < 0.1  # The integral of r^2 over the cost 2 r.
assert result.history[-1].evaluations == 3000
assert 0 <= detoolkit.pick(result.f, problem.maximize, weights=[1, 2]) < len(result.f)
assert np.array_equal(pickle.loads(pickle.dumps(result)).f, dataclasses.replace(result, seconds=0).f)

assert detoolkit.solve("zdt1", Walk, variables=3, asynchronous=0.2, pop=10, evals=200).evaluations == 200
assert detoolkit.solve("zdt1", Walk(0.2), pop=10, generations=3).evaluations == 40

optimizer = Optimizer(Problem(None, [(-5, 5)] * 2, objectives=2), "de.nsga", pop=10, evals=95)
sizes = []
while not optimizer.done:
    x = optimizer.ask()
    assert np.array_equal(x, optimizer.ask())
    sizes.append(len(x))
    optimizer.tell(np.column_stack([(x**2).sum(axis=1), ((x - 1) ** 2).sum(axis=1)]))
assert sizes == [10] * 9 + [5]

results = detoolkit.execute("solve zdt1 with de.nsga, gde3 generations=5 as s", out="out", set={"runs": 2}, workers=1)
loaded = detoolkit.load("out")
assert [(run.problem, run.scheme, run.run) for run in loaded.studies["s"]][-1] == ("zdt1", "gde3", 2)
assert np.array_equal(loaded.runs[0].f, results.runs[0].load().f)
assert loaded.runs[0].configuration.objective_names == ("f1", "f2")
assert loaded.runs[0].curve("igd")[1][-1] == results.runs[0].metrics["igd"]
