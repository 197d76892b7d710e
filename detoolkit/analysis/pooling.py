"""The best designs of several runs on one problem, and the evaluations behind them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from detoolkit.kernels import non_dominated
from detoolkit.kernels.arrays import Array, Mask
from detoolkit.plan.outputs import Condition
from detoolkit.problem.evaluations import Evaluations
from detoolkit.results import Run
from detoolkit.results.designs import Designs
from detoolkit.results.target import signs_of


class PooledFront(NamedTuple):
    """Non-dominated feasible designs, with the run that found each."""

    designs: Designs
    runs: list[Run]


def front_of(run: Run) -> Designs:
    """The points that a run returned."""
    return Designs.of_result(run.load(), run.configuration.schema)


def log_of(run: Run) -> Iterator[tuple[Evaluations, Designs]]:
    """A run's logged evaluations, a batch at a time."""
    configuration = run.configuration
    for batch in run.log():
        yield batch, Designs.of_evaluations(batch, configuration.schema, configuration.tolerance)


def statuses(batch: Evaluations, designs: Designs) -> list[str]:
    """Of each evaluation: ok, infeasible, failed, or skipped for breaking a constraint that needs no answer."""
    cases = [batch.failed, np.isinf(designs.violation), designs.violation > 0]
    return list(np.select(cases, ["failed", "skipped", "infeasible"], "ok").tolist())


def meeting(designs: Designs, conditions: Iterable[Condition]) -> Mask:
    """Which designs meet every condition."""
    met = np.ones(len(designs), dtype=bool)
    for each in conditions:
        met &= designs.meet(each.name, each.operator, each.value)
    return met


def minimised(designs: Designs) -> Array:
    """(n, objectives), turned so that less is better."""
    return designs.f * signs_of(designs.schema.maximize)


def pooled_front(runs: Sequence[Run], conditions: Sequence[Condition] = (), logged: bool = False) -> PooledFront:
    """The best of the runs' points that meet the conditions; with `logged`, of their logs. Runs are read in turn."""
    best, sources = Designs.none(runs[0].configuration.schema), list[Run]()
    for run in (each for each in runs if each.status == "ok"):
        for designs in (designs for _, designs in log_of(run)) if logged else [front_of(run)]:
            fit = designs[(designs.violation == 0) & meeting(designs, conditions)]
            best, sources = best.join(fit), sources + [run] * len(fit)
            kept = non_dominated(minimised(best))
            best, sources = best[kept], [sources[i] for i in kept]
    return PooledFront(best, sources)
