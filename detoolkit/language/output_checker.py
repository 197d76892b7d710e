"""The check of statements that show results, against the runs that they will be given."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, get_args

from lark import Token

from detoolkit.errors import OptionError, did_you_mean
from detoolkit.language.clauses import Clauses, read_clauses
from detoolkit.language.context import Context
from detoolkit.language.diagnostics import AlreadyReported, CheckError, Span
from detoolkit.language.grid import Configuration
from detoolkit.language.run_options import RUN_OPTIONS
from detoolkit.language.syntax import Node, Statement, unquote
from detoolkit.language.values import Given, Options, Value, convert, read_value
from detoolkit.plan import outputs
from detoolkit.plan.outputs import Output
from detoolkit.registry.options import Call, Option, find_option, options_of, unknown_option

_CLASSES: dict[str, type[Output]] = {
    "table": outputs.Table,
    "compare": outputs.Compare,
    "plot": outputs.Plot,
    "export": outputs.Export,
    "report": outputs.Report,
    "expect": outputs.Expect,
    "pick": outputs.Pick,
}
_STATISTICS = (*get_args(outputs.Statistic), "min", "max")

# The configurations of a `solve` statement, or None if it has an error.
Solved = list[Configuration] | None


class OutputChecker:
    """Checks one output statement. `file` is then the one that it writes, with its place."""

    def __init__(
        self, context: Context, statement: Statement, solved: Sequence[Solved], studies: Mapping[str, Solved]
    ) -> None:
        self._context, self._findings, self._statement = context, context.findings, statement
        self._solved, self._studies = solved, studies
        self._class = _CLASSES[statement.keyword]
        self._metrics: list[str] = []
        self.file: tuple[Span, Path] | None = None

    def check(self, parts: list[Node]) -> Output:
        """The checked statement. Each metric that it names is added to the tasks that it covers."""
        statement, failures = self._statement, self._findings.failures
        fields: dict[str, Any] = {"place": str(statement.span())}
        with self._findings.part(statement.span()):
            fields |= self._leading_fields(parts)
        named = parts[1] if self._class is outputs.Plot else parts[0]
        names: list[Token] = named.children if named else []
        clauses = self._clauses(parts[-1])
        if self._class is outputs.Pick:
            names = self._without_knee(names, clauses)
        fields["studies"] = tuple(dict.fromkeys(map(str, names)))
        covered = self._covered(names)
        given = self._options(clauses.options, fields)
        file = clauses.operands.get("to")
        with self._findings.part(statement.span(file)):
            if path := self._path(file):
                fields["path"], self.file = path, (statement.span(file), path)
        try:
            output = self._class(**fields)
        except OptionError as error:
            raise CheckError(self._place(given, error.option), error.message, error.hint) from None
        if file is None and output.default_name and self._findings.failures == failures:
            path = (self._context.out or statement.script.folder) / output.default_name
            output, self.file = dataclasses.replace(output, path=path), (statement.span(), path)
        if covered is None:
            raise AlreadyReported
        kept = self._kept(output, covered, given)
        self._check_factors(output, kept, given)
        self._check_sizes(output, kept, given)
        self._add_metrics(kept)
        return output

    def _leading_fields(self, parts: list[Node]) -> dict[str, Any]:
        if self._class is outputs.Plot:
            return {"kind": self._word(parts[0], "kind of plot", get_args(outputs.PlotKind))}
        if self._class is not outputs.Expect:
            return {}
        statistic, metric, operator, bound = parts[1].children
        fields = {"operator": str(operator), "bound": float(self._value(bound).content)}
        with self._findings.part(self._statement.span(metric)):
            fields["metric"] = self._metric(self._value(metric))
        if operator == "!=":
            self._findings.error(self._statement.span(operator), "expect compares with <, <=, >, >= or ==")
        return fields | {"statistic": self._word(statistic, "statistic", _STATISTICS)}

    def _word(self, token: Token, what: str, known: Sequence[str]) -> str:
        if token.casefold() not in known:
            hint = did_you_mean(token, known) or f"it is one of {', '.join(known)}"
            raise CheckError(self._statement.span(token), f"unknown {what} '{token}'", hint)
        return token.casefold()

    def _value(self, node: Node) -> Value:
        return read_value(self._statement, node, self._findings)

    def _clauses(self, tree: Node) -> Clauses:
        allowed = {"to"} if self._class.endings else set()
        if self._class is outputs.Pick:
            allowed |= {"by", "knee"}
        elif "by" in self._class.factor_options:
            allowed.add("by")
        clauses = read_clauses(self._statement, tree, allowed, self._findings)
        if (by := clauses.operands.get("by")) and self._class is not outputs.Pick:
            span = self._statement.span(by)
            if "by" in clauses.options:
                self._findings.error(span, "by is given twice")
            clauses.options["by"] = Given("by", span, Value("list", span, items=tuple(map(self._value, by.children))))
        return clauses

    def _without_knee(self, names: list[Token], clauses: Clauses) -> list[Token]:
        """The studies of a `pick`. The knee is the default, so the word needs only to be checked."""
        knee = clauses.operands.get("knee")
        if len(names) == 1 and names[0].casefold() == "knee" and names[0] not in self._studies:
            knee, names = names[0], []
        for word in clauses.operands["by"].children if "by" in clauses.operands else ():
            knee = word
            if word.casefold() != "knee":
                hint = "write `by knee` or `by weights=[...]`"
                self._findings.error(self._statement.span(word), f"cannot pick by '{word}'", hint)
        if knee and "weights" in clauses.options:
            self._findings.error(self._statement.span(knee), "pick takes knee or weights, not both")
        return names

    def _covered(self, names: list[Token]) -> Solved:
        for name in names:
            if name not in self._studies:
                hint = did_you_mean(name, self._studies) or f"name one above this line: solve ... as {name}"
                self._findings.error(self._statement.span(name), f"unknown study '{name}'", hint)
        if not names and not self._solved:
            message = f"there is nothing to {self._statement.keyword}: no `solve` stands above this line"
            self._findings.error(self._statement.span(), message)
        studies = [self._studies.get(name) for name in dict.fromkeys(names)] if names else self._solved
        return [each for study in studies for each in study or ()] if studies and all(studies) else None

    def _options(self, options: Options, fields: dict[str, Any]) -> Options:
        """Put the options' values among the fields, and give the right ones by their declared names."""
        declared = _declared(self._statement.keyword)
        right: Options = {}
        for given in options.values():
            with self._findings.part(given.span):
                option = find_option(declared, given.name)
                if option is None:
                    raise unknown_option(given.name, self._statement.keyword, declared)
                value = convert(self._context.registry, option, given.value)
                if option.name in self._class.metric_options and value is not None:
                    names = tuple(map(self._metric, given.value.flattened()))
                    value = names if option.takes_list else names[0]
                fields[option.name], right[option.name] = value, given
        return right

    def _metric(self, value: Value) -> str:
        self._metrics.append(self._context.entry("metric", value).name)
        return self._metrics[-1]

    def _path(self, file: Token | None) -> Path | None:
        keyword, endings = self._statement.keyword, self._class.endings
        if file is None:
            if self._class.needs_path:
                raise OptionError(f"{keyword} needs a file", hint=f'add to "results{endings[0]}"')
            return None
        path = self._context.path(unquote(file), self._statement.span(file), self._context.out)
        if path.suffix.lower() not in endings or unquote(file).endswith("/"):
            what = (
                f"a {path.suffix} file"
                if path.suffix and path.suffix.lower() not in endings
                else "a file with no ending"
            )
            raise OptionError(
                f"{keyword} cannot write {what}", hint=f"the ending picks the format: {', '.join(endings)}"
            )
        return path

    def _place(self, given: Options, option: str | None) -> Span:
        return given[option].value.span if option is not None and option in given else self._statement.span()

    def _kept(self, output: Output, covered: list[Configuration], given: Options) -> list[Configuration]:
        """Those that the statement's filters let through. Each name in a filter must let something through."""
        filters = [name for name in ("problem", "scheme", "mutation") if getattr(output, name)]

        def passing(candidate: Output) -> list[Configuration]:
            tasks = ((each, each.task) for each in covered)
            return [each for each, task in tasks if candidate.keeps(task.problem, task.scheme, vars(task.settings))]

        for name in filters:
            for wanted, value in zip(getattr(output, name), given[name].value.flattened(), strict=True):
                alone: dict[str, Any] = {name: (wanted,)}
                if not passing(Output(**alone)):
                    known = sorted({_factor(each, name) for each in covered} - {""})
                    hint = f"they have {', '.join(known)}" if known else None
                    raise CheckError(value.span, f"none of these runs has the {name} {wanted}", hint)
        kept = passing(output) if filters else covered
        if not kept:
            raise CheckError(self._statement.span(), f"no run passes the filters on {' and '.join(filters)} together")
        return kept

    def _check_factors(self, output: Output, kept: list[Configuration], given: Options) -> None:
        asked = [item for name in output.factor_options if name in given for item in given[name].value.flattened()]
        if not asked:
            return
        options = {name: None for each in kept for name in (*each.task.scheme.options, *each.task.problem.options)}
        settings = [name for name in RUN_OPTIONS if hasattr(kept[0].task.settings, name)]
        known = ["problem", "scheme", *output.extra_factors, *options, *settings]
        for value in asked:
            if value.content.casefold() not in map(str.casefold, known):
                hint = did_you_mean(value.content, known) or f"these runs have {', '.join(known)}"
                self._findings.error(value.span, f"unknown factor '{value.content}'", hint)

    def _check_sizes(self, output: Output, kept: list[Configuration], given: Options) -> None:
        for problem, name in {each.problem: each.task.problem.name for each in kept}.items():
            if isinstance(output, outputs.Pick) and output.weights and len(output.weights) != problem.objectives:
                raise CheckError(
                    self._place(given, "weights"),
                    f"weights needs a value for each of the {problem.objectives} objectives of {name}, "
                    f"not {len(output.weights)}",
                )
            if isinstance(output, outputs.Plot) and output.axes:
                what = "variable" if output.kind == "set" else "objective"
                known = problem.variable_names if output.kind == "set" else problem.objective_names
                for axis, value in zip(output.axes, given["axes"].value.flattened(), strict=True):
                    if not (axis <= len(known) if isinstance(axis, int) else axis in known):
                        hint = did_you_mean(str(axis), known) or f"give a name, or a number up to {len(known)}"
                        raise CheckError(value.span, f"{name} has no {what} {axis}", hint)
        if isinstance(output, outputs.Plot) and isinstance(output.run, int):
            fewest = min(each.task.runs for each in kept)
            if output.run > fewest:
                raise CheckError(self._place(given, "run"), f"there is no run {output.run}, with runs={fewest}")

    def _add_metrics(self, kept: list[Configuration]) -> None:
        for name in self._metrics:
            lacking = [each for each in kept if all(metric.name != name for metric in each.task.metrics)]
            if lacking:
                call = self._context.registry.resolve("metric", Call(name))
            for each in lacking:
                each.task = dataclasses.replace(each.task, metrics=(*each.task.metrics, call))


@cache
def _declared(keyword: str) -> dict[str, Option]:
    names = {each.name for each in dataclasses.fields(_CLASSES[keyword]) if each.kw_only}
    return {name: option for name, option in options_of(_CLASSES[keyword]).items() if name in names}


def _factor(configuration: Configuration, name: str) -> str:
    task = configuration.task
    return {"problem": task.problem.name, "scheme": task.scheme.name}.get(name) or str(
        task.scheme.options.get(name, "")
    )
