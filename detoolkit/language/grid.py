"""`set` and `solve`: who gets which option, and the grid that lists multiply into."""

import math
from collections import ChainMap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Literal, NamedTuple

from detoolkit.engine.loop import check_run
from detoolkit.engine.scheme import Scheme
from detoolkit.engine.settings import Settings
from detoolkit.errors import DetoolkitError, OptionError, did_you_mean, explain
from detoolkit.kernels.arrays import Array
from detoolkit.language.context import Context
from detoolkit.language.diagnostics import AlreadyReported, CheckError
from detoolkit.language.script import Span
from detoolkit.language.tree import Given, Options, Value
from detoolkit.language.values import alternatives, check_grid, convert, plain
from detoolkit.plan import DEFAULT_SCHEME, Task, default_metrics
from detoolkit.plan.options import RUN_OPTIONS, Receiver, draw_seed, receivers
from detoolkit.problem import limits
from detoolkit.problem.definition import Problem
from detoolkit.registry import Entry
from detoolkit.registry.options import Call, Option, find_option


@dataclass
class PlannedTask:
    """A task with its problem. An output statement may still add metrics to the task."""

    task: Task
    problem: Problem


class _Named(NamedTuple):
    """A problem or scheme as a statement names it, with the options in its parentheses."""

    entry: Entry
    span: Span
    options: Options


class _Choice(NamedTuple):
    """One checked value on one axis of a grid."""

    owner: Receiver
    name: str
    value: Any
    span: Span


class GridChecker:
    """Turns the `solve` statements of one script into configurations, in order."""

    def __init__(self, context: Context) -> None:
        self._context, self._findings, self._registry = context, context.findings, context.registry
        self._overrides: Options = {}
        self._defaults: Options = {}
        self._unused: dict[Given, None] = {}
        self._seeds: dict[Span, int] = {}
        self._problems: dict[str, Problem] = {}
        self._schemes: dict[str, Scheme] = {}
        self._starts: dict[tuple[Path, Problem], Array] = {}
        self._configurations = self._runs = 0

    def set(self, options: Options, override: bool = False) -> None:
        """Take defaults for the statements that follow. Those that `override` come from `--set`."""
        for name, given in options.items():
            with self._findings.part(given.span):
                self._check_default(given)
                (self._overrides if override else self._defaults)[name] = given
                if name not in RUN_OPTIONS:
                    self._unused[given] = None

    def warn_of_unused(self) -> None:
        """Point out each default that no problem or scheme after it declares."""
        for given in () if self._context.has_unread_plugins else self._unused:
            self._findings.warn(
                given.span, f"{given.name} has no effect: it reaches no problem or scheme that takes it"
            )

    def solve(
        self, span: Span, problems: Sequence[Value], schemes: Sequence[Value], options: Options
    ) -> list[PlannedTask]:
        """The configurations of one statement: by problem, then by scheme, then by options as written."""
        failures = self._findings.failures
        check_grid(len(problems) * len(schemes), span)
        named_problems = self._named("problem", problems)
        named_schemes = self._named("scheme", schemes or [Value("word", span, DEFAULT_SCHEME)])
        everyone = [each.entry for each in named_schemes + named_problems]
        all_known = len(everyone) == len(problems) + (len(schemes) or 1)
        for name, given in options.items():
            if all_known and name not in RUN_OPTIONS and not any(find_option(each.options, name) for each in everyone):
                self._refuse_option(given, everyone)
        # With no right partner, a problem or scheme still has its own options checked.
        grids = [
            (problem, scheme, self._axes(problem, scheme, options))
            for problem, scheme in product(_or_none(named_problems), _or_none(named_schemes))
        ]
        size = sum(math.prod(map(len, axes)) for _, _, axes in grids)
        check_grid(self._configurations + size, span)
        self._configurations += size
        found: dict[str, PlannedTask] = {}
        for problem, scheme, axes in grids:
            if problem is None or scheme is None:
                continue
            for choices in product(*axes):
                with self._findings.part(span):
                    configuration = self._configuration(problem, scheme, choices)
                    if found.setdefault(_identity(configuration.task), configuration) is not configuration:
                        self._findings.warn(span, "this statement names a configuration twice; it is run once")
        self._count_runs(sum(each.task.runs for each in found.values()), span)
        if self._findings.failures > failures:
            raise AlreadyReported
        order = {problem: i for i, problem in enumerate(dict.fromkeys(each.problem for each in found.values()))}
        return sorted(found.values(), key=lambda each: order[each.problem])

    def _refuse_option(self, given: Given, entries: Sequence[Entry]) -> None:
        owners = list(dict.fromkeys(entry.name for entry in entries))
        if len(owners) == 1:
            message = f"{owners[0]} has no option '{given.name}'"
        else:
            message = f"unknown option '{given.name}': none of {', '.join(owners)} takes it"
        if schemes := [each.name for each in self._registry.entries("scheme") if find_option(each.options, given.name)]:
            hint: str | None = f"the schemes that take it are {', '.join(schemes)}"
        else:
            hint = did_you_mean(given.name, [*(name for entry in entries for name in entry.options), *RUN_OPTIONS])
        self._findings.error(given.span, message, hint or f"`detool describe {owners[0]}` shows its options")

    def _count_runs(self, runs: int, span: Span) -> None:
        if self._runs + runs > limits.RUNS:
            raise CheckError(span, f"these {runs:,} runs take the script past the limit of {limits.RUNS:,} runs")
        self._runs += runs

    def _check_default(self, given: Given) -> None:
        """Some problem or scheme must take the value, even if this script solves none of those."""
        errors: list[CheckError] = []
        for owner, option in self._declarations(given.name):
            try:
                for value in alternatives(self._registry, option, given.value):
                    self._choice(owner, option, value)
                return
            except CheckError as error:
                errors.append(error)
        if self._context.has_unread_plugins and given.name.casefold() not in RUN_OPTIONS:
            return
        if errors:
            raise errors[0]
        entries = self._registry.entries("scheme") + self._registry.entries("problem")
        near = did_you_mean(given.name, [*RUN_OPTIONS, *(name for entry in entries for name in entry.options)])
        raise CheckError(given.span, f"unknown option '{given.name}'", near or "no run, problem or scheme has it")

    def _declarations(self, name: str) -> Iterator[tuple[Receiver, Option]]:
        if option := find_option(RUN_OPTIONS, name):
            yield "run", option
            return
        for kind in ("scheme", "problem"):
            yield from (
                (kind, option) for each in self._registry.entries(kind) if (option := find_option(each.options, name))
            )

    def _named(self, kind: Literal["problem", "scheme"], values: Sequence[Value]) -> list[_Named]:
        found = []
        for value in values:
            with self._findings.part(value.span):
                entry = self._context.entry(kind, value)
                for name, given in value.options.items():
                    if name not in RUN_OPTIONS and not find_option(entry.options, name):
                        self._refuse_option(given, [entry])
                found.append(_Named(entry, value.span, value.options))
        return found

    def _axes(self, problem: _Named | None, scheme: _Named | None, options: Options) -> list[list[_Choice]]:
        """The checked values of each option that reaches this pair. A wrong value is reported and left out."""
        inherited = ChainMap(options, self._overrides, self._defaults)
        of_problem, of_scheme = (each.options if each else {} for each in (problem, scheme))
        for name in of_problem.keys() & of_scheme.keys() & RUN_OPTIONS.keys():
            if plain(of_problem[name].value) != plain(of_scheme[name].value):
                message = f"{name} is given one value with the problem and another with the scheme"
                self._findings.error(of_scheme[name].span, message)
        own = {"problem": of_problem, "scheme": of_scheme, "run": of_problem | of_scheme}
        declared = [each.entry.options if each else {} for each in (problem, scheme)]
        axes: list[tuple[bool, int, list[_Choice]]] = []
        for name in ChainMap(own["run"], inherited):
            for owner, option in receivers(name, declared[0], declared[1], RUN_OPTIONS).items():
                if given := own[owner].get(name) or inherited.get(name):
                    self._note_use(name)
                    axes.append((owner != "problem", given.span.start, self._axis(owner, option, given)))
        return [axis for *_, axis in sorted(axes, key=lambda each: each[:2])]

    def _note_use(self, name: str) -> None:
        for layer in (self._overrides, self._defaults):
            if name in layer:
                self._unused.pop(layer[name], None)

    def _axis(self, owner: Receiver, option: Option, given: Given) -> list[_Choice]:
        choices = []
        with self._findings.part(given.span):
            for value in alternatives(self._registry, option, given.value):
                with self._findings.part(value.span):
                    choices.append(self._choice(owner, option, value))
        return choices

    def _choice(self, owner: Receiver, option: Option, value: Value) -> _Choice:
        checked: Any
        if option is RUN_OPTIONS["metrics"]:
            checked = self._metrics(value)
        elif option.plugin_kind == "mutation" and value.kind in ("word", "call") and plain(value, True) is not None:
            self._context.entry("mutation", value)
            checked = convert(self._registry, option, value)
        else:
            checked = convert(self._registry, option, value)
        if option is RUN_OPTIONS["start"] and checked is not None:
            checked = self._context.input_file(checked, value.span, "start file")
        return _Choice(owner, option.name, checked, value.span)

    def _metrics(self, value: Value) -> tuple[Call, ...]:
        metrics: dict[str, Call] = {}
        for item in value.flattened() if plain(value, True) is not None else ():
            with self._findings.part(item.span):
                name = self._context.entry("metric", item).name
                call = self._registry.resolve("metric", plain(item) if item.kind == "call" else Call(name))
                if metrics.setdefault(name, call) != call:
                    raise CheckError(item.span, f"the metric {name} is given twice, with different options")
        return tuple(metrics.values())

    def _configuration(self, problem: _Named, scheme: _Named, choices: Sequence[_Choice]) -> PlannedTask:
        chosen = {
            owner: {each.name: each.value for each in choices if each.owner == owner}
            for owner in ("problem", "scheme", "run")
        }
        places = {each.name: each.span for each in choices}
        blame = problem.span
        try:
            problem_call = self._registry.resolve("problem", Call(problem.entry.name, chosen["problem"]))
            if (key := repr(problem_call)) not in self._problems:
                self._problems[key] = self._registry.problem(problem_call)
            made = self._problems[key]
            if made.evaluate is None:
                raise DetoolkitError(f"problem '{problem_call.name}' has no function to evaluate")
            blame = scheme.span
            scheme_call = self._registry.resolve("scheme", Call(scheme.entry.name, chosen["scheme"]))
            if (key := repr(scheme_call)) not in self._schemes:
                self._schemes[key] = self._registry.scheme(scheme_call)
            task = self._task(problem_call, scheme_call, made, chosen["run"], places)
            _check_run(made, self._schemes[key], task)
        except OptionError as error:
            raise CheckError(places.get(error.option or "", blame), error.message, error.hint) from None
        except DetoolkitError as error:
            raise CheckError(blame, str(error)) from None
        return PlannedTask(task, made)

    def _task(self, problem: Call, scheme: Call, made: Problem, run: dict[str, Any], places: dict[str, Span]) -> Task:
        runs, metrics, reference, start = (run.pop(name, None) for name in ("runs", "metrics", "reference", "start"))
        drawn = run.get("seed") == "random"
        if drawn:
            # One draw for each `seed=random` in the text, so that a grid's runs stay paired.
            run["seed"] = self._seeds.setdefault(places["seed"], draw_seed())
        if reference is not None and len(reference) != made.objectives:
            raise OptionError(
                f"reference needs a value for each of the {made.objectives} objectives of {problem.name}, "
                f"not {len(reference)}",
                "reference",
            )
        if metrics is None:
            metrics = tuple(self._registry.resolve("metric", Call(name)) for name in default_metrics(made))
        points = None if start is None else self._start(start, made, places["start"])
        return Task(problem, scheme, Settings(**run), runs or 1, metrics, reference, points, drawn)

    def _start(self, path: Path, problem: Problem, span: Span) -> Array:
        from detoolkit.io.tables import read_table
        from detoolkit.language.start import start_points

        if (path, problem) not in self._starts:
            with self._findings.part(span):
                self._starts[path, problem] = start_points(read_table(path), problem)
        if (path, problem) not in self._starts:
            raise AlreadyReported
        return self._starts[path, problem]


def _or_none(named: list[_Named]) -> Sequence[_Named | None]:
    return [*named] or [None]


def _check_run(problem: Problem, scheme: Scheme, task: Task) -> None:
    try:
        check_run(problem, scheme, task.settings, task.start)
    except DetoolkitError:
        raise
    except Exception as error:
        raise DetoolkitError(f"the check of scheme '{task.scheme.name}' failed: {explain(error)}") from error


def _identity(task: Task) -> str:
    return repr((task.problem, task.scheme, task.settings, task.runs, task.metrics, task.reference, id(task.start)))
