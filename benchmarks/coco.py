"""The share of COCO's targets that a scheme reaches: python benchmarks/coco.py bbob|bbob-biobj EVALUATIONS...

Each budget is a run of its own on [-5, 5] in every variable, scored by COCO's own logger.
"""

import argparse
import contextlib
import json
import tempfile
import time
from pathlib import Path
from typing import Any

import cocoex
import numpy as np

import detoolkit
from detoolkit.toolbox import Array

# How near the best known value, or the best known hypervolume, a run must come.
TARGETS = {
    "bbob": 10 ** np.linspace(2, -8, 51),
    "bbob-biobj": np.concatenate([10 ** np.linspace(0, -5, 51), [0], -(10 ** np.linspace(-5, -4, 6))]),
}
GAP_COLUMN = {"bbob": 2, "bbob-biobj": 1}


def solve(function: Any, evaluations: int, options: dict[str, Any]) -> None:
    def evaluate(x: Array) -> Array:
        return np.array([function(row) for row in x]).reshape(len(x), -1)

    problem = detoolkit.Problem(evaluate, [(-5, 5)] * function.dimension, function.number_of_objectives)
    detoolkit.solve(problem, evals=evaluations, **{"seed": 1 + function.index, **options})


def shares(suite: str, evaluations: int, selection: tuple[str, str], options: dict[str, Any]) -> dict[str, float]:
    """For each problem that COCO's `selection` names, the share of its targets that one run reaches."""
    reached = {}
    for function in cocoex.Suite(suite, *selection):
        name = function.id
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            observer = cocoex.Observer(suite, "log_nondominated: none")
            solve(function.observe_with(observer), evaluations, options)
            function.free()
            (log,) = Path().rglob("*.tdat")
            gap = float(log.read_text().splitlines()[-1].split()[GAP_COLUMN[suite]])
        reached[name] = float((gap <= TARGETS[suite]).mean())
    return reached


def option(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=TARGETS)
    parser.add_argument("evaluations", type=int, nargs="+")
    parser.add_argument("--dimension", type=int, default=10, choices=[2, 3, 5, 10, 20, 40])
    parser.add_argument("--instances", default="1-3", help="such as 1-5 or 2,4")
    parser.add_argument("--functions", default="", help="such as 1-12; all by default")
    parser.add_argument("--set", type=option, action="append", default=[], help="such as scheme=de.nsga or seed=3")
    parser.add_argument("--each", action="store_true", help="show every problem")
    given = parser.parse_args()
    cocoex.log_level("error")
    functions = f" function_indices:{given.functions}" if given.functions else ""
    selection = f"instances:{given.instances}", f"dimensions:{given.dimension}{functions}"
    print("| suite | evaluations | runs | share of targets | processor time, s |\n|---|--:|--:|--:|--:|")
    for evaluations in given.evaluations:
        began = time.process_time()
        reached = shares(given.suite, evaluations, selection, dict(given.set))
        for name, share in reached.items() if given.each else ():
            print(f"| {name} | {evaluations:,} | 1 | {share:.3f} | |")
        mean, seconds = np.mean(list(reached.values())), time.process_time() - began
        print(f"| {given.suite} | {evaluations:,} | {len(reached)} | {mean:.3f} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
