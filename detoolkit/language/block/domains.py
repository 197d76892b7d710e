"""The check of what follows `in` in a `var` statement."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detoolkit.errors import ProblemError
from detoolkit.language.block.expressions import Scope
from detoolkit.language.block.lookups import Origin
from detoolkit.language.block.terms import Term, need_numbers
from detoolkit.language.diagnostics import CheckError
from detoolkit.language.syntax import tree
from detoolkit.problem.variables import Choice, Integer, Permutation, Real, Variable, as_variable

_FORMS = "write [low, high] for a real variable, first..last for an integer, {a, b, c} for a set, or permutation(n)"


class Domain(NamedTuple):
    """What a `var` statement allows.

    Attributes:
        variables: One for all elements, or else one for each.
        size: The size that it asks of a declaration, if it asks one.
        whole: Whether the values are whole numbers.
        origin: The numbers of a set, and the table's column that they are from.
    """

    variables: Sequence[Variable]
    size: int | None = None
    whole: bool = False
    origin: Origin | None = None

    def describe(self, term: Term) -> Term:
        """A variable's term, with what is known of its values."""
        first = self.variables[0]
        if isinstance(first, Permutation):
            return term._replace(ends=(1, first.size))
        if isinstance(first, Choice):
            return term._replace(
                categories=tuple(map(str, first.values)) if first.unordered else None, origin=self.origin
            )
        if self.whole and len(self.variables) == 1:
            return term._replace(ends=(first.low, first.high))
        return term._replace(real=not self.whole)


def check_domain(statement: tree.Var, scope: Scope) -> Domain:
    """The domain of a statement's variables."""
    node, names = statement.domain, ", ".join(name.text for name in statement.defines)
    try:
        if isinstance(node, tree.RangeExpression | tree.Vector) and len(node.operands) == 2:
            return _interval(statement, scope, names)
        if extra := statement.log or statement.step:
            raise CheckError(extra.span, "only [low, high] and first..last can have `log` or `step`")
        if isinstance(node, tree.Members):
            return _set(node, scope, names)
        if isinstance(node, tree.Function) and node.name.text.casefold() == "permutation":
            if len(node.operands) > 1:
                raise CheckError(node.span, "permutation takes one number", "permutation(n) holds each of 1..n once")
            size = scope.size(tree.Declaration(statement.defines[0], node.operands[0]))
            return Domain([Permutation(size or 1, first=1)], size)
    except ProblemError as error:
        raise CheckError(node.span, str(error)) from None
    comma = "\na decimal is written with a point, as in 0.5" if isinstance(node, tree.Vector) else ""
    raise CheckError(node.span, f"this is not a domain for {names}", _FORMS + comma)


def _set(node: tree.Members, scope: Scope, names: str) -> Domain:
    for bare in (each for each in node.operands if isinstance(each, tree.Name) and not scope.knows(each.text)):
        raise CheckError(
            bare.span, f"undefined name '{bare.text}'", f'write a categorical value in quotes: "{bare.text}"'
        )
    members = scope.joined([scope.term(each) for each in node.operands], node.span)
    if members.constant is None:
        raise CheckError(node.span, f"the values of {names} cannot depend on a variable")
    if members.categories is None:
        column = members.origin or Origin("cells", members.constant)
        origin = column._replace(kind="variable", values=members.constant)
        return Domain([as_variable(names, Choice(members.constant.tolist()))], origin=origin)
    return Domain([as_variable(names, Choice([members.categories[int(i)] for i in members.constant], words=True))])


def _interval(statement: tree.Var, scope: Scope, names: str) -> Domain:
    parts, size = [], None
    for node in (*statement.domain.operands, *filter(None, [statement.step])):
        term, what = scope.term(node), f"{'the step' if node is statement.step else 'a bound'} of {names}"
        need_numbers([term], node.span)
        if term.constant is None:
            raise CheckError(node.span, f"{what} cannot depend on a variable")
        if len(term.shape) == 2 or (size and term.size not in (None, size)):
            raise CheckError(node.span, f"{what} must be a number or a vector{f' of {size}' * bool(size)}, not {term}")
        parts.append(term.constant)
        size = size or term.size
    whole, log = isinstance(statement.domain, tree.RangeExpression), statement.log is not None
    variables = []
    for i, (low, high, *step) in enumerate(
        np.column_stack(np.broadcast_arrays(*parts)).tolist() if size else [parts], 1
    ):
        name = f"{names}[{i}]" if size else names
        # `as_variable` refuses ends that are not whole.
        variable = as_variable(name, Integer(low, high, log=log) if whole else Real(low, high, log=log))
        if step and whole and not step[0].is_integer():
            raise ProblemError(f"integer variable {name} needs a whole step, not {step[0]:g}")
        variables.append(as_variable(name, Real(low, high, log=log, step=step[0])) if step else variable)
    return Domain(variables, size, whole)
