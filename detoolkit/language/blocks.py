"""The check of `problem ... end` blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, zip_longest
from pathlib import Path

import numpy as np

from detoolkit.errors import ProblemError
from detoolkit.language import tree
from detoolkit.language.context import Context
from detoolkit.language.diagnostics import AlreadyReported, CheckError
from detoolkit.language.expressions import Scope, Term
from detoolkit.language.grammar import KEYWORDS, number_of, unquote
from detoolkit.language.simulation import PointFunction, Simulation, SimulatorChecker
from detoolkit.problem import limits, program
from detoolkit.problem.definition import Problem
from detoolkit.problem.program import Program
from detoolkit.problem.variables import Choice, Integer, Real, Variable, as_variable


@dataclass(frozen=True, eq=False)
class ProblemBlock:
    """A checked block. It keeps the `Block` protocol of the plan.

    Attributes:
        variables: Each declaration's name, size (None for a number) and domain.
        objectives: Each objective's name, and whether it is maximised.
        folder: Where its programs run, or None if it runs none.
    """

    name: str
    definition: str
    files: tuple[Path, ...]
    variables: tuple[tuple[str, int | None, Variable], ...]
    objectives: tuple[tuple[str, bool], ...]
    constraints: int
    equalities: int
    answers: tuple[str, ...]
    program: Program
    simulation: Simulation | None
    folder: Path | None

    def moved(self, folder: Path) -> "ProblemBlock":
        """The same block, with its programs running in another folder."""
        return replace(self, folder=folder)

    def __call__(self) -> Problem:
        bounds = {each: domain for name, size, domain in self.variables for each in _elements(name, size)}
        make = partial(
            Problem,
            bounds=bounds,
            objectives=[name for name, _ in self.objectives],
            constraints=self.constraints,
            equalities=self.equalities,
            maximize=[name for name, maximized in self.objectives if maximized],
        )
        if self.simulation is None:
            return make(self.program)
        simulator = self.simulation.simulator(self.program, self.folder)
        function = PointFunction(simulator, self.program)
        return make(function, vectorized=False, remember=True, simulator=simulator, answers=self.answers)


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
        self._findings, self._scope = context.findings, scope
        self._simulator = SimulatorChecker(context, scope)
        self._variables: dict[str, tuple[str, int | None, Variable]] = {}
        self._width = 0
        self._objectives: dict[str, tuple[Term, bool]] = {}
        self._constraints: list[Term] = []
        self._equalities: list[Term] = []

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
        groups = ([term for term, _ in self._objectives.values()], self._constraints, self._equalities)
        return ProblemBlock(
            name=name.text,
            definition="\n".join(map(_canonical, block.members)),
            files=simulation.files if simulation else (),
            variables=tuple(self._variables.values()),
            objectives=tuple((each, maximized) for each, (_, maximized) in self._objectives.items()),
            constraints=sum(term.width for term in self._constraints),
            equalities=sum(term.width for term in self._equalities),
            answers=tuple(each for answer in self._scope.answers for each in _elements(answer.name, answer.size)),
            program=self._scope.program([terms for terms in groups if terms]),
            simulation=simulation,
            folder=simulation.folder if simulation else None,
        )

    def _member(self, member: tree.Statement) -> None:
        match member:
            case tree.Var():
                self._var(member)
            case tree.Let():
                self._scope.define(member.name, self._scope.term(member.value)._replace(real=False))
            case tree.Objective():
                self._objective(member)
            case tree.Require():
                self._require(member.condition)
            case tree.Run() | tree.Write() | tree.Read() | tree.Measure() | tree.Copy():
                self._simulator.check(member)
            case _:
                raise AlreadyReported

    def _var(self, member: tree.Var) -> None:
        domain = self._domain(member.domain, ", ".join(name.text for name in member.defines))
        for declaration in member.declared:
            name, size = declaration.name, self._scope.size(declaration)
            if self._width + (size or 1) > limits.VARIABLES:
                message = f"{name.text} takes the problem past the limit of {limits.VARIABLES:,} variables"
                raise CheckError(name.span, message)
            if isinstance(domain, Choice):
                self._scope.spend((size or 1) * len(domain.values), name.span)
            term = self._scope.columns(Term(None, program.POINTS), self._width, size, name.span)
            self._scope.define(name, term._replace(real=isinstance(domain, Real)))
            self._variables[name.text] = (name.text, size, domain)
            self._width += size or 1

    def _domain(self, node: tree.Expression, names: str) -> Variable:
        declared: Variable
        if isinstance(node, tree.Members):
            terms = [self._scope.term(each) for each in node.operands]
            if any(term.constant is None for term in terms):
                raise CheckError(node.span, f"the values of {names} cannot depend on a variable")
            self._scope.spend(sum(term.width for term in terms), node.span)
            declared = Choice(np.hstack([term.constant for term in terms]).tolist())
        elif isinstance(node, tree.Range | tree.Vector) and len(node.operands) == 2:
            low, high = (self._scope.constant(end, f"a bound of {names}") for end in node.operands)
            # `as_variable` refuses ends that are not whole.
            declared = Integer(low, high) if isinstance(node, tree.Range) else Real(low, high)  # type: ignore[arg-type]
        else:
            hint = "write [low, high] for a real variable, first..last for an integer, or {a, b, c} for a set"
            if isinstance(node, tree.Vector) and len(node.operands) > 2:
                hint += "\na decimal is written with a point, as in 0.5"
            raise CheckError(node.span, f"this is not a domain for {names}", hint)
        try:
            return as_variable(names, declared)
        except ProblemError as error:
            raise CheckError(node.span, str(error)) from None

    def _objective(self, member: tree.Objective) -> None:
        name, value, term = member.name, member.value, self._scope.term(member.value)
        if term.size is not None:
            hint = "take one element, as in x[1], or reduce it, as in sum(x)"
            raise CheckError(value.span, f"an objective must be a number, not a vector of {term.size}", hint)
        if len(self._objectives) == limits.OBJECTIVES:
            raise CheckError(member.span, f"this objective is past the limit of {limits.OBJECTIVES}")
        # `minimize drag` takes the name of a `let` or an answer. A variable keeps its name for itself.
        alone = value.text if isinstance(value, tree.Name) and value.text in self._scope.names else None
        borrowed = None if alone in self._variables else alone
        if name and name.text != borrowed:
            self._scope.define(name, term._replace(real=False))
        label = name.text if name else borrowed or f"f{len(self._objectives) + 1}"
        if label in self._objectives or (not name and not borrowed and self._scope.declares(label)):
            hint = f"give this objective a name of its own: {member.keyword} NAME = ..."
            raise CheckError((name or value).span, f"the name '{label}' is taken", hint)
        self._objectives[label] = (term, member.keyword == "maximize")

    def _require(self, node: tree.Expression) -> None:
        if not isinstance(node, tree.Comparison):
            raise CheckError(node.span, "require needs a comparison", "compare with <=, >= or ==")
        sides = []
        for side in node.operands:
            with self._findings.part(side.span):
                sides.append(self._scope.term(side))
        for relation in node.operators:
            if relation not in ("<=", ">=", "=="):
                hint = "a constraint holds on its boundary too: write <=, >= or =="
                raise CheckError(relation.span, f"require cannot use '{relation}'", hint)
        if len(sides) < len(node.operands):
            raise AlreadyReported
        for relation, pair in zip(node.operators, pairwise(sides), strict=True):
            group = self._equalities if relation == "==" else self._constraints
            excess = pair[::-1] if relation == ">=" else pair
            group.append(self._scope.elementwise(np.subtract, excess, relation.span))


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
