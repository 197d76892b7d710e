"""Metric values for runs, and the scored runs that callers get."""

import dataclasses
import hashlib
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence

from detoolkit.errors import DetoolkitWarning, explain
from detoolkit.experiment.keys import digest
from detoolkit.kernels.arrays import Array
from detoolkit.results import Configuration, Result, Run
from detoolkit.results.metric import Metric
from detoolkit.results.target import Target
from detoolkit.store.records import Record, Score

# The warning filters belong to the whole process, and a Dask worker has several threads.
_FILTERS = threading.RLock()


def feasible(result: Result) -> Array:
    """The points that are scored, in the user's signs."""
    return result.f.compress(result.violation == 0, axis=0)


def score(metric: Metric, f: Array, target: Target) -> Score:
    """One metric of one feasible front, with what it warned of or raised."""
    with _FILTERS, warnings.catch_warnings(record=True, action="always", category=DetoolkitWarning) as caught:
        try:
            value = metric(f * target.signs, target)
        except (Exception, SystemExit) as error:
            return Score(None, explain(error), raised=True)
    return Score(value, str(caught[0].message) if caught else None)


def note_of(metric: Metric, target: Target) -> str | None:
    """What must be shown beside a metric's values, if the target has a front to speak of."""
    try:
        return str(metric.note(target) or "") or None if metric.note and len(target.front) else None
    except (Exception, SystemExit) as error:
        return f"its note failed: {explain(error).splitlines()[0]}"


def pooled(
    records: Iterable[Record], maximize: Sequence[bool], reference: Sequence[float] | None
) -> tuple[str, Target]:
    """The target that these runs make together, and its key. Fronts are read one at a time."""
    target = Target.pool((feasible(each.load()) for each in records if each.status == "ok"), maximize, reference)
    front = hashlib.sha256(target.front.astype("<f8").tobytes()).hexdigest()
    return digest(front, maximize, target.reference if len(target.front) else None), target


def scored_run(configuration: Configuration, record: Record, pairs: Mapping[str, tuple[str, str]], reused: bool) -> Run:
    """The run as callers see it. `pairs` gives the key of each metric's score."""
    values = {name: record.scores.get(pair, Score(None)).value for name, pair in pairs.items()}
    return Run(
        configuration=configuration,
        run=record.run,
        seed=configuration.settings["seed"],
        status=record.status,
        reused=reused,
        evaluations=record.evaluations,
        failed_evaluations=record.failed_evaluations,
        seconds=record.seconds,
        metrics=values,
        load=_WithMetrics(record.load, values),
        error=record.error,
    )


@dataclasses.dataclass(frozen=True, slots=True)
class _WithMetrics:
    load: Callable[[], Result]
    metrics: Mapping[str, float | None]

    def __call__(self) -> Result:
        return dataclasses.replace(self.load(), metrics=self.metrics)


def merged_versions(all_versions: Iterable[Mapping[str, str]]) -> dict[str, str]:
    """For each package, every version that made a run."""
    found: dict[str, dict[str, None]] = {}
    for versions in all_versions:
        for name, version in versions.items():
            found.setdefault(name, {})[version] = None
    return {name: ", ".join(versions) for name, versions in found.items()}
