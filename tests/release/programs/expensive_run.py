"""A program written against 0.2.0: an expensive Python function, its results folder, and ask and tell."""

import math
from pathlib import Path

import numpy as np

import detoolkit
from detoolkit import Choice, Integer, Optimizer, Permutation, Problem, Real

calls = []


def tank(r, h, steel):
    calls.append((r, h, steel))
    return {"cost": cost(r, h, steel), "volume": math.pi * r**2 * h, "slender": h - 3 * r}


def cost(r, h, steel):
    return r * (r + h) * {"s235": 3, "s355": 2}[steel]


variables = {"r": Real(0.1, 2, log=True), "h": Real(0.5, 4, step=0.1), "steel": Choice(["s235", "s355"])}
problem = Problem(tank, variables, ["cost", "volume"], ["slender"], maximize="volume", named=True, remember=True)
assert problem.costly

first = detoolkit.solve(problem, evals=12, out="store", batch=4)
assert (first.status, first.evaluations, first.failed_evaluations, first.finished) == ("ok", 12, 0, True)
assert len(calls) == len(set(calls)) == 12
for design, constraints in zip(first.designs, first.constraints, strict=True):
    r, h, steel = design["r"], design["h"], design["steel"]
    assert (r, h, steel) in calls
    assert h == round(h, 1)
    assert (design["cost"], design["volume"]) == (cost(r, h, steel), math.pi * r**2 * h)
    assert constraints[0] == h - 3 * r <= 0
assert first.to_pandas()["volume"].tolist() == first.f[:, 1].tolist()

assert np.array_equal(detoolkit.solve(problem, evals=12, out="store", batch=4).f, first.f)
assert len(calls) == 12
longer = detoolkit.solve(problem, evals=20, out="store", batch=4)
assert longer.evaluations == len(calls) == len(set(calls)) == 20
(stored,) = detoolkit.load("store").runs
assert np.array_equal(stored.f, longer.f)
assert sorted(r for batch in stored.log() for r in batch.x[:, 0]) == sorted(r for r, *_ in calls)

# Known points use no budget. This one is better than any that the function can give.
Path("known.csv").write_text("r,h,steel,cost,volume,slender\n1,1,s355,0.01,99,-2\n")
calls.clear()
known = detoolkit.solve(problem, evals=6, known="known.csv")
assert (known.evaluations, len(calls)) == (6, 6)
assert known.designs == [{"r": 1, "h": 1, "steel": "s355", "cost": 0.01, "volume": 99}]

stopped = detoolkit.solve("zdt1", "de.nsga", pop=10, callback=lambda result: result.evaluations >= 30)
assert stopped.evaluations == 30

# The shortest way past five places on a line is 4 long.
way = Problem(lambda order: np.abs(np.diff(order)).sum(), {"order": Permutation(5)}, ["length"], named=True)
best = detoolkit.solve(way, "de.nsga", pop=20, evals=600).designs[0]
assert (best["length"], list(best["order"])) in [(4, [0, 1, 2, 3, 4]), (4, [4, 3, 2, 1, 0])]

optimizer = Optimizer(Problem(None, {"a": (0, 1), "n": Integer(1, 5)}, ["up", "down"]), evals=20)
x = optimizer.ask(8)
optimizer.tell({"up": x[5:, 0], "down": x[5:, 1] - x[5:, 0]}, x=optimizer.designs(x[5:]))
optimizer.tell([[np.nan, np.nan]], x=x[:1])
optimizer.tell([[0.5, 0.5]], x=[[0.5, 1]])
optimizer.save("saved.optimizer")
optimizer = Optimizer.load("saved.optimizer")
assert optimizer.pending.tolist() == x[1:5].tolist()
assert (optimizer.result().evaluations, optimizer.result().failed_evaluations) == (5, 1)
while not optimizer.done:
    a, n = optimizer.ask().T
    optimizer.tell(np.column_stack([a, n - a]))
result = optimizer.result()
assert result.evaluations == 20
assert all((each["up"], each["down"]) == (each["a"], each["n"] - each["a"]) for each in result.designs)
optimizer.save("saved.optimizer")
assert not Optimizer.load("saved.optimizer", evals=30).done
