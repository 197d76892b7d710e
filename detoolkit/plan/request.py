"""The one run that a call from Python asks for."""

import dataclasses
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from detoolkit.engine.loop import Loop
from detoolkit.engine.scheme import Scheme
from detoolkit.engine.settings import Settings
from detoolkit.errors import DetoolkitWarning, OptionError, ProblemError
from detoolkit.kernels.arrays import Array
from detoolkit.plan.options import receivers, route
from detoolkit.plan.tasks import DEFAULT_SCHEME
from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.pymoo_adapter import as_problem
from detoolkit.registry import Owner, Registry
from detoolkit.registry.options import Call

_SETTINGS = [each.name for each in dataclasses.fields(Settings)]


@dataclass(frozen=True, eq=False)
class Request:
    """The checked arguments of `solve` or of an `Optimizer`.

    Attributes:
        problem_call, scheme_call: The name and options of one that an installed plugin gives.
        keywords: Those of the caller's own keywords that were given, and that no plugin takes.
    """

    problem: Problem
    scheme: Scheme
    settings: Settings
    start: Array | None
    known: Evaluations | None
    problem_call: Call | None
    scheme_call: Call | None
    keywords: Mapping[str, Any]

    def loop(self, paid: Evaluations | None = None) -> Loop:
        """The run, at its beginning or after the `paid` points."""
        return Loop(self.problem, self.scheme, self.settings, start=self.start, known=self.known, paid=paid)


def installed_registry() -> Registry:
    """The installed plugins. Those that failed to load are warned of, at the place of the user's call."""
    registry = Registry.installed()
    for message in registry.warnings:
        warnings.warn(message, DetoolkitWarning, stacklevel=3)
    return registry


def make_request(
    registry: Registry, problem: Any, scheme: Any, start: Any, options: Mapping[str, Any], keywords: Mapping[str, Any]
) -> Request:
    """Hand each option to the run, the scheme or the problem, whichever declares it.

    A plugin may be older than one of the `keywords`, and then keeps an option of that name.
    """
    own_class = isinstance(scheme, type)
    if own_class:
        registry.add("scheme", scheme.__name__, scheme, Owner("the caller", local=True))
        scheme = scheme.__name__
    scheme = DEFAULT_SCHEME if scheme is None else scheme
    if not isinstance(scheme, str | Scheme):
        raise OptionError(f"the scheme must be a name or a Scheme, not {scheme!r}")
    if any(name.casefold() == "runs" for name in options):
        raise OptionError("solve makes one run", "runs", "call it with several seeds, or use `execute`")
    of_problem = registry.get("problem", problem).options if isinstance(problem, str) else {}
    of_scheme = registry.get("scheme", scheme).options if isinstance(scheme, str) else {}
    given = {name: value for name, value in keywords.items() if value is not None}
    theirs = {name: given.pop(name) for name in [*given] if receivers(name, of_problem, of_scheme, {})}
    routed = route(
        {**options, **theirs}, of_problem, of_scheme, _SETTINGS, scheme if isinstance(scheme, str) else "a run"
    )

    problem_call = Call(problem, routed["problem"]) if isinstance(problem, str) else None
    problem = registry.problem(problem_call) if problem_call else as_problem(problem)
    if not isinstance(problem, Problem):
        hint = "; call it first, or wrap it in a Problem" if callable(problem) else ""
        raise ProblemError(f"expected a Problem, a pymoo problem or a name, not {problem!r}{hint}")
    scheme_call = Call(scheme, routed["scheme"]) if isinstance(scheme, str) else None
    return Request(
        problem,
        registry.scheme(scheme_call) if scheme_call else registry.checked_scheme(cast(Scheme, scheme)),
        Settings(**routed["run"]),
        None if start is None else points_of(start, problem, "start"),
        _known(given.pop("known", None), problem),
        problem_call,
        None if own_class else scheme_call,
        given,
    )


def points_of(given: Any, problem: Problem, name: str) -> Array:
    """(n, variables) values from an array, a file, a data frame, or designs by name."""
    if isinstance(given, str | os.PathLike):
        from detoolkit.problem.point_files import read_points

        return read_points(Path(given), problem)
    if set(problem.schema.variables) <= set(getattr(given, "columns", ())):
        given = given.to_dict("records")
    designs = [given] if isinstance(given, Mapping) else given
    if isinstance(designs, list | tuple) and designs and all(isinstance(each, Mapping) for each in designs):
        return np.array([problem.schema.row(each) for each in designs])
    try:
        return np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise ProblemError(
            f"{name} must be an array of numbers, or a dict for each point, not {given!r:.200}"
        ) from None


def _known(path: Any, problem: Problem) -> Evaluations | None:
    if path is None:
        return None
    if not isinstance(path, str | os.PathLike):
        raise OptionError(
            f"known must be a file's path, not {path!r:.200}", "known", "or `tell` an Optimizer the points"
        )
    from detoolkit.problem.point_files import read_known

    return read_known(Path(path), problem)
