"""One run from Python."""

import contextlib
import itertools
import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from detoolkit.api.progress import ProgressLine
from detoolkit.engine.loop import Loop
from detoolkit.engine.scheme import Scheme
from detoolkit.errors import DetoolkitWarning, OptionError
from detoolkit.plan.request import Request, installed_registry, make_request
from detoolkit.problem.evaluator import Evaluator
from detoolkit.registry.options import Call
from detoolkit.results import Result
from detoolkit.results.scoring import score_result


def solve(
    problem: Any,
    scheme: str | type[Scheme] | Scheme | None = None,
    *,
    start: ArrayLike | None = None,
    metrics: Sequence[str] | str = (),
    reference: Sequence[float] | None = None,
    known: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    record: bool | None = None,
    force: bool | None = None,
    progress: bool | None = None,
    callback: Callable[[Result], object] | None = None,
    **options: Any,
) -> Result:
    """Make one run, the same as run 1 of a script with this seed.

    If an error or an interrupt ends the run, the exception's attribute `result` holds the front so far.

    Args:
        problem: A `Problem`, a pymoo problem, or a registered name.
        scheme: A registered name or a `Scheme`. Left out, the default scheme.
        start: Points for the first population: an (n, variables) array, dicts by name, or a file.
        metrics: The names of the metrics to put in `Result.metrics`.
        reference: The hypervolume's reference point.
        known: A file of points with their results, which cost nothing.
        workers: How many processes evaluate at once. Left out, this process does.
        out: A results folder, from which the same call goes on.
        record: Log each evaluation in that folder, even if the problem is not costly.
        force: Reuse nothing from that folder.
        progress: Show the count of evaluations on standard error.
        callback: Is given the result so far after each batch, and ends the run by returning true.
        options: Run options such as `seed` and `evals`, and the options of a named scheme or problem.
    """
    registry = installed_registry()
    keywords = {"known": known, "workers": workers, "out": out, "record": record, "force": force}
    request = make_request(
        registry, problem, scheme, start, options, keywords | {"progress": progress, "callback": callback}
    )
    problem = request.problem
    named = [metrics] if isinstance(metrics, str) else metrics
    measures = {registry.get("metric", name).name: registry.metric(Call(name)) for name in named}
    if reference is not None and len(reference) != problem.objectives:
        raise OptionError(f"reference needs {problem.objectives} values, not {len(reference)}", "reference")
    if request.keywords.get("record") and "out" not in request.keywords:
        raise OptionError("record needs a results folder to keep the log in", "record", "give out= too")

    watcher = _Watcher(request)
    elsewhere = "workers" in request.keywords or "out" in request.keywords
    try:
        result = _run_with_folder_or_workers(request, watcher) if elsewhere else _run_here(request, watcher)
    except BaseException as error:
        watcher.hand_over(error)
        raise
    watcher.close(result.evaluations)
    issued = (*result.warnings, result.error) if elsewhere else ()
    result = score_result(result, measures, problem.front if measures else None, problem.maximize, reference)
    for message in (*result.warnings, result.error):
        if message and message not in issued:
            warnings.warn(message, DetoolkitWarning, stacklevel=2)
    return result


class _Watcher:
    """Follows a run for its caller: the progress line, the callback, and the result so far."""

    def __init__(self, request: Request) -> None:
        self._callback = request.keywords.get("callback")
        if self._callback is not None and not callable(self._callback):
            raise OptionError(f"callback must be a function of the result so far, not {self._callback!r}", "callback")
        self.line = ProgressLine(request.settings.budget) if request.keywords.get("progress") else None
        self.loop: Loop | None = None

    def after_batch(self, loop: Loop) -> bool:
        """Whether the caller wants the run to end here."""
        self.loop = loop
        if self.line:
            self.line.show(loop.evaluations)
        return self._callback is not None and bool(self._callback(loop.result(quick=True)))

    def close(self, evaluations: int) -> None:
        if self.line:
            self.line.show(evaluations, last=True)

    def hand_over(self, error: BaseException) -> None:
        """Attach the result so far to what ended the run."""
        if self.loop is None or not self.loop.evaluations:
            return
        self.close(self.loop.evaluations)
        with contextlib.suppress(AttributeError):
            error.result = self.loop.rescued()  # type: ignore[attr-defined]
            error.add_note(
                f"The front of the {self.loop.evaluations:,} evaluations so far is in this exception's `result`; "
                "at a prompt or in a notebook, that is sys.last_value.result."
            )


def _run_here(request: Request, watcher: _Watcher) -> Result:
    watcher.loop = loop = request.loop()
    evaluator, line, made = Evaluator(request.problem), watcher.line, itertools.count(1)
    # A batch of a one-point function can take hours, so its progress is shown point by point.
    after_point = (lambda: line.show(next(made))) if line and not request.problem.vectorized else None
    while not loop.done:
        loop.step(evaluator, after_point)
        if watcher.after_batch(loop):
            break
    return loop.result()


def _run_with_folder_or_workers(request: Request, watcher: _Watcher) -> Result:
    from detoolkit.experiment.objects import run_problem
    from detoolkit.experiment.scripts import Messages

    messages = Messages()
    result = run_problem(
        request.problem_call or request.problem,
        request.scheme_call or request.scheme,
        observer=messages,
        callback=watcher.after_batch,
        settings=request.settings,
        start=request.start,
        known=request.known,
        **{name: request.keywords[name] for name in ("workers", "out", "record", "force") if name in request.keywords},
    )
    if messages.raised:
        raise messages.raised[0]
    return result
