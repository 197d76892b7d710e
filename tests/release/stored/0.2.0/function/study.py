"""Solves an expensive function that logs its calls, and prints the result as JSON: python study.py EVALS"""

import json
import sys
from pathlib import Path

import beams

import detoolkit
from detoolkit import Choice, Integer, Problem, Real

DENSITY = 0.7


def beam(width, depth, wood):
    with Path("calls.log").open("a") as log:
        print(width, depth, wood, file=log)
    stiffness = json.loads(Path("woods.json").read_text())[wood]
    return {"mass": DENSITY * width * depth, "sag": beams.sag(width, depth, stiffness), "slender": depth - 4 * width}


variables = {"width": Real(1, 3), "depth": Integer(1, 9), "wood": Choice(["oak", "ash"])}
problem = Problem(beam, variables, ["mass", "sag"], ["slender"], named=True, remember=True, files=["woods.json"])
result = detoolkit.solve(problem, evals=int(sys.argv[1]), out="store")
print(json.dumps({"evaluations": result.evaluations, "designs": result.designs}))
