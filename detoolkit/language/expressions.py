"""The check of a block's expressions, which turns them into the steps of a `Program`."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from lark import Token

from detoolkit.errors import did_you_mean
from detoolkit.kernels.arrays import Array
from detoolkit.language.diagnostics import AlreadyReported, CheckError, Findings, Span
from detoolkit.language.syntax import Node, Statement, bottom_up
from detoolkit.language.values import number_of
from detoolkit.problem import limits, program
from detoolkit.problem.program import ELEMENTWISE, OPERATORS, REDUCTIONS, Step

# A capital E is left alone: it is far more often a modulus that someone forgot to define.
_CONSTANTS = {"pi": math.pi, "Pi": math.pi, "PI": math.pi, "\u03c0": math.pi, "e": math.e, "inf": math.inf}


class Term(NamedTuple):
    """The value of an expression: a constant, or else a register. `size` is None for a number."""

    size: int | None
    register: int | None = None
    constant: Any = None

    @property
    def width(self) -> int:
        """How many numbers it has."""
        return self.size or 1


class Expressions:
    """The names and steps of one block. What has no variable in it is worked out at once.

    Attributes:
        names: What the block has defined so far. None stands for a definition with an error.
        cells: How many numbers the steps so far work through for one point.
    """

    def __init__(self, findings: Findings, most_cells: int, later: Callable[[str], Span | None]) -> None:
        self.names: dict[str, Term | None] = {}
        self.steps: list[Step | Array | float] = []
        self.cells = 0
        self._findings, self._most_cells, self._later = findings, most_cells, later

    def term(self, statement: Statement, tree: Node) -> Term:
        """The value of an expression. Each of its errors is reported."""
        values: list[Any] = []
        for node in bottom_up(tree):
            if isinstance(node, Token):
                values.append(node)
                continue
            count = len(node.children)
            values[-count:] = [self._attempt(statement, node, values[-count:])]
        whole = self._operand(statement, values[0])
        if whole is None:
            raise AlreadyReported
        return whole

    def constant(self, statement: Statement, tree: Node, what: str) -> float:
        """The value of an expression that must be one number, known before the run."""
        term = self.term(statement, tree)
        if term.size is not None:
            raise CheckError(statement.span(tree), f"{what} must be a number, not a vector of {term.size}")
        if term.constant is None:
            raise CheckError(statement.span(tree), f"{what} cannot depend on a variable")
        return float(term.constant)

    def lookup(self, name: str, span: Span) -> Term:
        """What a name stands for. The user's names come before the constants."""
        if name in self.names:
            if (term := self.names[name]) is None:
                raise AlreadyReported
            return term
        if later := self._later(name):
            raise CheckError(span, f"'{name}' is used before line {later.line} defines it")
        if name in _CONSTANTS:
            return Term(None, constant=_CONSTANTS[name])
        raise CheckError(span, f"undefined name '{name}'", self._hint(name))

    def emit(self, function: Callable[..., Any], operands: Sequence[int], size: int | None, span: Span) -> Term:
        """Add a step on these registers."""
        self.spend(size or 1, span)
        self.steps.append(Step(function, tuple(operands)))
        return Term(size, program.FIRST_STEP + len(self.steps) - 1)

    def register(self, term: Term) -> int:
        """The register that holds a term."""
        if term.register is not None:
            return term.register
        self.steps.append(term.constant)
        return program.FIRST_STEP + len(self.steps) - 1

    def elementwise(self, function: Callable[..., Any], terms: Sequence[Term], span: Span) -> Term:
        """A function of numbers, or of vectors of one size, element by element."""
        sizes = list(dict.fromkeys(term.size for term in terms if term.size is not None))
        if len(sizes) > 1:
            raise CheckError(span, f"these vectors differ in size: {sizes[0]} and {sizes[1]}")
        self.spend(max(0, len(terms) - 2) * max(sizes, default=1), span)
        return self._apply(function, terms, sizes[0] if sizes else None, span)

    def element(self, name: str, span: Span, index: Term, place: Span) -> Term:
        """One element of the named vector, or several for a vector of indexes."""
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
        return self._apply(partial(program.columns, which), [vector], index.size, span)

    def spend(self, cells: int, span: Span) -> None:
        """Count numbers against the limit, before the memory for them is taken."""
        if self.cells + cells > self._most_cells:
            message = (
                f"this takes the script's expressions past the limit of {limits.EXPRESSION_CELLS:,} numbers a point"
            )
            raise CheckError(span, message)
        self.cells += cells

    def _attempt(self, statement: Statement, node: Node, values: list[Any]) -> Term | None:
        """The term of a node whose children have these values, or None after an error."""
        if node.data == "function" or node.data == "element":
            marks, values = values[:1], values[1:]
        else:
            marks = [each for each in values if isinstance(each, Token) and each.type not in ("NAME", "NUMBER")]
            values = [each for each in values if not isinstance(each, Token) or each.type in ("NAME", "NUMBER")]
        operands = [self._operand(statement, each) for each in values]
        terms = [each for each in operands if each is not None]
        with self._findings.part(statement.span()):
            if node.data == "function":
                _check_call(marks[0], len(operands), statement.span(marks[0]), marks[0] in self.names)
            if len(terms) == len(operands):
                return self._combine(statement, node, marks, terms)
        return None

    def _operand(self, statement: Statement, value: Token | Term | None) -> Term | None:
        if not isinstance(value, Token):
            return value
        with self._findings.part(span := statement.span(value)):
            if value.type == "NAME":
                return self.lookup(str(value), span)
            if math.isinf(number := float(number_of(value))):
                raise CheckError(span, "this number is too large")
            return Term(None, constant=number)
        return None

    def _combine(self, statement: Statement, node: Node, marks: list[Token], terms: list[Term]) -> Term:
        spans = [statement.span(mark) for mark in marks]
        if node.data == "function":
            return self._call(marks[0].casefold(), terms, spans[0])
        if node.data == "element":
            return self.element(str(marks[0]), spans[0], terms[0], statement.span(node.children[1]))
        if node.data == "vector":
            widths = tuple(term.width for term in terms)
            return self._apply(partial(program.joined, widths), terms, sum(widths), statement.span(node))
        if node.data == "range":
            return self._range(terms[0], terms[1], spans[0])
        if node.data == "signed":
            return self.elementwise(np.negative, terms, spans[0]) if marks[0] == "-" else terms[0]
        if node.data == "power" and terms[1].size is None and terms[1].constant == 2:
            return self.elementwise(np.square, terms[:1], spans[0])
        if node.data == "expression":
            # A chain such as a < b < c holds if each link does.
            pairs = zip(marks, pairwise(terms), spans, strict=True)
            links = [self.elementwise(OPERATORS[mark], pair, span) for mark, pair, span in pairs]
            return links[0] if len(links) == 1 else self.elementwise(ELEMENTWISE["min"][0], links, spans[0])
        result = terms[0]
        for mark, term, span in zip(marks, terms[1:], spans, strict=True):
            result = self.elementwise(OPERATORS[mark], [result, term], span)
        return result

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
        if any(term.constant is None for term in terms):
            return self.emit(function, [self.register(term) for term in terms], size, span)
        self.spend(size or 1, span)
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
