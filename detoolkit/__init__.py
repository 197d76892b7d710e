"""Multi-objective optimisation by differential evolution."""

from typing import TYPE_CHECKING

from detoolkit.api import Optimizer, solve
from detoolkit.engine.mutation import Parents, mutation
from detoolkit.engine.population import Population, Trials
from detoolkit.engine.ranges import Range
from detoolkit.engine.scheme import Scheme, Search
from detoolkit.errors import DetoolkitError, DetoolkitWarning, EvaluationError, ExpectationError, OptionError
from detoolkit.problem.definition import Problem
from detoolkit.problem.front import TrueFront
from detoolkit.problem.variables import Choice, Integer, Permutation, Real
from detoolkit.registry.hookspecs import hookimpl
from detoolkit.registry.version import __version__
from detoolkit.results import Result, Results
from detoolkit.results.metric import metric
from detoolkit.results.target import Target

if TYPE_CHECKING:
    from detoolkit.analysis import pick_index as pick
    from detoolkit.experiment import load
    from detoolkit.experiment.scripts import execute
else:

    def __getattr__(name: str) -> object:
        # Imported on use: a plugin or a worker needs neither the parser nor the store.
        import importlib

        homes = {"execute": "experiment.scripts.execute", "load": "experiment.load", "pick": "analysis.pick_index"}
        if name not in homes:
            raise AttributeError(f"module 'detoolkit' has no attribute '{name}'")
        module, attribute = homes[name].rsplit(".", 1)
        return getattr(importlib.import_module(f"detoolkit.{module}"), attribute)


__all__ = [
    "Choice",
    "DetoolkitError",
    "DetoolkitWarning",
    "EvaluationError",
    "ExpectationError",
    "Integer",
    "Optimizer",
    "OptionError",
    "Parents",
    "Permutation",
    "Population",
    "Problem",
    "Range",
    "Real",
    "Result",
    "Results",
    "Scheme",
    "Search",
    "Target",
    "Trials",
    "TrueFront",
    "__version__",
    "execute",
    "hookimpl",
    "load",
    "metric",
    "mutation",
    "pick",
    "solve",
]
