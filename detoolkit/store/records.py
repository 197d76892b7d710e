"""The small values that pass between the runner, the workers, the store and the loader."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from detoolkit.results import Result, Status


class Score(NamedTuple):
    """A metric's value for one run. One that `raised` is not stored, so it is tried again."""

    value: float | None
    warning: str | None = None
    raised: bool = False


# By the keys of the metric and of the target.
Scores: TypeAlias = dict[tuple[str, str], Score]


@dataclass(slots=True)
class Record:
    """A run that has ended, without its points. `id` is its row in the store, or 0 if there is none."""

    id: int
    run: int
    script: int
    status: Status
    evaluations: int
    failed_evaluations: int
    seconds: float
    error: str | None
    warnings: tuple[str, ...]
    scores: Scores
    load: Callable[[], Result]

    @classmethod
    def of(cls, result: Result, run: int, scores: Scores) -> "Record":
        """The record of a run that is held in memory."""
        counts = (result.evaluations, result.failed_evaluations, result.seconds)
        return cls(0, run, 0, result.status, *counts, result.error, result.warnings, scores, _Held(result))


@dataclass(frozen=True, slots=True)
class _Held:
    result: Result

    def __call__(self) -> Result:
        return self.result


class StoredMetric(NamedTuple):
    """A metric as a task used it. `plugin` and `options` can make it again, if the package `owner` is installed."""

    name: str
    key: str
    better: Literal["lower", "higher"]
    note: str | None
    owner: str | None
    plugin: str
    options: dict[str, Any]


class StoredTask(NamedTuple):
    """One configuration of one `solve` statement. Tasks with one `pool` share a pooled front."""

    script: int
    position: int
    study: str | None
    configuration: str
    runs: int
    reference: tuple[float, ...] | None
    pool: str | None
    target: str | None
    metrics: tuple[StoredMetric, ...]


class StoredConfiguration(NamedTuple):
    """What is known of a configuration without its plugins. `owner` is the problem's package, if it has one."""

    key: str
    problem: str
    problem_options: dict[str, Any]
    owner: str | None
    scheme: str
    options: dict[str, Any]
    settings: dict[str, Any]
    start: list[list[float]] | None
    variable_names: tuple[str, ...]
    objective_names: tuple[str, ...]
    maximize: tuple[bool, ...]
