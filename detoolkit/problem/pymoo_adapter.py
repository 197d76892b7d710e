"""Problems written for pymoo. They are recognised by shape, so pymoo itself stays optional."""

import numbers
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from detoolkit.errors import DetoolkitWarning, ProblemError
from detoolkit.kernels.arrays import Array
from detoolkit.problem.definition import Problem
from detoolkit.problem.front import TrueFront
from detoolkit.problem.variables import Choice, Integer, Permutation, Real, Variable

# pymoo declares a permutation as plain integers, and leaves the rest to the user's choice of operators.
_PERMUTATION_PROBLEMS = {"TravelingSalesman", "FlowshopScheduling"}
_DOWNLOADS_OFF = threading.Lock()


class _Adapted(Problem):
    """A pymoo problem, whose true front is worked out when it is first wanted: that can take seconds."""

    def __init__(self, source: Any) -> None:
        counts = source.n_obj, source.n_ieq_constr, source.n_eq_constr
        wanted = [name for name, count in zip("FGH", counts, strict=True) if count]
        bounds: Any
        if getattr(source, "vars", None):
            bounds = {name: _variable(name, each) for name, each in source.vars.items()}
            evaluate = partial(_evaluate_mixed, source, wanted)
        else:
            bounds, kind = _array_variables(source)
            evaluate = partial(_evaluate, source, wanted, kind)
        super().__init__(evaluate, bounds, *counts[:2], equalities=counts[2])
        self._source = source

    @cached_property
    def front(self) -> TrueFront | None:
        try:
            with _no_downloads():
                points = np.array(self._source.pareto_front(), dtype=float, ndmin=2)
        except Exception:  # It needs a download or arguments, or is not known.
            return None
        usable = points.ndim == 2 and points.shape[1] == self.objectives and points.size and np.isfinite(points).all()
        return TrueFront.of(points) if usable else None


def as_problem(thing: Any) -> Any:
    """A `Problem` for a pymoo problem; anything else as it is."""
    is_pymoo = all(hasattr(thing, name) for name in ("n_obj", "n_ieq_constr", "n_eq_constr", "evaluate"))
    return _Adapted(thing) if is_pymoo else thing


def is_parallel_runner(thing: object) -> bool:
    """Whether this is a pymoo runner that spreads points over a pool, which it drops when it is pickled."""
    return any(
        kind.__module__.startswith("pymoo.") and "Parallelization" in kind.__name__ for kind in type(thing).__mro__
    )


def plain_runner() -> Any:
    """pymoo's runner that evaluates points one after the other."""
    from pymoo.core.problem import LoopedElementwiseEvaluation

    return LoopedElementwiseEvaluation()


@contextmanager
def _no_downloads() -> Iterator[None]:
    """pymoo fetches some fronts from a server, and has no switch for that. Those it has on disk may still load."""
    if "pymoo" not in sys.modules:
        yield
        return
    from pymoo.util.remote import Remote

    remote = Remote.get_instance()

    def load(*parts: str, **options: Any) -> Any:
        if not Path(remote.folder, *parts).is_file():
            raise FileNotFoundError(parts)
        return Remote.load(remote, *parts, **options)

    with _DOWNLOADS_OFF:
        remote.load = load
        try:
            yield
        finally:
            del remote.load


def _class_names(thing: Any) -> set[str]:
    return {kind.__name__ for kind in type(thing).__mro__}


def _array_variables(problem: Any) -> tuple[Any, Any]:
    """The variables of a problem that takes an array, and the type of that array."""
    count, kind = problem.n_var, problem.vtype
    if kind is Permutation or _class_names(problem) & _PERMUTATION_PROBLEMS:
        return {"x": Permutation(count)}, int
    if problem.xl is None or problem.xu is None:
        raise ProblemError("the pymoo problem needs bounds: set its xl and xu")
    ends = list(zip(*(np.broadcast_to(end, count).tolist() for end in (problem.xl, problem.xu)), strict=True))
    if kind is not Integer and (kind is None or np.dtype(kind).kind not in "biu"):
        return [Real(low, high) for low, high in ends], float
    if kind is not Integer and count > 3 and set(ends) in ({(0, count - 1)}, {(0, count)}):
        warnings.warn(
            f"the pymoo problem's {count} integers may repeat; if they are an order, set its vtype to "
            "detoolkit.Permutation, and if not, to detoolkit.Integer",
            DetoolkitWarning,
            stacklevel=2,
        )
    return [Integer(low, high) for low, high in ends], int if kind is Integer else kind


def _evaluate(problem: Any, wanted: list[str], kind: Any, x: Array) -> Any:
    return _outputs(problem, wanted, x.astype(kind, copy=False))


def _outputs(problem: Any, wanted: list[str], points: Any) -> Any:
    # pymoo's own evaluator always asks for all three, and its wrappers of problems rely on that.
    outputs = problem.evaluate(points, return_values_of=["F", "G", "H"], return_as_dictionary=True)
    return tuple(outputs[name] for name in wanted) if len(wanted) > 1 else outputs["F"]


def _numeric(options: Any) -> bool:
    return all(isinstance(each, numbers.Real | np.bool_) for each in options)


def _variable(name: str, declared: Any) -> Variable:
    kinds = _class_names(declared)
    if "Choice" in kinds:
        if _numeric(declared.options):
            return Choice(declared.options)
        names = [str(getattr(each, "__name__", each)) for each in declared.options]
        # An address in a name would differ from one process to the next.
        readable = len(set(names)) == len(names) and not any(" at 0x" in name for name in names)
        return Choice(names if readable else [f"option {i}" for i in range(len(names))], words=True)
    if "Binary" in kinds:
        return Integer(0, 1)
    if None in declared.bounds:
        raise ProblemError(f"variable {name} of the pymoo problem needs bounds")
    return Integer(*declared.bounds) if "Integer" in kinds else Real(*declared.bounds)


def _value(declared: Any, number: float) -> Any:
    options = getattr(declared, "options", None)
    if options is None:
        return declared.vtype(number)
    return next(each for each in options if float(each) == number) if _numeric(options) else options[int(number)]


def _evaluate_mixed(problem: Any, wanted: list[str], x: Array) -> Any:
    named = problem.vars.items()
    points = [{name: _value(each, v) for (name, each), v in zip(named, row, strict=True)} for row in x]
    return _outputs(problem, wanted, np.array(points, dtype=object))
