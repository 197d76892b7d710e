"""What runs give back. This is all that analysis sees."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from detoolkit.kernels.arrays import Array
from detoolkit.results.metric import Metric
from detoolkit.results.target import Target

Status: TypeAlias = Literal["ok", "infeasible", "failed"]


class Snapshot(NamedTuple):
    """The feasible front, in the user's signs, after so many evaluations."""

    evaluations: int
    f: Array


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of one run.

    Attributes:
        x: (n, variables), exactly as evaluated.
        f: (n, objectives), in the user's signs.
        violation: (n,), 0 where feasible.
        status: "ok"; "infeasible", with the least violating point; or "failed", with no points.
        history: The front at a few dozen moments. The last is the result.
        error: Why the run failed, if it did.
        warnings: What the user should hear of, such as failed evaluations.
    """

    x: Array
    f: Array
    violation: Array
    status: Status
    evaluations: int
    failed_evaluations: int
    seconds: float
    seed: int
    history: tuple[Snapshot, ...] = ()
    error: str | None = None
    warnings: tuple[str, ...] = ()
    metrics: Mapping[str, float | None] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Result: {self.status}, {len(self.f)} points from {self.evaluations} evaluations>"


@dataclass(frozen=True, eq=False)
class Configuration:
    """One cell of a grid: a problem, a scheme and their options. Its runs differ only in number.

    Attributes:
        problem_options, options: Every option of the problem and of the scheme, defaults too.
        settings: The run options: pop, generations, evals and so on.
        target: What the metrics compare with, shared by the problem's configurations in a study.
        metrics: The metrics that the runs are scored by, by name.
        notes: For a metric's name, what must be shown beside its values.
    """

    problem: str
    problem_options: Mapping[str, Any]
    scheme: str
    options: Mapping[str, Any]
    settings: Mapping[str, Any]
    variable_names: tuple[str, ...]
    objective_names: tuple[str, ...]
    maximize: tuple[bool, ...]
    target: Target
    metrics: Mapping[str, Metric]
    notes: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, slots=True)
class Run:
    """One scored run. Its points may lie in a store: `load` reads them, and nothing holds on to them."""

    configuration: Configuration
    run: int
    seed: int
    status: Status
    reused: bool
    evaluations: int
    failed_evaluations: int
    seconds: float
    metrics: Mapping[str, float | None]
    load: Callable[[], Result]
    error: str | None = None

    @property
    def problem(self) -> str:
        """The problem's registered name."""
        return self.configuration.problem

    @property
    def scheme(self) -> str:
        """The scheme's registered name."""
        return self.configuration.scheme

    @property
    def options(self) -> Mapping[str, Any]:
        """The scheme's options."""
        return self.configuration.options

    @property
    def x(self) -> Array:
        """(n, variables), exactly as evaluated."""
        return self.load().x

    @property
    def f(self) -> Array:
        """(n, objectives), in the user's signs."""
        return self.load().f

    @property
    def violation(self) -> Array:
        """(n,), 0 where feasible."""
        return self.load().violation

    def curve(self, metric: str) -> tuple[Array, Array]:
        """Evaluations, and the metric's value after each count. NaN where it has none."""
        measure, target = self.configuration.metrics[metric], self.configuration.target
        history = self.load().history
        values = [measure(snapshot.f * target.signs, target) for snapshot in history]
        return np.array([each.evaluations for each in history], dtype=float), np.array(values, dtype=float)

    def __repr__(self) -> str:
        return f"<Run {self.run} of {self.problem} with {self.scheme}: {self.status}>"


@dataclass(frozen=True, eq=False)
class Results:
    """Everything that a script solved.

    Attributes:
        runs: In plan order.
        studies: The runs of each statement that was named with `as`.
        script: The script's text.
        versions: The version of each package that made the runs.
    """

    runs: Sequence[Run]
    studies: Mapping[str, Sequence[Run]] = field(default_factory=dict)
    script: str = ""
    versions: Mapping[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Results: {len(self.runs)} runs>"
