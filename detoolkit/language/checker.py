"""The check of a whole script: from its statements to a plan, or to all of its errors."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from detoolkit.errors import DetoolkitError, PluginError
from detoolkit.language.clauses import read_clauses
from detoolkit.language.context import Context
from detoolkit.language.diagnostics import CheckError, Findings, Span
from detoolkit.language.grammar import KEYWORDS
from detoolkit.language.grid import Configuration, Grids
from detoolkit.language.output_checker import OutputChecker, Solved
from detoolkit.language.paths import check_output_file, check_output_folder
from detoolkit.language.script import Script
from detoolkit.language.syntax import Node, Statement, parse, parse_option, unquote
from detoolkit.language.values import Given, Value, read_options, read_value
from detoolkit.plan import Block, Definitions, Plan, Solve, add_block
from detoolkit.plan.outputs import Output
from detoolkit.registry import Registry, SourceFile

# These hold for the whole script, wherever they stand.
_DEFINITIONS = ("use", "output", "problem")


def check(script: Script, *, overrides: Sequence[str] = (), out: Path | None = None, safe: bool = False) -> Plan:
    """The plan of a script. Raises `ScriptError`, with all errors, if it has any.

    It runs the script's `use` files, but evaluates nothing, starts no program and writes no file.

    Args:
        overrides: Texts of the form KEY=VALUE, which beat the script's `set`.
        out: The output folder, which beats the script's `output`.
        safe: Refuse `use`, `run` and any write outside the output folder.
    """
    context = Context(script, Findings(script), Registry.installed(), safe)
    if script.path:
        context.inputs[script.path] = "the script itself"
    statements = parse(script, context.findings)
    _choose_output(context, _right(statements, "output"), out)
    definitions = Definitions(_use(context, _right(statements, "use")), _blocks(context, statements))
    steps = _Steps(context)
    for text in overrides:
        steps.override(text)
    for statement in statements:
        if statement.keyword not in _DEFINITIONS:
            with context.findings.part(statement.span()):
                steps.add(statement)
    checked = steps.finish()
    warnings = (*context.registry.warnings, *context.findings.finish())
    if not checked:
        warnings += (f"{script.name} has no `solve` statement, so there is nothing to run",)
    return Plan(checked, context.registry, definitions, context.out, script.text, warnings)


def _right(statements: list[Statement], keyword: str) -> list[tuple[Span, str]]:
    """The quoted text, with its place, of each well-formed statement of one kind."""
    return [
        (each.span(each.parts[0]), unquote(each.parts[0]))
        for each in statements
        if each.keyword == keyword and each.parts
    ]


def _choose_output(context: Context, named: list[tuple[Span, str]], out: Path | None) -> None:
    for span, _ in named[1:]:
        context.findings.error(span, f"the output folder is already given on line {named[0][0].line}")
    if out is not None:
        context.out = out.absolute()
        check_output_folder(context, context.out, from_script=False)
    elif named:
        span, text = named[0]
        with context.findings.part(span):
            context.out = context.path(text, span)
            check_output_folder(context, context.out, from_script=True)


def _use(context: Context, named: list[tuple[Span, str]]) -> tuple[SourceFile, ...]:
    sources: dict[Path, SourceFile] = {}
    for span, text in named:
        with context.findings.part(span):
            if context.safe:
                raise DetoolkitError("--safe refuses `use`, which runs the code in a file")
            path = context.input_file(text, span, "plugin file").resolve()
            if path in sources:
                continue
            try:
                sources[path] = SourceFile.read(path)
                context.registry.use(sources[path])
            except OSError as error:
                raise DetoolkitError(f"cannot read {path}: {error.strerror or error}") from error
            except PluginError:
                # Any name that the file quotes may be one that it would have registered.
                quoted = re.findall(r"""["']([\w.]+)["']""", sources[path].text.casefold())
                context.broken.update(quoted)
                raise
    return tuple(sources.values())


def _blocks(context: Context, statements: list[Statement]) -> tuple[Block, ...]:
    headings = [each for each in statements if each.keyword == "problem"]
    if not headings:
        return ()
    from detoolkit.language.blocks import check_blocks

    blocks = check_blocks(context, headings)
    for block in blocks:
        add_block(context.registry, block)
    return blocks


class _Steps:
    """The statements whose order matters: `set`, `solve`, and those that show results."""

    def __init__(self, context: Context) -> None:
        self._context, self._findings = context, context.findings
        self._grids = Grids(context)
        self._steps: list[Output | tuple[str | None, list[Configuration]]] = []
        self._solved: list[Solved] = []
        self._studies: dict[str, Solved] = {}
        self._files: list[tuple[Span, Path]] = []

    def override(self, text: str) -> None:
        """Take one `--set`. Its paths are relative to the working folder, like all on a command line."""
        script = Script(text, "--set", Path())
        # The shell has taken the quotes from around a path or a phrase.
        bare = re.fullmatch(r"""\s*(\w+)\s*=\s*([^\s"'\[(][^"'\[(=,]*)""", script.text)
        if bare and not re.fullmatch(r"[^\W\d][\w.]*\s*|[-+\u2212\d.\seE_]+", bare[2]):
            value = Value("text", Span(script, *bare.span(2)), bare[2].strip())
            self._grids.set({bare[1].casefold(): Given(bare[1], Span(script, *bare.span(1)), value)}, override=True)
        elif (statement := parse_option(script, self._findings)).parts:
            self._grids.set(read_options(statement, statement.parts[0].children, self._findings), override=True)

    def add(self, statement: Statement) -> None:
        """Check the next statement."""
        parts = statement.parts
        if statement.keyword == "solve" or statement.keyword not in KEYWORDS["statement"]:
            # A wrong or misspelt `solve` still names its study, so that those who use it stay quiet.
            self._solved.append(None)
            name = self._study_name(statement)
            if parts is not None:
                self._solve(statement, parts, name)
        elif parts is None:
            return
        elif statement.keyword == "set":
            self._grids.set(read_options(statement, parts[0].children, self._findings))
        else:
            self._show(statement, parts)

    def finish(self) -> tuple[Solve | Output, ...]:
        """The steps of the plan. Files are checked last, when all that the script reads is known."""
        self._grids.warn_of_unused()
        written: dict[Path, Span] = {}
        for span, path in self._files:
            with self._findings.part(span):
                check_output_file(self._context, path)
            if (first := written.setdefault(path, span)) is not span:
                self._findings.warn(span, f"this writes over {path.name}, which line {first.line} writes too")
        return tuple(
            step if isinstance(step, Output) else Solve(tuple(each.task for each in step[1]), step[0])
            for step in self._steps
        )

    def _study_name(self, statement: Statement) -> str | None:
        marks = ("AS",) if statement.parts else ("AS", "NAME")
        names = [name for word, name in pairwise(statement.tokens) if word.casefold() == "as" and word.type in marks]
        if not names:
            return None
        if names[0] in self._studies:
            self._findings.error(statement.span(names[0]), f"there is already a study called '{names[0]}'")
        self._studies[str(names[0])] = None
        return str(names[0])

    def _solve(self, statement: Statement, parts: list[Node], name: str | None) -> None:
        clauses = read_clauses(statement, parts[1], ("with", "as"), self._findings)
        problems = self._listed(statement, parts[0])
        schemes = self._listed(statement, clauses.operands["with"]) if "with" in clauses.operands else []
        self._solved[-1] = found = self._grids.solve(statement.span(), problems, schemes, clauses.options)
        self._steps.append((name, found))
        if name:
            self._studies[name] = found

    def _listed(self, statement: Statement, tree: Node) -> list[Value]:
        values = [read_value(statement, node, self._findings) for node in tree.children]
        for value in values:
            if not value.flattened():
                raise CheckError(value.span, "this list is empty")
        return [item for value in values for item in value.flattened()]

    def _show(self, statement: Statement, parts: list[Node]) -> None:
        showing = OutputChecker(self._context, statement, self._solved, self._studies)
        try:
            self._steps.append(showing.check(parts))
        finally:
            if showing.file:
                self._files.append(showing.file)
