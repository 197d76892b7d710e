"""Multi-objective optimisation by differential evolution."""

from typing import TYPE_CHECKING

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
    from detoolkit.api.optimizer import Optimizer
    from detoolkit.api.solving import solve
    from detoolkit.experiment import load
    from detoolkit.experiment.scripts import execute
else:
    # Imported on use: a plugin or a worker needs neither the parser nor the store.
    _HOMES = {
        "Optimizer": "api.optimizer.Optimizer",
        "execute": "experiment.scripts.execute",
        "load": "experiment.load",
        "load_ipython_extension": "api.magic.load_ipython_extension",
        "pick": "analysis.pick_index",
        "solve": "api.solving.solve",
    }

    def __getattr__(name: str) -> object:
        import importlib

        if name not in _HOMES:
            raise AttributeError(f"module 'detoolkit' has no attribute '{name}'")
        module, attribute = _HOMES[name].rsplit(".", 1)
        return getattr(importlib.import_module(f"detoolkit.{module}"), attribute)

    def __dir__() -> list[str]:
        return [*globals(), *_HOMES]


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
