"""Whole scripts: run what they solve, then show what they ask for."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from detoolkit import experiment
from detoolkit.errors import DetoolkitWarning, ExpectationError
from detoolkit.language import Script, check
from detoolkit.plan import Plan, Solve
from detoolkit.plan.outputs import Output
from detoolkit.registry.options import spell
from detoolkit.results import Results, Run


def outputs_of(plan: Plan, results: Results) -> Iterator[tuple[Output, Sequence[Run]]]:
    """Each output statement with the runs that it names, or else with all those solved above it."""
    solved = 0
    for step in plan.steps:
        if isinstance(step, Solve):
            solved += sum(task.runs for task in step.tasks)
        elif step.studies:
            yield step, [run for name in dict.fromkeys(step.studies) for run in results.studies[name]]
        else:
            yield step, results.runs[:solved]


class _Warner(experiment.Observer):
    def __init__(self, messages: Sequence[str]) -> None:
        self.messages = list(messages)

    def warning(self, message: str) -> None:
        self.messages.append(message)


def execute(
    script: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    set: Mapping[str, Any] | None = None,
    safe: bool = False,
    force: bool = False,
) -> Results:
    """Run a script as `detool exec` does, and return its runs.

    A string is the script's text; a path is its file. The keywords are the command's flags. Tables
    that the script asks for are printed, and files are written. Raises `ExpectationError`, which
    holds the results, if an `expect` does not hold.
    """
    from detoolkit.analysis import perform

    source = Script(script, "<script>", Path.cwd()) if isinstance(script, str) else Script.read(Path(script))
    overrides = [f"{name}={spell(value)}" for name, value in (set or {}).items()]
    plan = check(source, overrides=overrides, out=None if out is None else Path(out), safe=safe)
    warner, broken = _Warner(plan.warnings), []
    try:
        results = experiment.run_plan(plan, workers=workers, cluster=cluster, force=force, observer=warner)
        for output, runs in outputs_of(plan, results):
            outcome = perform(output, runs, results)
            warner.messages += outcome.warnings
            if not outcome.held:
                broken.append(outcome.text)
            elif outcome.text:
                print(outcome.text)
    finally:
        for message in warner.messages:
            warnings.warn(message, DetoolkitWarning, stacklevel=2)
    if broken:
        raise ExpectationError("\n".join(broken), results)
    return results
