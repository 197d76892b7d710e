"""What a user's code may do, wherever it runs."""

import pickle
import subprocess
import sys
from pathlib import PureWindowsPath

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


def test_a_windows_path_opens_on_any_system():
    path = pickle.loads(pickled(PureWindowsPath(r"C:\study\lib\model.py")))
    assert (path.parent.name, path.name, hasattr(path, "is_file")) == ("lib", "model.py", True)
