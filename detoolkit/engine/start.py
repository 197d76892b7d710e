"""What must hold before a run begins, and the user's start points."""

import numpy as np

from detoolkit.engine.scheme import Scheme
from detoolkit.engine.settings import Settings
from detoolkit.errors import OptionError
from detoolkit.kernels.arrays import Array
from detoolkit.problem.definition import Problem


def check_run(problem: Problem, scheme: Scheme, settings: Settings, start: Array | None = None) -> None:
    """Raise `OptionError` or `ProblemError` for a run that cannot work. Evaluates nothing."""
    if settings.evals is not None and settings.evals < (least := scheme.least_evaluations(settings.pop)):
        raise OptionError(
            f"evals={settings.evals} does not cover the first population of {least}",
            "evals",
            f"raise evals to at least {least}, or lower pop",
        )
    settings.check(problem.variables)
    scheme.check(settings.pop, problem.objectives)
    if start is not None and len(problem.space.encode(start)) > settings.pop:
        raise OptionError(f"there are {len(start)} start points, more than pop={settings.pop}", "start")


def distinct_start(problem: Problem, start: Array | None) -> Array:
    """The start points in the box, each once: differences of equal points would move nothing."""
    if start is None:
        return np.empty((0, len(problem.space.lower)))
    x = problem.space.encode(start) + 0.0
    return x[np.sort(np.unique(x, axis=0, return_index=True)[1])] if x.size else x[:1]
