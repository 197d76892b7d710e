"""What a script would reuse of a results folder. Nothing is evaluated or written."""

from functools import partial

from detoolkit.experiment.experiment import Experiment, Reuse
from detoolkit.experiment.measured import MeasuredRun
from detoolkit.experiment.observer import Notifier, Observer
from detoolkit.experiment.tracker import RunTracker
from detoolkit.io.prose import counted
from detoolkit.plan import Plan
from detoolkit.store.database import Database
from detoolkit.store.runs import Store
from detoolkit.store.schema import FILE


class _Lines(Observer):
    def __init__(self) -> None:
        self.lines: list[str] = []

    def note(self, message: str) -> None:
        self.lines.append(message)

    warning = note


def preview(plan: Plan) -> list[str]:
    """The lines that `detool check` adds: the watched files, and what is reused or excluded."""
    if plan.output and (plan.output / FILE).is_file():
        return Database.read(plan.output, partial(_preview, plan))
    with Database.writing(None) as empty:
        return _preview(plan, empty)


def _preview(plan: Plan, database: Database) -> list[str]:
    experiment, said = Experiment(plan, Store(database), Reuse()), _Lines()
    notifier = Notifier(said, 0)
    for key, task in experiment.tasks.items():
        if names := [name for name, digest in experiment.inputs(key)["files"].items() if digest]:
            notifier.note(f"{task.problem.name} watches {', '.join(names)}")
    if database.folder:
        for key in experiment.measured():
            run = MeasuredRun(experiment, key, notifier)
            notifier.note(f"{run.name}: {counted(len(run.history.told), 'stored evaluation')} reused")
            run.report_exclusions()
        tracker = RunTracker(experiment, notifier)
        if tracker.missing() or tracker.runs:
            evaluations = counted(sum(run.evaluations for run in tracker.runs.values()), "stored evaluation")
            whole = f"{len(tracker.runs):,} of {counted(len(experiment.wanted), 'run')} finished in {plan.output}"
            notifier.note(f"{whole}, with {evaluations} reused" if tracker.runs else whole)
    return said.lines
