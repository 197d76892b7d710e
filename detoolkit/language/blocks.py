"""The check of `problem ... end` blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from detoolkit.language import tree
from detoolkit.language.context import Context
from detoolkit.language.diagnostics import AlreadyReported, CheckError
from detoolkit.language.domains import check_domain
from detoolkit.language.expressions import Scope
from detoolkit.language.grammar import KEYWORDS, number_of, unquote
from detoolkit.language.requirements import Requirements
from detoolkit.language.simulation import Simulation, SimulatorChecker
from detoolkit.language.terms import Term
from detoolkit.problem import limits, program
from detoolkit.problem.definition import Problem
from detoolkit.problem.program import Program
from detoolkit.problem.variables import Choice, Permutation, Variable

# A longer vector is a step on the way, and no value to show beside a design.
_LONGEST_SHOWN_LET = 20


@dataclass(frozen=True, eq=False)
class ProblemBlock:
    """A checked block. It keeps the `Block` protocol of the plan.

    Attributes:
        arguments: Those of its `Problem`, but for the function and the simulator.
        folder: Where its programs run, or None if it runs none.
    """

    name: str
    definition: str
    files: tuple[Path, ...]
    arguments: Mapping[str, Any]
    program: Program
    simulation: Simulation | None
    folder: Path | None

    def moved(self, folder: Path) -> "ProblemBlock":
        """The same block, with its programs running in another folder."""
        return replace(self, folder=folder)

    def __call__(self) -> Problem:
        if self.simulation is None:
            return Problem(self.program, **self.arguments)
        simulator = self.simulation.simulator(self.program, self.folder)
        return Problem(None, vectorized=False, simulator=simulator, **self.arguments)


class _Objective(NamedTuple):
    term: Term
    label: str
    maximized: bool


def check_blocks(context: Context, statements: Sequence[tree.Block]) -> tuple[ProblemBlock, ...]:
    """The blocks that are right. The names of the others are noted as broken."""
    findings, blocks, cells = context.findings, [], 0
    firsts: dict[str, tree.Token] = {}
    for statement in statements:
        name, failures = statement.tokens[:2][-1], findings.failures
        if (first := firsts.setdefault(name.casefold(), name)) is not name and statement.name:
            findings.error(name.span, f"there is already a problem called '{name}', on line {first.span.line}")
        scope = Scope(findings, statement, limits.EXPRESSION_CELLS - cells)
        with findings.part(name.span):
            blocks.append(_BlockChecker(context, scope).check(statement))
        cells += scope.cells
        if findings.failures > failures:
            context.broken.add(name.casefold())
    return tuple(blocks)


class _BlockChecker:
    def __init__(self, context: Context, scope: Scope) -> None:
        self._context, self._findings, self._scope = context, context.findings, scope
        self._simulator = SimulatorChecker(context, scope)
        self._requirements = Requirements(scope, context.findings)
        self._variables: dict[str, Variable] = {}
        self._variable_names: set[str] = set()
        self._is_number: list[bool] = []  # For each column of x: no word, and no part of a permutation.
        self._objectives: dict[str, _Objective] = {}
        self._lets: dict[str, Term] = {}
        self._data_files: list[Path] = []

    def check(self, block: tree.Block) -> ProblemBlock:
        failures = self._findings.failures
        for member in block.members:
            with self._findings.part(member.span):
                self._member(member)
            # The names of a wrong statement exist all the same, so that their uses raise no more errors.
            for defined in member.defines:
                self._scope.names.setdefault(defined.text, None)
        keywords, name = {member.keyword for member in block.members}, block.name
        if keywords <= {*KEYWORDS["member"]} and name:
            if "var" not in keywords:
                self._findings.error(name.span, f"problem '{name.text}' has no variable", "add one: var x in [0, 1]")
            if not keywords & {"minimize", "maximize"}:
                self._findings.error(
                    name.span, f"problem '{name.text}' has no objective", "add one: minimize NAME = ..."
                )
        simulation = self._simulator.finish()
        if self._findings.failures > failures or name is None:
            raise AlreadyReported
        groups = [[each.term for each in self._objectives.values()], *self._requirements.terms]
        return ProblemBlock(
            name=name.text,
            definition="\n".join(map(_canonical, block.members)),
            files=tuple(dict.fromkeys([*(simulation.files if simulation else ()), *self._data_files])),
            arguments=self._arguments(costly=simulation is not None),
            program=self._scope.program([terms for terms in groups if terms]),
            simulation=simulation,
            folder=simulation.folder if simulation else None,
        )

    def _arguments(self, costly: bool) -> dict[str, Any]:
        constraints, equalities = self._requirements.names
        lets = {
            name: term
            for name, term in self._lets.items()
            if term.constant is None and term.words is None
            if term.width <= _LONGEST_SHOWN_LET and name not in self._objectives
        }
        return {
            "bounds": self._variables,
            "objectives": list(self._objectives),
            "objective_labels": [each.label for each in self._objectives.values()],
            "maximize": [each.maximized for each in self._objectives.values()],
            "constraints": constraints,
            "equalities": equalities,
            "answers": [each for answer in self._scope.answers for each in _elements(answer.name, answer.size)],
            "lets": [each for name, term in lets.items() for each in _elements(name, term.size)],
            "details": self._scope.program([list(lets.values())]).outputs if lets else None,
            "free": self._requirements.free() if costly else None,
            "linear": None if self._context.editor else self._requirements.linear(self._is_number),
        }

    def _member(self, member: tree.Statement) -> None:
        match member:
            case tree.Var():
                self._var(member)
            case tree.Let():
                self._lets[member.name.text] = term = self._scope.term(member.value)._replace(real=False)
                self._scope.define(member.name, term)
            case tree.Data():
                self._data(member)
            case tree.Objective():
                self._objective(member)
            case tree.Require():
                self._requirements.check(member)
            case tree.Run() | tree.Write() | tree.Read() | tree.Measure() | tree.Copy():
                self._simulator.check(member)
            case _:
                raise AlreadyReported

    def _var(self, member: tree.Var) -> None:
        domain = check_domain(member, self._scope)
        first = domain.variables[0]
        for declaration in member.declared:
            name, size = declaration.name, self._scope.size(declaration)
            if isinstance(first, Permutation):
                size = size or first.size
            if domain.size not in (None, size):
                message = f"{name.text} has {size or 1} element{'s' * bool(size)}, but its domain has {domain.size}"
                raise CheckError(name.span, message, f"write {name.text}[{domain.size}]")
            if len(self._is_number) + (size or 1) > limits.VARIABLES:
                message = f"{name.text} takes the problem past the limit of {limits.VARIABLES:,} variables"
                raise CheckError(name.span, message)
            if isinstance(first, Choice):
                self._scope.spend((size or 1) * len(first.values), name.span)
            term = self._scope.columns(Term(None, program.POINTS), len(self._is_number), size, name.span)
            self._scope.define(name, term := domain.describe(term))
            elements = _elements(name.text, None if isinstance(first, Permutation) else size)
            self._variables |= zip_longest(elements, domain.variables, fillvalue=first)  # type: ignore[arg-type]
            self._variable_names.add(name.text)
            self._is_number += [term.words is None and not isinstance(first, Permutation)] * term.width

    def _data(self, member: tree.Data) -> None:
        from detoolkit.language.data import DataSource

        sheet: str | int | None = None
        for name, value in member.settings:
            if name.text.casefold() != "sheet" or sheet is not None:
                raise CheckError(name.span, "data takes one option, sheet", 'write sheet="Costs" or sheet=2')
            if isinstance(value, tree.Number) and isinstance(value.value, int):
                sheet = value.value
            elif isinstance(value, tree.Text | tree.Name):
                sheet = value.text
            else:
                raise CheckError(value.span, "sheet must be a name, or a number from 1")
        path = self._context.input_file(member.file.text, member.file.span, "data file", inside=True)
        with self._findings.part(member.file.span):
            source = DataSource(path, sheet, cached=self._context.editor)
            self._scope.spend(source.cells, member.file.span)
            self._scope.define(member.name, source)
        self._data_files.append(path)

    def _objective(self, member: tree.Objective) -> None:
        name, value, term = member.name, member.value, self._scope.term(member.value)
        if term.size is not None or term.words is not None:
            hint = "take one element, as in x[1], or reduce it, as in sum(x)" if term.size else None
            raise CheckError(value.span, f"an objective must be a number, not {term}", hint)
        if len(self._objectives) == limits.OBJECTIVES:
            raise CheckError(member.span, f"this objective is past the limit of {limits.OBJECTIVES}")
        # `minimize drag` takes the name of a `let` or an answer. A variable keeps its name, and lends only a label.
        alone = value.text if isinstance(value, tree.Name) and value.text in self._scope.names else None
        borrowed = None if alone in self._variable_names else alone
        if name and name.text != borrowed:
            self._scope.define(name, term._replace(real=False))
        key = name.text if name else borrowed or f"f{len(self._objectives) + 1}"
        if key in self._objectives or (not name and not borrowed and self._scope.declares(key)):
            hint = f"give this objective a name of its own: {member.keyword} NAME = ..."
            raise CheckError((name or value).span, f"the name '{key}' is taken", hint)
        label = alone or _element_name(value)
        if name or not label or any(label == each.label for each in self._objectives.values()):
            label = key
        self._objectives[key] = _Objective(term, label, member.keyword == "maximize")


def _element_name(node: tree.Expression) -> str | None:
    match node:
        case tree.Element(operands=[tree.Number() as index]):
            return f"{node.name.text}[{index.value:.0f}]"
    return None


def _elements(name: str, size: int | None) -> list[str]:
    return [name] if size is None else [f"{name}[{i}]" for i in range(1, size + 1)]


def _canonical(member: tree.Statement) -> str:
    """A statement's tokens, in one spelling. Stored answers are keyed by it, so it must never change."""
    words = []
    for token, after in zip_longest(member.tokens, member.tokens[1:]):
        if token.type == "NUMBER":
            words.append(repr(float(number_of(token))))
        elif token.type == "STRING":
            words.append(repr(unquote(token)))
        else:
            users = token.type in ("NAME", "KEY") and after != "("
            words.append(str(token) if users else token.casefold())
    return " ".join(words)
