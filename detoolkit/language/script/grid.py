"""The grid of tasks that a `solve` statement multiplies into."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Literal

from detoolkit.engine.loop import check_run
from detoolkit.engine.settings import Settings
from detoolkit.errors import DetoolkitError, OptionError, explain
from detoolkit.language.context import Context
from detoolkit.language.diagnostics import AlreadyReported, CheckError
from detoolkit.language.script.option_checker import Chosen, Named, OptionChecker
from detoolkit.language.script.values import check_grid
from detoolkit.language.syntax.source import Span
from detoolkit.language.syntax.tree import Options, Value
from detoolkit.plan import DEFAULT_SCHEME, Task, default_metrics
from detoolkit.plan.options import draw_seed
from detoolkit.problem import limits
from detoolkit.problem.definition import Problem
from detoolkit.registry.options import Call

_Kind = Literal["problem", "scheme"]


@dataclass
class PlannedTask:
    """A task with its problem. An output statement may still add metrics to the task."""

    task: Task
    problem: Problem


class GridChecker:
    """Turns the `solve` statements of one script into tasks, in order."""

    def __init__(self, context: Context) -> None:
        self._context, self._findings, self._registry = context, context.findings, context.registry
        self.options = OptionChecker(context)
        self._seeds: dict[Span, int] = {}
        self._resolved: dict[str, str] = {}
        self._plugins: dict[str, tuple[Call, Any]] = {}
        self._default_metrics: dict[Problem, tuple[Call, ...]] = {}
        self._points: dict[tuple[str, Path, Problem], Any] = {}
        self._configurations = self._runs = 0

    def solve(
        self, span: Span, problems: Sequence[Value], schemes: Sequence[Value], options: Options
    ) -> list[PlannedTask]:
        """The tasks of one statement: by problem, then by scheme, then by options as written."""
        failures = self._findings.failures
        check_grid(len(problems) * len(schemes), span)
        named_problems = self._named("problem", problems)
        named_schemes = self._named("scheme", schemes or [Value("word", span, DEFAULT_SCHEME)])
        entries = [each.entry for each in named_schemes + named_problems]
        if len(entries) == len(problems) + (len(schemes) or 1):
            self.options.refuse_unknown(options, entries)
        inherited = self.options.inherited(options, entries)
        # With no right partner, a problem or scheme still has its own options checked.
        pairs = product(_or_none(named_problems), _or_none(named_schemes))
        grids = [(problem, scheme, self.options.axes(problem, scheme, inherited)) for problem, scheme in pairs]
        size = sum(math.prod(map(len, axes)) for _, _, axes in grids)
        check_grid(self._configurations + size, span)
        self._configurations += size
        found: dict[object, PlannedTask] = {}
        for problem, scheme, axes in grids:
            if problem is None or scheme is None:
                continue
            for choices in product(*axes):
                with self._findings.part(span):
                    identity, planned = self._planned(problem, scheme, choices)
                    if found.setdefault(identity, planned) is not planned:
                        self._findings.warn(span, "this statement names a configuration twice; it is run once")
        runs = sum(each.task.runs for each in found.values())
        if self._runs + runs > limits.RUNS:
            raise CheckError(span, f"these {runs:,} runs take the script past the limit of {limits.RUNS:,} runs")
        self._runs += runs
        if self._findings.failures > failures:
            raise AlreadyReported
        order = {problem: i for i, problem in enumerate(dict.fromkeys(each.problem for each in found.values()))}
        return sorted(found.values(), key=lambda each: order[each.problem])

    def _named(self, kind: _Kind, values: Sequence[Value]) -> list[Named]:
        found = []
        for value in values:
            with self._findings.part(value.span):
                entry = self._context.entry(kind, value)
                self.options.refuse_unknown(value.options, [entry])
                found.append(Named(entry, value.span, value.options))
        return found

    def _planned(self, problem: Named, scheme: Named, choices: Sequence[Chosen]) -> tuple[object, PlannedTask]:
        """One task, after what tells it from others."""
        given: dict[str, dict[str, Any]] = {"problem": {}, "scheme": {}, "run": {}}
        for each in choices:
            given[each.receiver][each.name] = each.value
        places, blame = {each.name: each.span for each in choices}, problem.span
        try:
            problem_call, made = self._plugin("problem", Call(problem.entry.name, given["problem"]))
            if made.evaluate is None and made.simulator is None:
                raise DetoolkitError(f"problem '{problem_call.name}' has no function to evaluate")
            blame = scheme.span
            scheme_call, searcher = self._plugin("scheme", Call(scheme.entry.name, given["scheme"]))
            task = self._task(problem_call, scheme_call, made, given["run"], places)
            try:
                check_run(made, searcher, task.settings, task.start)
            except DetoolkitError:
                raise
            except Exception as error:
                raise DetoolkitError(f"the check of scheme '{scheme_call.name}' failed: {explain(error)}") from error
        except OptionError as error:
            raise CheckError(places.get(error.option or "", blame), error.message, error.hint) from None
        except DetoolkitError as error:
            raise CheckError(blame, str(error)) from None
        plugins = (id(problem_call), id(scheme_call), repr(task.metrics) if "metrics" in places else None)
        rest = (task.runs, task.reference, id(task.start), id(task.known), task.record, task.keep_files)
        return (plugins, task.settings, rest), PlannedTask(task, made)

    def _plugin(self, kind: _Kind, call: Call) -> tuple[Call, Any]:
        """The complete call, and the problem or scheme. Equal calls share one."""
        if (given := f"{kind} {call!r}") not in self._resolved:
            resolved = self._registry.resolve(kind, call)
            if (key := f"{kind} {resolved!r}") not in self._plugins:
                self._plugins[key] = resolved, getattr(self._registry, kind)(resolved)
            self._resolved[given] = key
        return self._plugins[self._resolved[given]]

    def _task(self, problem: Call, scheme: Call, made: Problem, run: dict[str, Any], places: dict[str, Span]) -> Task:
        own: dict[str, Any]
        own = {name: run.pop(name) for name in ("runs", "metrics", "reference", "record", "keep_files") if name in run}
        if run.get("seed") == "random":
            # One draw for each `seed=random` in the text, so that a grid's runs stay paired.
            run["seed"], own["drawn_seed"] = self._seeds.setdefault(places["seed"], draw_seed()), True
        if (reference := own.get("reference")) is not None and len(reference) != made.objectives:
            message = f"reference needs a value for each of the {made.objectives} objectives of {problem.name}"
            raise OptionError(f"{message}, not {len(reference)}", "reference")
        if "metrics" not in own:
            if made not in self._default_metrics:
                calls = (self._registry.resolve("metric", Call(name)) for name in default_metrics(made))
                self._default_metrics[made] = tuple(calls)
            own["metrics"] = self._default_metrics[made]
        for option in ("start", "known"):
            if file := run.pop(option, None):
                own[option], own[f"{option}_name"] = self._read(option, file.path, made, places[option]), file.name
        return Task(problem, scheme, Settings(**run), **own)

    def _read(self, option: str, path: Path, problem: Problem, span: Span) -> Any:
        from detoolkit.problem.point_files import read_points
        from detoolkit.study.fitting import known_trials

        if (key := (option, path, problem)) not in self._points:
            self._points[key] = None
            with self._findings.part(span):
                read = read_points if option == "start" else known_trials
                self._points[key] = read(path, problem, warn=lambda message: self._findings.warn(span, message))
        if self._points[key] is None:
            raise AlreadyReported
        return self._points[key]


def _or_none(named: list[Named]) -> Sequence[Named | None]:
    return [*named] or [None]
