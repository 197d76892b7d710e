"""A program written against 0.2.0: data files, categorical values, orders and functions in a `problem` block."""

import json
import math
from itertools import pairwise
from pathlib import Path

import detoolkit

Path("metals.csv").write_text("name;Density (kg/m3);price\nsteel;7850;1,5\naluminium;2700;6,25\n")
Path("km.csv").write_text(",a,b,c\na,0,1,5\nb,1,0,2\nc,5,2,0\n")
SCRIPT = """
problem rod
    data metals from "metals.csv"
    data km from "km.csv"
    var metal in {metals.name}
    var area in [10, 30] step 10
    var tour in permutation(3)
    var w[2] in [0, 1]
    let way = sum(km[tour[1..2], tour[2..3]])
    let mixed = norm(w) + [1, 2] @ w + max(cumsum(w)) + atan2(w[1], 2) + mod(-area, 7) + round(2.5) - 2^2
    minimize mass = metals.density[metal] * area / 1e3
    minimize cost = metals.price[metal] * mass + way + if(metal == "steel", 1, 0)
    require sum(w) == 1
    require area >= 20
end
solve rod with de.nsga pop=20 evals=600
pick by cost where metal == "aluminium" to "pick.json"
"""
(run,) = detoolkit.execute(SCRIPT).runs
assert {tuple(f) for f in run.f.tolist()} == {(54, 54 * 6.25 + 3), (157, 157 * 1.5 + 4)}
(pick,) = json.loads(Path("pick.json").read_text())["picks"]
assert pick["objectives"] == {"mass": 54, "cost": 340.5}
for design, (way, mixed) in zip(run.designs, run.load().lets, strict=True):
    a, b = design["w[1]"], design["w[2]"]
    assert abs(a + b - 1) <= 1e-4
    assert way == sum({3: 1, 4: 5, 5: 2}[i + j] for i, j in pairwise(design["tour"])) == 3
    assert math.isclose(mixed, math.hypot(a, b) + a + 2 * b + a + b + math.atan2(a, 2) + 1 + 2 - 4)
