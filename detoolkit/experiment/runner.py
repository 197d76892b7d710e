"""From a checked plan to scored runs."""

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from detoolkit.errors import DetoolkitError, OptionError
from detoolkit.execution.observer import ExperimentError, Notifier, Observer
from detoolkit.plan import Plan
from detoolkit.results import Results

if TYPE_CHECKING:
    from detoolkit.engine.loop import Loop
    from detoolkit.experiment.experiment import Experiment
    from detoolkit.experiment.tracker import RunTracker


def run_plan(
    plan: Plan,
    *,
    workers: int | None = None,
    cluster: Any = None,
    force: bool = False,
    observer: Observer | None = None,
) -> Results:
    """Make the runs of a plan's `solve` statements that its folder does not hold yet, and score them all.

    Args:
        workers: How many processes, or external programs, work at once. Left out, the available
            cores are used once the work has proved large enough, and programs run one at a time.
        cluster: A Dask scheduler whose workers are used instead: its address, its file or a `Client`.
        force: Reuse nothing. What is stored stays.
        observer: Hears of progress, notes and warnings.

    Raises `ExperimentError` for trouble after work began, and another `DetoolkitError` for trouble before.
    """
    from detoolkit.experiment.experiment import Experiment
    from detoolkit.store.database import Database
    from detoolkit.store.runs import Store

    check_workers(workers)
    if not plan.tasks:
        return Results((), script=plan.script)
    with Database.writing(plan.output) as database:
        return run_experiment(Experiment(plan, Store(database), force), workers, cluster, observer)


def check_workers(workers: object) -> None:
    """Refuse a number of workers that is none."""
    if workers is not None and (isinstance(workers, bool) or not isinstance(workers, int) or workers < 1):
        raise OptionError(f"workers must be a whole number of at least 1, not {workers!r}", "workers")


def run_experiment(
    experiment: "Experiment",
    workers: int | None,
    cluster: Any,
    observer: Observer | None,
    callback: "Callable[[Loop], bool] | None" = None,
) -> Results:
    """The work of `run_plan`, in a store that is open. `callback` is called after each batch, and can end a run."""
    from detoolkit.execution.queue import JobQueue
    from detoolkit.experiment.measured import measured_keys
    from detoolkit.experiment.tracker import RunTracker

    notifier = Notifier(observer or Observer(), experiment.wanted.total())
    if cluster is not None and workers is not None:
        notifier.warn("the number of workers is ignored on a cluster: all of its workers are used")
    tracker, measured = RunTracker(experiment, notifier), measured_keys(experiment)
    jobs = tracker.missing([place for place in experiment.wanted if place[0] not in measured])
    try:
        with contextlib.ExitStack() as stack:
            stack.callback(tracker.flush)
            if jobs:
                plugins = experiment.context, experiment.definitions, experiment.keys.needs
                queue = JobQueue(*plugins, notifier, workers=workers, cluster=cluster)
                stack.enter_context(queue)
            experiment.begin()
            for key in measured:
                _add_measured(experiment, key, tracker, notifier)
            tracker.show_progress()
            if jobs:
                queue.run(jobs, tracker, callback)
        return experiment.results(tracker.runs, notifier)
    except DetoolkitError as error:
        if not tracker.began:
            raise
        kept = ". The finished runs are stored: run the same command to go on" if experiment.store.folder else ""
        raise ExperimentError(f"{error}{kept}") from error


def _add_measured(experiment: "Experiment", key: str, tracker: "RunTracker", notifier: Notifier) -> None:
    from detoolkit.experiment.measured import MeasuredRun

    measured = MeasuredRun(experiment, key, notifier)
    run = measured.stored()
    if run is None:
        raise DetoolkitError(
            f"{measured.name} is measured by hand, and nothing has been told yet: `detool ask FILE --count N` "
            "prints a sheet of points, and `detool tell FILE SHEET` takes their answers"
        )
    if not run.finished:
        budget = f" of {measured.task.settings.budget}" if measured.task.settings.budget else ""
        notifier.note(f"{measured.name}: {run.evaluations}{budget} points told so far, {len(measured.pending)} pending")
    experiment.scores |= experiment.store.scores(key)
    tracker.add((key, 1), run)
