"""Single runs from Python."""

import dataclasses
import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detoolkit.engine.loop import Loop
from detoolkit.engine.scheme import Scheme
from detoolkit.engine.settings import Settings
from detoolkit.errors import DetoolkitError, DetoolkitWarning, OptionError, ProblemError
from detoolkit.kernels.arrays import Array
from detoolkit.plan import DEFAULT_SCHEME
from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluator import Evaluator, as_outcome
from detoolkit.problem.pymoo_adapter import as_problem
from detoolkit.registry import Owner, Registry
from detoolkit.registry.options import Call, find_option, options_of, unknown_option
from detoolkit.results import Result
from detoolkit.results.target import Target


def solve(
    problem: Any,
    scheme: str | type[Scheme] | Scheme | None = None,
    *,
    start: ArrayLike | None = None,
    metrics: Sequence[str] | str = (),
    reference: Sequence[float] | None = None,
    **options: Any,
) -> Result:
    """Make one run, the same as run 1 of a script with this seed.

    Args:
        problem: A `Problem`, a pymoo problem, or a registered name.
        scheme: A registered name or a `Scheme`. Left out, the default scheme.
        start: (n, variables) points for the first population.
        metrics: The names of the metrics to put in `Result.metrics`.
        reference: The hypervolume's reference point.
        options: Run options such as `seed` and `evals`, and the options of a named scheme or problem.
    """
    registry = _installed()
    loop = _loop(registry, problem, scheme, start, options)
    named = [metrics] if isinstance(metrics, str) else metrics
    measures = {registry.get("metric", name).name: registry.metric(Call(name)) for name in named}
    if reference is not None and len(reference) != loop.problem.objectives:
        raise OptionError(f"reference needs {loop.problem.objectives} values, not {len(reference)}", "reference")
    evaluator = Evaluator(loop.problem)
    while not loop.done:
        loop.step(evaluator)
    result = loop.result()
    for message in filter(None, (*result.warnings, result.error)):
        warnings.warn(message, DetoolkitWarning, stacklevel=2)
    if not measures:
        return result
    front, maximize, f = loop.problem.front, loop.problem.maximize, result.f[result.violation == 0]
    target = Target(front, maximize, reference) if front else Target.pool([f], maximize, reference)
    scores = {name: measure(f * target.signs, target) for name, measure in measures.items()}
    return dataclasses.replace(result, metrics=scores)


class Optimizer:
    """A run whose points you evaluate yourself: `ask`, evaluate, `tell`, until `done`.

    It takes the problem, scheme, start points and options of `solve`. The problem needs no function.
    """

    def __init__(
        self,
        problem: Any,
        scheme: str | type[Scheme] | Scheme | None = None,
        *,
        start: ArrayLike | None = None,
        **options: Any,
    ) -> None:
        self._loop = _loop(_installed(), problem, scheme, start, options)

    @property
    def done(self) -> bool:
        """Whether the budget is used up."""
        return self._loop.done

    def ask(self) -> Array:
        """The next points, (n, variables). Asked again before `tell`, it gives the same ones."""
        if self.done:
            raise DetoolkitError("the run is over: check `done` before `ask`, and call `result`")
        return (self._loop.pending_batch() if self._loop.pending else self._loop.ask()).x

    def tell(self, f: ArrayLike, constraints: ArrayLike | None = None, equalities: ArrayLike | None = None) -> None:
        """Give the values of the asked points, row for row. NaN marks a point that failed."""
        if not self._loop.pending:
            raise DetoolkitError("nothing was asked: call `ask` before each `tell`")
        table = as_outcome(self._loop.problem, (f, constraints, equalities), (self._loop.pending,))
        self._loop.tell(self._loop.pending_batch().ids, table)

    def result(self) -> Result:
        """The front so far. It can be read at any time."""
        return self._loop.result()


def _installed() -> Registry:
    registry = Registry.installed()
    for message in registry.warnings:
        warnings.warn(message, DetoolkitWarning, stacklevel=3)
    return registry


def _loop(registry: Registry, problem: Any, scheme: Any, start: ArrayLike | None, options: dict[str, Any]) -> Loop:
    """Hand each option to the run, the scheme or the problem, whichever declares it."""
    if isinstance(scheme, type):
        registry.add("scheme", scheme.__name__, scheme, Owner("the caller", local=True))
        scheme = scheme.__name__
    scheme = DEFAULT_SCHEME if scheme is None else scheme
    if not isinstance(scheme, str | Scheme):
        raise OptionError(f"the scheme must be a name or a Scheme, not {scheme!r}")
    declared = {
        "run": options_of(Settings),
        "scheme": registry.get("scheme", scheme).options if isinstance(scheme, str) else {},
        "problem": registry.get("problem", problem).options if isinstance(problem, str) else {},
    }
    given: dict[str, dict[str, Any]] = {owner: {} for owner in declared}
    for name, value in options.items():
        owners = {owner: option for owner, each in declared.items() if (option := find_option(each, name))}
        if name.casefold() == "runs":
            raise OptionError("solve makes one run", "runs", "call it with several seeds, or use `execute`")
        if not owners:
            who = scheme if isinstance(scheme, str) else "a run"
            raise unknown_option(name, who, [known for each in declared.values() for known in each])
        for owner, option in owners.items():
            drawn = option.name == "seed" and value == "random"
            given[owner][option.name] = int.from_bytes(os.urandom(4)) if drawn else option.convert(value)
    problem = registry.problem(Call(problem, given["problem"])) if isinstance(problem, str) else as_problem(problem)
    if not isinstance(problem, Problem):
        hint = "; call it first, or wrap it in a Problem" if callable(problem) else ""
        raise ProblemError(f"expected a Problem, a pymoo problem or a name, not {problem!r}{hint}")
    if isinstance(scheme, str):
        scheme = registry.scheme(Call(scheme, given["scheme"]))
    points = None if start is None else np.array(start, dtype=float, ndmin=2)
    return Loop(problem, scheme, Settings(**given["run"]), start=points)
