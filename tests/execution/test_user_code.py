"""What a user's code may do, wherever it runs."""

import json
import pickle
import re
import subprocess
import sys
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

from detoolkit.execution.payload import pickled

OWN_MODEL = """
import detoolkit, importlib

def evaluate(x):
    import model
    return x * 0 + [model.VALUE, importlib.import_module("model").VALUE]

@detoolkit.hookimpl
def register_problems(register):
    register({name!r}, lambda: detoolkit.Problem(evaluate, [(0, 1)] * 2, 2))
"""
POOLED = """
import multiprocessing, numpy as np, detoolkit

def square(row):
    return row**2

def pooled(method: str = "spawn"):
    def evaluate(x):
        with multiprocessing.get_context(method).Pool(2) as pool:
            return np.array(pool.map(square, x))
    return detoolkit.Problem(evaluate, [(0, 1)] * 2, 2)

@detoolkit.hookimpl
def register_problems(register):
    register("pooled", pooled)
"""
FORK = "spawn" if sys.platform == "win32" else "fork"


@pytest.fixture(params=["here", "processes", "dask"])
def where(request):
    if request.param == "dask":
        return {"workers": None, "cluster": request.getfixturevalue("dask").address}
    return {"workers": 1 if request.param == "here" else 2}


def test_two_folders_each_get_their_own_module_and_an_edit_is_seen(lab, where):
    for name in "ab":
        (lab.folder / name).mkdir()
        lab.write(f"{name}/problem.py", OWN_MODEL.format(name=name))
    script = 'use "a/problem.py"\nuse "b/problem.py"\nsolve a, b with de.nsga pop=5 generations=1 runs=2'
    lab.write("a/model.py", "VALUE = 1")
    for value in (2, 3):
        lab.write("b/model.py", f"VALUE = {value}")
        runs = lab.run(script, **where).runs
        assert [run.f[0].tolist() for run in runs] == [[1, 1]] * 2 + [[value, value]] * 2
    assert not any(run.reused for run in runs[2:])


@pytest.mark.parametrize(("method", "generations"), [(FORK, 15), ("spawn", 0)])
def test_a_function_may_open_a_pool_in_the_commands_own_process(lab, method, generations):
    lab.write("pooled.py", POOLED)
    script = f'use "pooled.py"\nsolve pooled(method="{method}") with de.nsga pop=5 generations={generations}'
    assert lab.command(script, "--workers", 1, "--quiet", store=False) == 0
    assert (lab.json["runs"][0]["failed_evaluations"], lab.stderr) == (0, "")


def test_a_function_may_open_a_pool_on_a_dask_worker(lab, dask):
    lab.write("pooled.py", POOLED)
    script = f'use "pooled.py"\nsolve pooled(method="{FORK}") with de.nsga pop=5 generations=3'
    (run,) = lab.run(script, workers=None, cluster=dask.address).runs
    assert (run.status, run.failed_evaluations) == ("ok", 0)
    assert (run.f == run.x**2).all()


def test_a_pipe_gets_utf_8_whatever_the_code_page(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    script = "problem p\n var η in [0, 1]\n minimize η\nend\nsolve p with de.nsga pop=5 generations=0\npick"
    done = subprocess.run([sys.executable, "-m", "detoolkit", "exec", "-c", script], capture_output=True, check=True)
    assert "η" in done.stdout.decode("utf-8")


def test_a_path_names_no_system_and_a_pure_path_stays_as_it_is():
    local = Path("study/model.py")
    assert type(local).__name__.encode() not in pickled(local)
    for path in (local, PureWindowsPath(r"C:\study\model.py"), PurePosixPath("/study/model.py")):
        copy = pickle.loads(pickled(path))
        assert (type(copy), str(copy)) == (type(path), str(path))


MODEL = """
import functools, os, threading

LOAD, SETTINGS, ACTIVE, LOCK, UNSET = 1, {"load": 1}, {"a", "b", "c"}, threading.Lock(), object()
SCRATCH = f"job-{os.getpid()}"
SHARED = {"lock": threading.Lock(), "load": 1}

class Beam:
    load = 1

class Node:
    def __init__(self, number):
        self.number, self.neighbours = number, set()

NODES = {Node(number) for number in range(12)}
for node in NODES:
    node.neighbours |= NODES - {node}
del node
CHAIN = functools.reduce(lambda inner, _: [inner], range(20_000), [])

def scale():
    return 1

def edited():
    return 1

def loads(settings=SETTINGS, mark=UNSET):
    with LOCK:
        own = SCRATCH == f"job-{os.getpid()}" and mark is UNSET
        return [LOAD, SETTINGS["load"], settings["load"], len(ACTIVE), Beam.load, scale(), edited(), float(own)]
"""
CHANGES_ITS_MODULES = """
import pathlib, detoolkit, model
from parts import late

model.LOAD, model.SETTINGS["load"], model.Beam.load, model.scale, late.LOAD = 50, 51, 52, lambda: 53, 54
model.ACTIVE.add("d")
model.SHARED["load"] = 2
source = pathlib.Path("model.py")
source.write_text(source.read_text().replace("def edited():\\n    return 1", "def edited():\\n    return 999"))

def evaluate(x):
    from parts import late
    return [*model.loads(), late.LOAD]

print(detoolkit.solve(detoolkit.Problem(evaluate, [(0, 1)], 9, vectorized=False, remember=True), "de.nsga",
                      pop=6, evals=6, workers=2).f[0].tolist())
"""
USES_HELPERS = """
import functools, multiprocessing, multiprocessing.pool, sys
import numpy as np, detoolkit
from pymoo.core.problem import ElementwiseProblem
from pymoo.parallelization.starmap import StarmapParallelization

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

class Part:
    @functools.cached_property
    def size(self):
        return factorial(3)

def scaled(row):
    return row * Part().size

def pooled(x):
    with multiprocessing.Pool(1) as pool:
        return np.array([pool.apply(scaled, [x[0]])])

class Scaled(ElementwiseProblem):
    def _evaluate(self, x, out):
        out["F"] = scaled(x)

if __name__ == "__main__":
    if sys.argv[1] == "pymoo":
        runner = StarmapParallelization(multiprocessing.pool.ThreadPool(2).starmap)
        problem = Scaled(n_var=1, n_obj=1, xl=0, xu=1, elementwise_runner=runner)
    else:
        multiprocessing.set_start_method(sys.argv[1])
        problem = detoolkit.Problem(pooled, [(0, 1)], 1, vectorized=False, remember=True)
    result = detoolkit.solve(problem, "de.nsga", pop=4, evals=4, workers=2, out="store", record=True)
    print(result.failed_evaluations, result.f.item() == 6 * result.x.item())
"""


def run_main(folder, text, *arguments):
    (folder / "main.py").write_text(text)
    done = subprocess.run(
        [sys.executable, "main.py", *arguments], cwd=folder, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    return done


def test_workers_get_what_the_caller_changed_in_its_modules_or_say_why_not(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/late.py").write_text("LOAD = 1")
    done = run_main(tmp_path, CHANGES_ITS_MODULES)
    assert "999" in (tmp_path / "model.py").read_text()
    assert json.loads(done.stdout) == [50, 51, 51, 4, 52, 53, 1, 1, 54]
    assert set(re.findall(r"has its own (\S+), not the caller's, as it (\w+)", done.stderr)) == {
        ("model.SCRATCH", "differs"),
        ("model.SHARED", "cannot"),
        ("model.CHAIN", "is"),
    }


@pytest.mark.parametrize("case", sorted({FORK, "spawn", "pymoo"}))
def test_the_main_scripts_helpers_work_in_workers(tmp_path, case):
    assert run_main(tmp_path, USES_HELPERS, case).stdout == "0 True\n"
