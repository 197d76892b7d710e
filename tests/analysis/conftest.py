"""Runs made by hand, so that every expected value can be worked out on paper."""

import dataclasses

import numpy as np
import pytest

from detoolkit.analysis import perform
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.front import TrueFront
from detoolkit.problem.schema import Schema
from detoolkit.problem.variables import Choice, Integer, Permutation, Real
from detoolkit.results import Configuration, Result, Results, Run, Snapshot
from detoolkit.results.metric import Metric
from detoolkit.results.target import Target

LINE = np.array([[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]])


def _least_first(f, target):
    return f[:, 0].min()


@pytest.fixture(scope="session")
def make():
    """Makes a configuration's runs from one metric's values. None is an infeasible run, "failed" a failed one."""
    targets = {}

    def make(
        values,
        problem="p",
        scheme="s",
        *,
        metric="err",
        better="lower",
        fronts=None,
        x=None,
        histories=None,
        variables=("x1", "x2"),
        objectives=("f1", "f2"),
        maximize=None,
        target=None,
        notes=None,
        problem_options=None,
        settings=None,
        **options,
    ):
        maximize = maximize or (False,) * len(objectives)
        usual = LINE if len(objectives) == 2 else np.eye(len(objectives))
        target = target or targets.setdefault(maximize, Target(TrueFront.of(usual), maximize))
        metrics = {metric: Metric(_least_first, better)}
        schema = Schema.of_names(variables, objectives, maximize)
        configuration = Configuration(
            problem,
            problem_options or {},
            scheme,
            options,
            settings or {"seed": 1},
            schema,
            target,
            metrics,
            notes or {},
        )
        runs = []
        for i, value in enumerate(values):
            status = {None: "infeasible", "failed": "failed"}.get(value, "ok")
            f = np.array(fronts[i] if fronts else usual, dtype=float)[: {"failed": 0, "infeasible": 1}.get(status)]
            points = np.array(x[i], dtype=float) if x else np.resize(f * 10, (len(f), len(variables)))
            steps = histories[i] if histories else [(100, f if status == "ok" else [])]
            history = tuple(Snapshot(n, np.reshape(front, (-1, len(objectives)))) for n, front in steps)
            result = Result(points, f, np.full(len(f), float(status != "ok")), status, 100, 0, 0.5, 1, history)
            scores, error = {metric: value if status == "ok" else None}, "it broke" if status == "failed" else None
            runs.append(Run(configuration, i + 1, 1, status, False, 100, 0, 0.5, scores, lambda r=result: r, error))
        return runs

    return make


@pytest.fixture(scope="session")
def show():
    """Performs a statement on some runs."""
    return lambda output, runs, **terminal: perform(output, runs, Results(runs), **terminal)


@pytest.fixture
def saved(show, tmp_path):
    """Performs a statement into a file with this ending, and gives the file's text."""

    def saved(kind, ending, runs, **options):
        path = tmp_path / f"out{ending}"
        assert show(kind(path=path, **options), runs).written == (path,)
        return path.read_text(encoding="utf-8")

    return saved


@pytest.fixture(scope="session")
def run_of():
    """Makes the one run on a user's problem from its schema, its front, its log and any fields of its result."""

    def run_of(schema, x, f, log=(), **fields):
        x, f = np.array(x, dtype=float), np.array(f, dtype=float)
        usual = {"violation": np.zeros(len(x)), "status": "ok", "evaluations": sum(map(len, log)) or 100}
        result = Result(x, f, failed_evaluations=0, seconds=0.5, seed=1, schema=schema, **usual | fields)
        target = Target.pool([result.feasible_f], schema.maximize)
        configuration = Configuration("pipe", {}, "s", {}, {"seed": 1, "tolerance": 0.01}, schema, target, {})
        return dataclasses.replace(Run.of(configuration, result), log=lambda: iter(log))

    return run_of


@pytest.fixture(scope="session")
def pipe(run_of, tmp_path_factory):
    """A run with every kind of column. Its log has the front's first two designs, and four that are not on it."""
    variables = {
        "bore": Real(1, 1000, log=True),
        "wall": Real(0.5, 4, step=0.1),
        "steel": Choice(["s235", "s355", "=inox"]),
        "ribs": Integer(0, 8),
        "order": Permutation(3, first=1),
    }
    names = {"constraints": ("stress <= 140",), "answers": ("stress",), "lets": ("mass",)}
    schema = Schema(variables, ("cost", "f2"), (False, True), objective_labels=("cost", "flow"), **names)
    x = [[1, 0.7, 0, 0, 1, 2, 3], [10, 1.1, 1, 2, 3, 1, 2], [100, 4, 1, 4, 2, 1, 3], [1000, 4, 1, 8, 3, 2, 1]]
    f, stress = [[1, 10], [2, 30], [5, 35], [9, 40]], np.array([[100.0], [140], [139.9], [60]])
    logged = np.array([*x[:2], *([bore, 1, 2, 1, 1, 2, 3] for bore in (2, 3, 4, 5))], dtype=float)
    outputs = np.array([[1, 10, -40], [2, 30, 0], [3, 20, -1], [1, 50, 7], [np.nan] * 3, [np.nan, np.nan, 2]])
    failed = np.arange(6) == 4
    log = Evaluations.of(logged, outputs, outputs[:, 2:] + 140, seconds=1.5, failed=failed, reasons={4: "no mesh"})
    folders = (None, tmp_path_factory.mktemp("kept") / "design 2", None, None)
    details = {"answers": stress, "constraints": stress - 140, "lets": np.array([[8.0], [7], [6], [9]])}
    return run_of(schema, x, f, [log[:4], log[4:]], folders=folders, **details)
