"""The check of a block's expressions, which turns them into the steps of a `Program`."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from detoolkit.errors import did_you_mean
from detoolkit.kernels.arrays import Array
from detoolkit.language import tree
from detoolkit.language.diagnostics import AlreadyReported, CheckError, Findings
from detoolkit.language.script import Span
from detoolkit.problem import limits, program
from detoolkit.problem.program import ELEMENTWISE, OPERATORS, REDUCTIONS, Program, Step

# A capital E is left alone: it is far more often a modulus that someone forgot to define.
_CONSTANTS = {"pi": math.pi, "Pi": math.pi, "PI": math.pi, "\u03c0": math.pi, "e": math.e, "inf": math.inf}


class Term(NamedTuple):
    """The value of an expression: a constant, or else a register.

    Attributes:
        size: None for a number.
        real: Whether it is a real variable, or some elements of one.
        words: If it is a word, those that its value is an index of.
    """

    size: int | None
    register: int | None = None
    constant: Any = None
    needs_answer: bool = False
    real: bool = False
    words: tuple[str, ...] | None = None

    @property
    def width(self) -> int:
        """How many numbers it has."""
        return self.size or 1


class Answer(NamedTuple):
    """A name for some columns of the answers. `size` is None for a number."""

    name: str
    size: int | None
    columns: slice


class Scope:
    """The names and steps of one block. What has no variable in it is worked out at once.

    Attributes:
        names: What the block has defined so far. None stands for a definition with an error.
        answers: What its programs or a person give.
        cells: How many numbers the steps so far work through for one point.
    """

    def __init__(self, findings: Findings, block: tree.Block, most_cells: int) -> None:
        self.names: dict[str, Term | None] = {}
        self.members = block.members
        self.answers: list[Answer] = []
        self.cells = 0
        self._steps: list[Any] = []
        self._findings, self._most_cells = findings, most_cells
        right = [each for each in block.members if not isinstance(each, tree.Unparsed)]
        self._places = {name.text: name.span for member in right[::-1] for name in member.defines[::-1]}

    def declares(self, name: str) -> bool:
        """Whether any line of the block defines a name."""
        return name in self._places

    def define(self, name: tree.Name, term: Term) -> None:
        """Give a term a name."""
        if self.names.get(name.text):
            raise CheckError(name.span, f"'{name.text}' is already defined on line {self._places[name.text].line}")
        if "." in name.text:
            raise CheckError(name.span, "a name in a problem cannot hold a dot")
        self.names[name.text] = term

    def size(self, declaration: tree.Declaration) -> int | None:
        """The size that a declaration gives, or None for a number."""
        if declaration.size is None:
            return None
        what, span = f"the size of {declaration.name.text}", declaration.size.span
        size = self.constant(declaration.size, what)
        if size > limits.VARIABLES:
            raise CheckError(span, f"{what} is past the limit of {limits.VARIABLES:,}")
        if size < 1 or not size.is_integer():
            raise CheckError(span, f"{what} must be a whole number of at least 1, not {size:g}")
        return int(size)

    def answer(self, declaration: tree.Declaration) -> Answer:
        """Define a name as the next columns of the answers."""
        name, size, first = (
            declaration.name,
            self.size(declaration),
            self.answers[-1].columns.stop if self.answers else 0,
        )
        self.define(name, self.columns(Term(None, program.ANSWERS, needs_answer=True), first, size, name.span))
        self.answers.append(Answer(name.text, size, slice(first, first + (size or 1))))
        return self.answers[-1]

    def columns(self, source: Term, first: int, size: int | None, span: Span) -> Term:
        """Some columns of the points or of the answers."""
        return self._apply(partial(program.columns, slice(first, first + (size or 1))), [source], size, span)

    def program(self, tables: Sequence[Term | Sequence[Term]]) -> Program:
        """A program that gives a table for each term, or for each list of terms."""
        groups: list[Sequence[Term]] = [[each] if isinstance(each, Term) else each for each in tables]
        results = [[(self._register(term), term.width) for term in terms] for terms in groups]
        return program.pruned(self._steps, results, self.cells or 1)

    def term(self, expression: tree.Expression) -> Term:
        """The value of an expression. Each of its errors is reported."""
        values: list[Term | None] = []
        for node in tree.bottom_up(expression):
            first, value = len(values) - len(node.operands), None
            terms = [each for each in values[first:] if each]
            with self._findings.part(node.span):
                if isinstance(node, tree.Function):
                    _check_call(node.name.text, len(node.operands), node.name.span, node.name.text in self.names)
                if len(terms) == len(node.operands):
                    value = self._combine(node, terms)
            values[first:] = [value]
        if values[0] is None:
            raise AlreadyReported
        return values[0]

    def constant(self, expression: tree.Expression, what: str) -> float:
        """The value of an expression that must be one number, known before the run."""
        term = self.term(expression)
        if term.size is not None:
            raise CheckError(expression.span, f"{what} must be a number, not a vector of {term.size}")
        if term.constant is None:
            raise CheckError(expression.span, f"{what} cannot depend on a variable")
        return float(term.constant)

    def lookup(self, name: str, span: Span) -> Term:
        """What a name stands for. The user's names come before the constants."""
        if name in self.names:
            if (term := self.names[name]) is None:
                raise AlreadyReported
            return term
        if later := self._places.get(name):
            raise CheckError(span, f"'{name}' is used before line {later.line} defines it")
        if name in _CONSTANTS:
            return Term(None, constant=_CONSTANTS[name])
        raise CheckError(span, f"undefined name '{name}'", self._hint(name))

    def elementwise(self, function: Callable[..., Any], terms: Sequence[Term], span: Span) -> Term:
        """A function of numbers, or of vectors of one size, element by element."""
        sizes = list(dict.fromkeys(term.size for term in terms if term.size is not None))
        if len(sizes) > 1:
            raise CheckError(span, f"these vectors differ in size: {sizes[0]} and {sizes[1]}")
        self.spend(max(0, len(terms) - 2) * max(sizes, default=1), span)
        return self._apply(function, terms, sizes[0] if sizes else None, span)

    def element(self, name: str, span: Span, indexes: Array) -> Term:
        """These elements, from 1, of the named vector."""
        return self._element(name, span, Term(len(indexes), constant=indexes), span)

    def _element(self, name: str, span: Span, index: Term, place: Span) -> Term:
        vector = self.lookup(name, span)
        if vector.size is None:
            raise CheckError(span, f"'{name}' is a number, not a vector")
        if index.constant is None:
            raise CheckError(place, "an index cannot depend on a variable")
        numbers = np.atleast_1d(index.constant)
        wrong = numbers[(numbers < 1) | (numbers > vector.size) | (numbers != np.rint(numbers))]
        if len(wrong):
            cause = "is out of range" if wrong[-1] == np.rint(wrong[-1]) else "is not a whole number"
            raise CheckError(
                place, f"index {wrong[-1]:g} {cause}", f"{name} runs from {name}[1] to {name}[{vector.size}]"
            )
        places = numbers.astype(np.intp) - 1
        which = slice(int(places[0]), int(places[-1]) + 1) if (np.diff(places) == 1).all() else places
        return self._apply(partial(program.columns, which), [vector], index.size, span)._replace(real=vector.real)

    def spend(self, cells: int, span: Span) -> None:
        """Count numbers against the limit, before the memory for them is taken."""
        if self.cells + cells > self._most_cells:
            message = (
                f"this takes the script's expressions past the limit of {limits.EXPRESSION_CELLS:,} numbers a point"
            )
            raise CheckError(span, message)
        self.cells += cells

    def _register(self, term: Term) -> int:
        return self._emit(term.constant) if term.register is None else term.register

    def _emit(self, step: Any) -> int:
        self._steps.append(step)
        return program.FIRST_STEP + len(self._steps) - 1

    def _combine(self, node: tree.Expression, terms: list[Term]) -> Term:
        match node:
            case tree.Name():
                return self.lookup(node.text, node.span)
            case tree.Number() if math.isinf(node.value):
                raise CheckError(node.span, "this number is too large")
            case tree.Number():
                return Term(None, constant=float(node.value))
            case tree.Function():
                return self._call(node.name.text.casefold(), terms, node.name.span)
            case tree.Element() if len(terms) == 1:
                return self._element(node.name.text, node.name.span, terms[0], node.operands[0].span)
            case tree.Vector():
                widths = tuple(term.width for term in terms)
                return self._apply(partial(program.joined, widths), terms, sum(widths), node.span)
            case tree.Range():
                return self._range(terms[0], terms[1], node.operators[0].span)
            case tree.Comparison():
                # A chain such as a < b < c holds if each link does.
                pairs = zip(node.operators, pairwise(terms), strict=True)
                links = [self.elementwise(OPERATORS[sign], pair, sign.span) for sign, pair in pairs]
                return self.elementwise(ELEMENTWISE["min"][0], links, node.operators[0].span) if links[1:] else links[0]
            case tree.Operation(operators=[sign]) if len(terms) == 1:
                return self.elementwise(np.negative, terms, sign.span) if sign == "-" else terms[0]
            case tree.Operation(operators=[sign]) if sign == "^" and terms[1].size is None and terms[1].constant == 2:
                return self.elementwise(np.square, terms[:1], sign.span)
            case tree.Operation() if "@" not in node.operators:
                result = terms[0]
                for sign, term in zip(node.operators, terms[1:], strict=True):
                    result = self.elementwise(OPERATORS[sign], [result, term], sign.span)
                return result
        raise CheckError(node.span, "expected numbers here")

    def _call(self, name: str, terms: list[Term], span: Span) -> Term:
        if name not in REDUCTIONS or len(terms) > 1:
            return self.elementwise(ELEMENTWISE[name][0], terms, span)
        if terms[0].size is None:
            raise CheckError(span, f"{name} needs a vector, not a number", f"as in {name}(x) or {name}([a, b])")
        self.spend(terms[0].size, span)
        return self._apply(REDUCTIONS[name], terms, None, span)

    def _range(self, first: Term, last: Term, span: Span) -> Term:
        if any(end.size is not None or end.constant is None or not end.constant.is_integer() for end in (first, last)):
            raise CheckError(span, "the ends of a range must be whole numbers that depend on no variable")
        size = int(last.constant) - int(first.constant) + 1
        if size < 1:
            raise CheckError(span, f"the range {first.constant:g}..{last.constant:g} is empty")
        self.spend(size, span)
        return Term(size, constant=first.constant + np.arange(size, dtype=float))

    def _apply(self, function: Callable[..., Any], terms: Sequence[Term], size: int | None, span: Span) -> Term:
        self.spend(size or 1, span)
        if any(term.constant is None for term in terms):
            register = self._emit(Step(function, tuple(map(self._register, terms))))
            return Term(size, register, needs_answer=any(term.needs_answer for term in terms))
        # In floating point, so that 9^9^9^9 overflows at once.
        with np.errstate(all="ignore"):
            value = np.asarray(function(*(term.constant for term in terms)), dtype=float)
        if not np.isfinite(value).all() and all(np.isfinite(term.constant).all() for term in terms):
            cause = "has no real value" if np.isnan(value).any() else "is infinite or too large"
            raise CheckError(span, f"the result of this {cause}")
        return Term(size, constant=value.item() if size is None else value)

    def _hint(self, name: str) -> str | None:
        stem = name.rstrip("0123456789")
        vector = self.names.get(stem.rstrip("_"))
        if vector and vector.size and stem != name:
            return f"did you mean '{stem.rstrip('_')}[{name[len(stem) :]}]'?"
        if name[-1] in "\u00b2\u00b3":
            return "write a power with ^, as in x^2"
        if name.casefold() in ELEMENTWISE or name.casefold() in REDUCTIONS:
            return f"it is a function: write {name}(...)"
        return did_you_mean(name, [*self.names, "pi"])


def _check_call(name: str, count: int, span: Span, defined: bool) -> None:
    folded = name.casefold()
    if folded in REDUCTIONS and count == 1:
        return
    if folded in ELEMENTWISE:
        wanted = ELEMENTWISE[folded][1]
        if wanted not in (None, count):
            raise CheckError(span, f"{folded} takes {wanted} argument{'s' * (wanted != 1)}, not {count}")
    elif folded in REDUCTIONS:
        raise CheckError(span, f"{folded} takes one vector, not {count} arguments", f"write {folded}([a, b])")
    elif defined:
        raise CheckError(
            span, f"'{name}' is not a function", f"write {name}[1] for an element, or {name} * (...) for a product"
        )
    else:
        known = sorted({*ELEMENTWISE, *REDUCTIONS})
        other = {"where": "write if(condition, a, b)", "pow": "write a^b"}.get(folded)
        raise CheckError(
            span, f"unknown function '{name}'", other or did_you_mean(name, known) or f"there are {', '.join(known)}"
        )
