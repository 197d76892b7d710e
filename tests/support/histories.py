"""Histories and results for tests that drive a `Study` themselves."""

from detoolkit.problem.evaluations import Evaluations
from detoolkit.study.fitting import fit
from detoolkit.study.history import History, pending_trials, trials_of


def history_of(problem, x, outputs, pending=(), budget=None):
    trials = trials_of(problem.schema, range(1, len(x) + 1), Evaluations.of(x, outputs))
    trials += pending_trials(problem.schema, range(len(x) + 1, len(x) + len(pending) + 1), pending)
    return fit([History(problem.schema, trials)], problem, budget=budget)
