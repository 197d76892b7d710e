"""Made the stores, logs, sheets and optimizers beside it, with release 0.2.0 installed. They are never made again.

It ran in a copy of this folder at /tmp/fixture: python make.py
"""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import detoolkit
from detoolkit import Choice, Optimizer, Problem, Real

assert detoolkit.__version__ == "0.2.0"
DETOOL = [sys.executable, "-m", "detoolkit"]


def run(folder, *command):
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout


def simulator():
    run("simulator", *DETOOL, "exec", "wall.dex", "--out", "finished")
    Path("simulator/calls.log").rename("simulator/finished.log")
    # The simulator ends the command during its tenth call, in the middle of a batch.
    shell = ["sh", "-c", 'COMMAND_PID=$$ exec "$@"', "sh", *DETOOL, "exec", "wall.dex", "--out", "interrupted"]
    assert subprocess.run(shell, cwd="simulator", env=os.environ | {"STOP_AFTER": "9"}).returncode == 130
    Path("simulator/calls.log").rename("simulator/interrupted.log")


def lab():
    """The first sheet comes back with one failure and one extra row. The second is still out."""
    header, *rows = csv.reader(run("lab", *DETOOL, "ask", "bake.dex", "--out", "store", "--count", "5").splitlines())
    rows.append(["", "202", "spelt"])
    filled = [[trial, heat, flour, float(heat) / 20, len(set(flour + "w"))] for trial, heat, flour, *_ in rows]
    filled[1][3:] = "failed", ""
    with Path("lab/told.csv").open("w") as sheet:
        csv.writer(sheet, lineterminator="\n").writerows([header, *filled])
    run("lab", *DETOOL, "tell", "bake.dex", "told.csv", "--out", "store")
    Path("lab/out.csv").write_text(run("lab", *DETOOL, "ask", "bake.dex", "--out", "store", "--count", "3"))


def function():
    run("function", sys.executable, "study.py", "12")
    Path("function/calls.log").rename("function/store.log")


def optimizer(name, scheme, batches, pending, **options):
    variables = {"a": Real(0, 1), "b": Real(0, 1), "kind": Choice(["flat", "steep"])}
    problem = Problem(None, variables, ["cost", "gain"], ["room"], maximize="gain")
    saved, told = Optimizer(problem, scheme, **options), []
    for size in batches:
        x = saved.ask(size)
        a, b, steep = x.T
        saved.tell({"cost": a + b**2, "gain": a * (1 + steep) - steep / 2, "room": a - 0.9}, x=x)
        told += x.tolist()
    points = {"told": told, "pending": saved.ask(pending).tolist() if pending else []}
    saved.save(f"optimizers/{name}.optimizer")
    Path(f"optimizers/{name}.json").write_text(json.dumps(points) + "\n")


simulator()
lab()
function()
optimizer("pending", "de.nsga", [10, 4], pending=5, pop=10, evals=40)
optimizer("modelled", "de.auto", [10, 4, 4, 2], pending=0, evals=40)
