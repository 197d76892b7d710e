"""Runs made by hand, so that every expected value can be worked out on paper."""

import numpy as np
import pytest

from detoolkit.analysis import perform
from detoolkit.problem.front import TrueFront
from detoolkit.problem.schema import Schema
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
