"""Options and their values, as a script writes them."""

import math
import re
from collections.abc import Collection, Iterator
from itertools import product
from typing import Any

from detoolkit.errors import DetoolkitError, OptionError
from detoolkit.language.diagnostics import CheckError, Findings
from detoolkit.language.syntax.parser import parse_options
from detoolkit.language.syntax.source import Script, Span
from detoolkit.language.syntax.tree import Given, Options, Show, Solve, Value
from detoolkit.problem import limits
from detoolkit.registry import Registry
from detoolkit.registry.options import Call, Option

_WORDS = {"true": True, "false": False, "none": None}


def parse_override(text: str, findings: Findings) -> Options:
    """One `--set`. Its paths are relative to the working folder, like all on a command line."""
    script = Script(text, "--set")
    # The shell has taken the quotes from around a path or a phrase.
    bare = re.fullmatch(r"""\s*(\w+)\s*=\s*([^\s"'\[(][^"'\[(=,]*)""", script.plain)
    if bare and not re.fullmatch(r"[^\W\d][\w.]*\s*|[-+\u2212\d.\seE_]+", bare[2]):
        value = Value("text", script.span(*bare.span(2)), bare[2].strip())
        return {bare[1].casefold(): Given(bare[1], script.span(*bare.span(1)), value)}
    return parse_options(script, findings)


def parse_call(text: str) -> Call:
    """`name` or `name(option=value, ...)`, from a command line."""
    findings = Findings(script := Script(f"name={text}"))
    values = [given.value for given in parse_options(script, findings).values()]
    if findings.failures or len(values) != 1 or values[0].kind not in ("word", "call"):
        raise DetoolkitError(f"cannot read '{text}': write a name, or a name with options as in dtlz2(objectives=2)")
    return Call(values[0].content, {each.name: python_value(each.value) for each in values[0].options.values()})


def refuse_clauses(statement: Solve | Show, allowed: Collection[str], findings: Findings) -> None:
    """Report each clause whose keyword is not among the `allowed`."""
    for token in statement.clauses.keywords:
        if (word := token.casefold()) not in allowed:
            hint = 'write an output statement below it, such as export to "points.csv"' if word == "to" else None
            findings.error(token.span, f"{statement.keyword} does not take `{word}`", hint)


def python_value(value: Value, untyped: bool = False) -> Any:
    """The value in Python's terms. Where no type is declared, true, false and none are Python's own."""
    if value.kind == "list":
        return [python_value(item, untyped) for item in value.items]
    if value.kind == "call":
        return Call(value.content, {each.name: python_value(each.value) for each in value.options.values()})
    return _WORDS.get(value.content.casefold(), value.content) if untyped and value.kind == "word" else value.content


def convert(registry: Registry, option: Option, value: Value) -> Any:
    """The one checked value that `value` gives to an option."""
    if option.takes_list and len(value.items) > 1:
        for item in value.items:
            _convert(registry, option, Value("list", item.span, items=(item,)))
    return _convert(registry, option, value)


def _convert(registry: Registry, option: Option, value: Value) -> Any:
    try:
        return registry.convert(option, python_value(value, untyped=option.annotation is Any))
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
