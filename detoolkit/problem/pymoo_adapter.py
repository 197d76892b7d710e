"""Problems written for pymoo. They are recognised by shape, so pymoo itself stays optional."""

from functools import partial
from typing import Any

import numpy as np

from detoolkit.errors import ProblemError
from detoolkit.kernels.arrays import Array
from detoolkit.problem.definition import Problem
from detoolkit.problem.variables import Choice, Integer, Real, Variable


def as_problem(thing: Any) -> Any:
    """A `Problem` for a pymoo problem; anything else as it is."""
    if not all(hasattr(thing, name) for name in ("n_obj", "n_ieq_constr", "n_eq_constr", "evaluate")):
        return thing
    wanted = [name for name, count in zip("FGH", _counts(thing), strict=True) if count]
    bounds: Any
    if getattr(thing, "vars", None):
        bounds = {name: _variable(name, each) for name, each in thing.vars.items()}
        evaluate = partial(_evaluate_mixed, thing, wanted)
    elif thing.xl is None or thing.xu is None:
        raise ProblemError("the pymoo problem needs bounds: set its xl and xu")
    else:
        whole = thing.vtype is not None and np.dtype(thing.vtype).kind in "biu"
        ends = zip(*(np.broadcast_to(end, thing.n_var).tolist() for end in (thing.xl, thing.xu)), strict=True)
        bounds = [Integer(low, high) if whole else Real(low, high) for low, high in ends]
        evaluate = partial(_evaluate, thing, wanted, thing.vtype if whole else float)
    objectives, constraints, equalities = _counts(thing)
    return Problem(evaluate, bounds, objectives, constraints, equalities=equalities)


def _counts(problem: Any) -> tuple[int, int, int]:
    return problem.n_obj, problem.n_ieq_constr, problem.n_eq_constr


def _evaluate(problem: Any, wanted: list[str], kind: Any, x: Array) -> Any:
    return problem.evaluate(x.astype(kind, copy=False), return_values_of=wanted)


def _numeric(options: Any) -> bool:
    return all(isinstance(each, int | float) for each in options)


def _variable(name: str, declared: Any) -> Variable:
    kinds = {kind.__name__ for kind in type(declared).__mro__}
    if "Choice" in kinds:
        return Choice(declared.options) if _numeric(declared.options) else Integer(0, len(declared.options) - 1)
    if "Binary" in kinds:
        return Integer(0, 1)
    if None in declared.bounds:
        raise ProblemError(f"variable {name} of the pymoo problem needs bounds")
    return Integer(*declared.bounds) if "Integer" in kinds else Real(*declared.bounds)


def _value(declared: Any, number: float) -> Any:
    options = getattr(declared, "options", None)
    if options is None:
        return declared.vtype(number)
    return next(each for each in options if each == number) if _numeric(options) else options[int(number)]


def _evaluate_mixed(problem: Any, wanted: list[str], x: Array) -> Any:
    named = problem.vars.items()
    points = [{name: _value(each, v) for (name, each), v in zip(named, row, strict=True)} for row in x]
    return problem.evaluate(np.array(points, dtype=object), return_values_of=wanted)
