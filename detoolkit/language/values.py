"""Options and their values, as a script writes them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal

from lark import Token

from detoolkit.errors import OptionError
from detoolkit.language.diagnostics import CheckError, Findings, Span
from detoolkit.language.syntax import Node, Statement, unquote
from detoolkit.problem import limits
from detoolkit.registry import Registry
from detoolkit.registry.options import Call, Option

_WORDS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True, eq=False)
class Value:
    """A number, a word, quoted text, a list of `items`, or a call with `options`."""

    kind: Literal["number", "word", "text", "list", "call"]
    span: Span
    content: Any = None
    items: tuple["Value", ...] = ()
    options: "Options" = field(default_factory=dict)

    def flattened(self) -> tuple["Value", ...]:
        """The items of a list, or else the value itself."""
        return self.items if self.kind == "list" else (self,)


@dataclass(frozen=True, eq=False)
class Given:
    """One NAME=VALUE. `span` is that of the name."""

    name: str
    span: Span
    value: Value


# By name, in lower case.
Options = dict[str, Given]


def number_of(token: Token) -> float:
    """The value of a NUMBER. Whole ones stay exact, since a seed has more bits than a float."""
    digits = token.replace("_", "")
    return int(digits) if digits.isdigit() and len(digits) < 30 else float(digits)


def read_value(statement: Statement, node: Node, findings: Findings) -> Value:
    """The value that a node of the tree stands for."""
    if isinstance(node, Token):
        text = node.type == "STRING"
        return Value("text" if text else "word", statement.span(node), unquote(node) if text else str(node))
    first, *rest = node.children
    if node.data == "number":
        return Value("number", statement.span(node), number_of(node.children[-1]) * (-1 if first == "-" else 1))
    if node.data == "call":
        options = read_options(statement, rest[0].children if rest else [], findings)
        return Value("call", statement.span(first), str(first), options=options)
    items = [read_value(statement, each, findings) for each in (rest[0].children if len(rest) > 1 else [])]
    return Value("list", statement.span(first)._replace(end=statement.span(rest[-1]).end), items=tuple(items))


def read_options(statement: Statement, nodes: Iterable[Node], findings: Findings) -> Options:
    """The options that these `option` nodes give."""
    options: Options = {}
    for node in nodes:
        name, value = node.children
        if name.casefold() in options:
            findings.error(statement.span(name), f"{name} is given twice", f"for a grid, write {name}=[a, b]")
        options[name.casefold()] = Given(str(name), statement.span(name), read_value(statement, value, findings))
    return options


def plain(value: Value, untyped: bool = False) -> Any:
    """The value in Python's terms. Where no type is declared, true, false and none are Python's own."""
    if value.kind == "list":
        return [plain(item, untyped) for item in value.items]
    if value.kind == "call":
        return Call(value.content, {each.name: plain(each.value) for each in value.options.values()})
    return _WORDS.get(value.content.casefold(), value.content) if untyped and value.kind == "word" else value.content


def convert(registry: Registry, option: Option, value: Value) -> Any:
    """The one checked value that `value` gives to an option."""
    if option.takes_list and len(value.items) > 1:
        for item in value.items:
            _convert(registry, option, Value("list", item.span, items=(item,)))
    return _convert(registry, option, value)


def _convert(registry: Registry, option: Option, value: Value) -> Any:
    try:
        return registry.convert(option, plain(value, untyped=option.annotation is Any))
    except OptionError as error:
        raise CheckError(value.span, error.message, error.hint) from None


def alternatives(registry: Registry, option: Option, value: Value) -> list[Value]:
    """The values that a grid takes along one option. A list inside a plugin's call multiplies too."""
    if option.takes_list:
        return [value]
    if not value.flattened():
        raise CheckError(value.span, f"{option.name} needs at least one value")
    found: list[Value] = []
    for item in value.flattened():
        found += _calls(registry, option, item) if item.kind == "call" else [item]
        check_grid(len(found), value.span)
    return found


def _calls(registry: Registry, option: Option, call: Value) -> Iterator[Value]:
    entry = registry.find("mutation", call.content) if option.plugin_kind == "mutation" else None
    lists = {name.casefold() for name, each in entry.options.items() if each.takes_list} if entry else set(call.options)
    axes = [
        (each.value,) if name in lists else each.value.flattened() or (each.value,)
        for name, each in call.options.items()
    ]
    check_grid(math.prod(map(len, axes)), call.span)
    for chosen in product(*axes):
        pairs = zip(call.options.items(), chosen, strict=True)
        options = {name: Given(each.name, each.span, value) for (name, each), value in pairs}
        yield Value("call", call.span, call.content, options=options)


def check_grid(size: int, span: Span) -> None:
    """Refuse a grid past the limit, before it is multiplied out."""
    if size > limits.CONFIGURATIONS:
        raise CheckError(span, f"this grid takes the script past the limit of {limits.CONFIGURATIONS:,} configurations")
