"""From a checked plan to scored runs."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from detoolkit.errors import DetoolkitError, OptionError
from detoolkit.execution.observer import ExperimentError, Notifier, Observer
from detoolkit.plan import Plan
from detoolkit.results import Results

if TYPE_CHECKING:
    from detoolkit.store.runs import Store


def run_plan(
    plan: Plan,
    *,
    workers: int | None = None,
    cluster: str | None = None,
    force: bool = False,
    observer: Observer | None = None,
) -> Results:
    """Make the runs of a plan's `solve` statements that its folder does not hold yet, and score them all.

    Args:
        workers: How many processes, or external programs, work at once. Left out, the available
            cores are used once the work has proved large enough, and programs run one at a time.
        cluster: The address of a Dask scheduler, whose workers are used instead.
        force: Reuse nothing. What is stored stays.
        observer: Hears of progress and warnings.

    Raises `ExperimentError` for trouble after work began, and another `DetoolkitError` for trouble before.
    """
    from detoolkit.execution.queue import JobQueue
    from detoolkit.experiment.study import Study
    from detoolkit.experiment.tracker import RunTracker

    if workers is not None and (isinstance(workers, bool) or not isinstance(workers, int) or workers < 1):
        raise OptionError(f"workers must be a whole number of at least 1, not {workers!r}", "workers")
    if not plan.tasks:
        return Results((), script=plan.script)
    notifier = Notifier(observer or Observer(), sum(task.runs for task in plan.tasks))
    if cluster is not None and workers is not None:
        notifier.warn("the number of workers is ignored on a cluster: all of its workers are used")
    with _store_of(plan) as store, contextlib.ExitStack() as stack:
        study = Study(plan, store, force, notifier)
        tracker = RunTracker(study.cells, study.context, store, force, notifier)
        jobs = tracker.missing()
        queue = JobQueue(
            study.context, study.definitions, study.needs, notifier, workers=workers, cluster=cluster if jobs else None
        )
        stack.enter_context(queue)
        tracker.script = study.begin()
        try:
            tracker.show_progress()
            queue.run(jobs, tracker)
            return study.results()
        except DetoolkitError as error:
            if not tracker.began:
                raise
            kept = ". The finished runs are stored: run the same command to go on" if store else ""
            raise ExperimentError(f"{error}{kept}") from error


@contextlib.contextmanager
def _store_of(plan: Plan) -> Iterator["Store | None"]:
    if plan.output is None:
        yield None
        return
    from detoolkit.store.database import Database
    from detoolkit.store.runs import Store

    with Database.writing(plan.output) as database:
        yield Store(database)
