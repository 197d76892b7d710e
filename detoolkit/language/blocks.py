"""The check of `problem ... end` blocks."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, zip_longest
from pathlib import Path

import numpy as np
from lark import Token, Tree

from detoolkit.errors import DetoolkitError, ProblemError
from detoolkit.language.commands import Command, Slot, files_named, is_available, split_command
from detoolkit.language.context import Context
from detoolkit.language.diagnostics import AlreadyReported, CheckError, Span
from detoolkit.language.expressions import Expressions, Term
from detoolkit.language.grammar import KEYWORDS
from detoolkit.language.syntax import Node, Statement, unquote
from detoolkit.language.values import number_of
from detoolkit.problem import limits, program
from detoolkit.problem.definition import Problem
from detoolkit.problem.program import Program
from detoolkit.problem.variables import Choice, Integer, Real, Variable, as_variable
from detoolkit.registry.options import unknown_option

_SHELL_SIGNS = {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"}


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
    program: Program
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
        if self.folder is None:
            return make(self.program)
        from detoolkit.problem.external import ExternalFunction

        if not self.folder.is_dir():
            raise ProblemError(
                f"problem '{self.name}' runs its program in {self.folder}, which this machine does not have; "
                "put the script's folder at the same path on every worker"
            )
        return make(ExternalFunction(self.program, self.folder), vectorized=False, remember=True)


def check_blocks(context: Context, headings: Sequence[Statement]) -> tuple[ProblemBlock, ...]:
    """The blocks that are right. The names of the others are noted as broken."""
    findings, blocks, cells = context.findings, [], 0
    places: dict[str, Span] = {}
    for heading in headings:
        name, failures = heading.tokens[:2][-1], findings.failures
        span = heading.span(name)
        if (first := places.setdefault(name.casefold(), span)) is not span and heading.parts:
            findings.error(span, f"there is already a problem called '{name}', on line {first.line}")
        checker = _BlockChecker(context, heading, limits.EXPRESSION_CELLS - cells)
        with findings.part(span):
            blocks.append(checker.check(str(name)))
        cells += checker.cells
        if findings.failures > failures:
            context.broken.add(name.casefold())
    return tuple(blocks)


class _BlockChecker:
    def __init__(self, context: Context, heading: Statement, most_cells: int) -> None:
        self._context, self._findings, self._heading = context, context.findings, heading
        self._places: dict[str, Span] = {}
        for member in heading.members:
            for token in _defined_by(member) if member.parts else ():
                self._places.setdefault(str(token), member.span(token))
        self._expressions = Expressions(self._findings, most_cells, self._places.get)
        self._variables: dict[str, tuple[str, int | None, Variable]] = {}
        self._width = 0
        self._objectives: dict[str, tuple[Term, bool]] = {}
        self._constraints: list[Term] = []
        self._equalities: list[Term] = []
        self._commands: list[Command] = []

    @property
    def cells(self) -> int:
        return self._expressions.cells

    def check(self, name: str) -> ProblemBlock:
        members, failures = self._heading.members, self._findings.failures
        checks: dict[str, Callable[..., None]]
        checks = {"var": self._var, "let": self._let, "require": self._require, "run": self._run}
        for member in members:
            with self._findings.part(member.span()):
                if member.parts is None:
                    raise AlreadyReported
                checks.get(member.keyword, self._objective)(member, *member.parts)
            # The names of a wrong statement exist all the same, so that their uses raise no more errors.
            for token in _defined_by(member):
                self._expressions.names.setdefault(str(token), None)
        keywords = {member.keyword for member in members}
        if keywords <= {*KEYWORDS["member"]} and self._heading.parts:
            span = self._heading.span(self._heading.parts[0])
            if "var" not in keywords:
                self._findings.error(span, f"problem '{name}' has no variable", "add one: var x in [0, 1]")
            if not keywords & {"minimize", "maximize"}:
                self._findings.error(span, f"problem '{name}' has no objective", "add one: minimize NAME = ...")
        if self._findings.failures > failures or self._heading.parts is None:
            raise AlreadyReported
        return self._block(name)

    def _block(self, name: str) -> ProblemBlock:
        groups = ([term for term, _ in self._objectives.values()], self._constraints, self._equalities)
        results = tuple(tuple((self._expressions.register(t), t.width) for t in terms) for terms in groups if terms)
        folder = self._context.script.folder
        files = tuple(dict.fromkeys(path for each in self._commands for path in files_named(each, folder)))
        for path in files:
            self._context.inputs[path] = "a file that a `run` command names"
        return ProblemBlock(
            name=name,
            definition="\n".join(map(_canonical, self._heading.members)),
            files=files,
            variables=tuple(self._variables.values()),
            objectives=tuple((each, maximized) for each, (_, maximized) in self._objectives.items()),
            constraints=sum(term.width for term in self._constraints),
            equalities=sum(term.width for term in self._equalities),
            program=Program(tuple(self._expressions.steps), results, self.cells),
            folder=folder if self._commands else None,
        )

    def _define(self, member: Statement, name: Token, term: Term) -> None:
        if self._expressions.names.get(name):
            raise CheckError(member.span(name), f"'{name}' is already defined on line {self._places[name].line}")
        if "." in name:
            raise CheckError(member.span(name), "a name in a problem cannot hold a dot")
        self._expressions.names[str(name)] = term

    def _size(self, member: Statement, declaration: Node) -> int | None:
        name, tree = declaration.children
        if tree is None:
            return None
        size = self._expressions.constant(member, tree, f"the size of {name}")
        if size > limits.VARIABLES:
            raise CheckError(member.span(tree), f"the size of {name} is past the limit of {limits.VARIABLES:,}")
        if size < 1 or not size.is_integer():
            raise CheckError(
                member.span(tree), f"the size of {name} must be a whole number of at least 1, not {size:g}"
            )
        return int(size)

    def _columns(self, source: int, first: int, size: int | None, span: Span) -> Term:
        return self._expressions.emit(partial(program.columns, slice(first, first + (size or 1))), [source], size, span)

    def _var(self, member: Statement, declared: Node, tree: Node) -> None:
        domain = self._domain(member, tree, ", ".join(each.children[0] for each in declared.children))
        for declaration in declared.children:
            name, size = declaration.children[0], self._size(member, declaration)
            if self._width + (size or 1) > limits.VARIABLES:
                raise CheckError(
                    member.span(name), f"{name} takes the problem past the limit of {limits.VARIABLES:,} variables"
                )
            if isinstance(domain, Choice):
                self._expressions.spend((size or 1) * len(domain.values), member.span(name))
            self._define(member, name, self._columns(program.POINTS, self._width, size, member.span(name)))
            self._variables[str(name)] = (str(name), size, domain)
            self._width += size or 1

    def _domain(self, member: Statement, tree: Node, names: str) -> Variable:
        kind, span = getattr(tree, "data", None), member.span(tree)
        declared: Variable
        if kind == "choice":
            terms = [self._expressions.term(member, each) for each in tree.children]
            if any(term.constant is None for term in terms):
                raise CheckError(span, f"the values of {names} cannot depend on a variable")
            self._expressions.spend(sum(term.width for term in terms), span)
            declared = Choice(np.hstack([term.constant for term in terms]).tolist())
        elif kind == "range" or (kind == "vector" and len(tree.children) == 2):
            ends = (tree.children[0], tree.children[-1])
            low, high = (self._expressions.constant(member, end, f"a bound of {names}") for end in ends)
            # `as_variable` refuses ends that are not whole.
            declared = Integer(low, high) if kind == "range" else Real(low, high)  # type: ignore[arg-type]
        else:
            hint = "write [low, high] for a real variable, first..last for an integer, or {a, b, c} for a set"
            if kind == "vector" and len(tree.children) > 2:
                hint += "\na decimal is written with a point, as in 0.5"
            raise CheckError(span, f"this is not a domain for {names}", hint)
        try:
            return as_variable(names, declared)
        except ProblemError as error:
            raise CheckError(span, str(error)) from None

    def _let(self, member: Statement, name: Token, tree: Node) -> None:
        self._define(member, name, self._expressions.term(member, tree))

    def _objective(self, member: Statement, name: Token | None, tree: Node) -> None:
        term = self._expressions.term(member, tree)
        if term.size is not None:
            hint = "take one element, as in x[1], or reduce it, as in sum(x)"
            raise CheckError(member.span(tree), f"an objective must be a number, not a vector of {term.size}", hint)
        if len(self._objectives) == limits.OBJECTIVES:
            raise CheckError(member.span(), f"this objective is past the limit of {limits.OBJECTIVES}")
        # `minimize drag` takes the name of a `let` or an answer. A variable keeps its name for itself.
        borrowed = isinstance(tree, Token) and tree in self._expressions.names and tree not in self._variables
        if name is not None and not (borrowed and str(name) == str(tree)):
            self._define(member, name, term)
        label = str(name or (tree if borrowed else f"f{len(self._objectives) + 1}"))
        if label in self._objectives or (name is None and not borrowed and label in self._places):
            hint = f"give this objective a name of its own: {member.keyword} NAME = ..."
            raise CheckError(member.span(name or tree), f"the name '{label}' is taken", hint)
        self._objectives[label] = (term, member.keyword == "maximize")

    def _require(self, member: Statement, tree: Node) -> None:
        if not isinstance(tree, Tree) or tree.data != "expression":
            raise CheckError(member.span(tree), "require needs a comparison", "compare with <=, >= or ==")
        sides = []
        for side in tree.children[::2]:
            with self._findings.part(member.span(side)):
                sides.append(self._expressions.term(member, side))
        relations: list[Node] = tree.children[1::2]
        for relation in relations:
            if relation not in ("<=", ">=", "=="):
                hint = "a constraint holds on its boundary too: write <=, >= or =="
                raise CheckError(member.span(relation), f"require cannot use '{relation}'", hint)
        if len(sides) <= len(relations):
            raise AlreadyReported
        for relation, pair in zip(relations, pairwise(sides), strict=True):
            group = self._equalities if relation == "==" else self._constraints
            excess = pair[::-1] if relation == ">=" else pair
            group.append(self._expressions.elementwise(np.subtract, excess, member.span(relation)))

    def _run(self, member: Statement, text: Token, declared: Node, *settings: Node) -> None:
        if self._context.safe:
            raise DetoolkitError("--safe refuses `run`, which starts a program")
        span, timeout, answers = (
            member.span(text),
            self._timeout(member, settings),
            declared.children if declared else [],
        )
        sizes = [self._size(member, each) for each in answers]
        operands = [program.WORKSPACE]
        arguments = split_command(unquote(text), span, partial(self._slot, span, operands))
        gives = tuple((str(each.children[0]), size) for each, size in zip(answers, sizes, strict=True))
        self._commands.append(command := Command(arguments, gives, timeout))
        self._warn_of_command(command, span)
        answer = self._expressions.emit(command, operands, sum(size or 1 for size in sizes), span)
        first = 0
        for declaration, size in zip(answers, sizes, strict=True):
            name = declaration.children[0]
            self._define(member, name, self._columns(self._expressions.register(answer), first, size, span))
            first += size or 1

    def _slot(self, command: Span, operands: list[int], match: re.Match[str]) -> Slot:
        """The place for one `{name}` or `{name[i]}`. Its register joins the operands."""
        name, found = match["name"], command.script.text.find(match[0], command.start, command.end)
        span = command._replace(start=found, end=found + len(match[0])) if found >= 0 else command
        if match[0].casefold() == "{dir}" and name not in self._places:
            return Slot(None)
        with self._findings.part(span):
            if match["index"] is None:
                term = self._expressions.lookup(name, span)
            elif ends := re.fullmatch(r"([0-9]{1,6})(?:\.\.([0-9]{1,6}))?", match["index"]):
                indexes = np.arange(int(ends[1]), int(ends[2] or ends[1]) + 1.0)
                if not len(indexes):
                    raise CheckError(span, f"the range {ends[0]} is empty")
                term = self._expressions.element(name, span, Term(len(indexes), constant=indexes), span)
            else:
                raise CheckError(
                    span, "an index in a command is written in digits", "for more, define a name with `let`"
                )
            operands.append(self._expressions.register(term))
        real = name in self._variables and isinstance(self._variables[name][2], Real)
        return Slot(len(operands) - 2, real)

    def _timeout(self, member: Statement, settings: Sequence[Node]) -> float | None:
        timeout = None
        for name, tree in (each.children for each in settings):
            with self._findings.part(member.span(name)):
                if name.casefold() != "timeout":
                    raise unknown_option(name, "run", ["timeout"])
                if timeout is not None:
                    raise DetoolkitError("timeout is given twice")
                timeout = self._expressions.constant(member, tree, "timeout")
                if not 0 < timeout <= 1e9:
                    raise CheckError(
                        member.span(tree), f"timeout must be above 0 and at most 1e9 seconds, not {timeout:g}"
                    )
        return timeout

    def _warn_of_command(self, command: Command, span: Span) -> None:
        words = ["".join(part for part in each if isinstance(part, str)) for each in command.arguments]
        for sign in _SHELL_SIGNS.intersection(words):
            hint = "for pipes and redirection, put the command in a script of its own and run that"
            self._findings.warn(span, f"no shell reads this command, so the program gets '{sign}' as an argument", hint)
        # Only a warning, since a cluster's workers may have what this machine lacks.
        if not is_available(command, self._context.script.folder):
            hint = "it must be on the PATH, or be an executable file named by its path, such as ./simulate"
            self._findings.warn(span, f"cannot find the program '{words[0]}'", hint)


def _elements(name: str, size: int | None) -> list[str]:
    return [name] if size is None else [f"{name}[{i}]" for i in range(1, size + 1)]


def _defined_by(member: Statement) -> list[Token]:
    """The names that a statement defines; with a syntax error, those that it seems to."""
    tokens, parts = member.tokens, member.parts
    if parts is not None and member.keyword in ("var", "run"):
        declared = parts[member.keyword == "run"]
        return [each.children[0] for each in declared.children] if declared else []
    names = [each for each in tokens[:2] if each.type == "KEY"]
    if parts is None and member.keyword != "require" and not names:
        return [each for each in tokens[1:] if each.type in ("NAME", "KEY") and each not in ("pi", "e")]
    return names if member.keyword != "require" else []


def _canonical(member: Statement) -> str:
    """A statement's tokens, in one spelling."""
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
