"""A plugin's options, read from its signature and docstring, and the check of values against them."""

import inspect
import math
import numbers
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Annotated, Any, Literal

from detoolkit.engine.ranges import Range
from detoolkit.errors import OptionError, PluginError, did_you_mean
from detoolkit.registry.docstrings import argument_help

REQUIRED: Any = inspect.Parameter.empty
_LISTS = (list, tuple, Sequence)


@dataclass(frozen=True)
class Call:
    """A plugin's name with options of its own, as in `current_to_pbest(p=0.2)`."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        inside = ", ".join(f"{name}={spell(value)}" for name, value in self.options.items())
        return f"{self.name}({inside})" if inside else self.name


def spell(value: object) -> str:
    """A value as a script would write it."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(spell, value))}]"
    return str(value)


@dataclass(frozen=True)
class Option:
    """One declared option."""

    name: str
    annotation: Any
    default: Any = REQUIRED
    help: str = ""

    @cached_property
    def takes_list(self) -> bool:
        """Whether a list is one value. Given to any other option, a list makes a grid."""
        return any((typing.get_origin(kind) or kind) in _LISTS for kind, _ in _branches(self.annotation))

    @cached_property
    def plugin_kind(self) -> str | None:
        """The kind of plugin, such as "mutation", that this option names, if it names one."""
        kinds = (getattr(kind, "plugin_kind", None) for kind, _ in _branches(self.annotation))
        return next(filter(None, kinds), None)

    @property
    def is_restricted(self) -> bool:
        """Whether it declares a range, a list of words or a kind of plugin."""
        ranged = any(allowed for _, allowed in _branches(self.annotation))
        return bool(ranged or _literals(self.annotation) or self.plugin_kind)

    @property
    def words(self) -> list[str]:
        """The words among its allowed values."""
        kinds = [kind for kind, _ in _branches(self.annotation)]
        return [spell(each) for each in _literals(self.annotation) + [True, False] * (bool in kinds)]

    @property
    def accepts(self) -> str:
        """The allowed values, in words."""
        return _in_words(self.annotation)

    def convert(self, value: Any) -> Any:
        """The value in its declared type. Words are matched in any letter case."""
        try:
            return _convert(self.annotation, value)
        except _Mismatch:
            words = [str(word) for word in _literals(self.annotation)]
            hint = did_you_mean(value, words) if isinstance(value, str) else None
            shown = repr(value) if isinstance(value, str) else spell(value)
            raise OptionError(f"{self.name} must be {self.accepts}, not {shown}", self.name, hint) from None


def options_of(factory: Callable[..., Any], skip: int = 0) -> dict[str, Option]:
    """The options of a function or class, by name, leaving out its first `skip` parameters."""
    return dict(_class_options(factory, skip)) if isinstance(factory, type) else _read_options(factory, skip)


def _read_options(factory: Callable[..., Any], skip: int) -> dict[str, Option]:
    try:
        parameters = list(inspect.signature(factory, eval_str=True).parameters.values())
    except (NameError, SyntaxError, TypeError, ValueError, AttributeError) as error:
        raise PluginError(f"cannot read the signature of {factory!r}: {error}") from error
    helps: dict[str, str] = {}
    for owner in reversed(inspect.getmro(factory)) if inspect.isclass(factory) else [factory]:
        helps |= argument_help(owner.__doc__)
    return {
        each.name: Option(each.name, _annotation(each), each.default, helps.get(each.name, ""))
        for each in parameters[skip:]
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


_class_options: Callable[[Any, int], dict[str, Option]] = lru_cache(maxsize=64)(_read_options)


def find_option(options: Mapping[str, Option], name: str) -> Option | None:
    """The option called `name`, in any letter case."""
    folded = name.casefold()
    return options.get(name) or next((each for each in options.values() if each.name.casefold() == folded), None)


def unknown_option(name: str, owner: str, known: Iterable[str]) -> OptionError:
    """The error for an option that `owner` does not declare."""
    names = list(known)
    hint = did_you_mean(name, names) or (f"it takes {', '.join(names)}" if names else "it takes none")
    return OptionError(f"{owner} has no option '{name}'", name, hint)


def _annotation(parameter: inspect.Parameter) -> Any:
    if parameter.annotation is not parameter.empty:
        return parameter.annotation
    kind = type(parameter.default)
    return kind if kind in (bool, int, float, str, list, tuple) else Any


class _Mismatch(Exception):
    pass


def _branches(annotation: Any, allowed: Range | None = None) -> list[tuple[Any, Range | None]]:
    """The alternatives of a union, each with the range that holds for it."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return _branches(arguments[0], next((each for each in arguments if isinstance(each, Range)), allowed))
    if origin in (typing.Union, types.UnionType):
        return [branch for each in arguments for branch in _branches(each, allowed)]
    return [(annotation, allowed)]


def _literals(annotation: Any) -> list[Any]:
    kinds = [kind for kind, _ in _branches(annotation) if typing.get_origin(kind) is Literal]
    return [word for kind in kinds for word in typing.get_args(kind)]


def _convert(annotation: Any, value: Any) -> Any:
    # `none` and listed words come first, or a `str` alternative would take them as text.
    branches = sorted(_branches(annotation), key=lambda branch: branch[0] in (str, Any))
    for kind, allowed in branches:
        try:
            return _convert_branch(kind, allowed, value)
        except _Mismatch:
            continue
    raise _Mismatch


def _convert_branch(kind: Any, allowed: Range | None, value: Any) -> Any:
    origin, arguments = typing.get_origin(kind) or kind, typing.get_args(kind)
    if kind in (int, float):
        return _number(kind, allowed, value)
    if kind in (bool, type(None)) or origin is Literal:
        choices = arguments or ((True, False) if kind is bool else (None,))
        for choice in choices:
            if spell(choice).casefold() == spell(value).casefold():
                return choice
        raise _Mismatch
    if origin in _LISTS:
        listed = isinstance(value, Iterable) and not isinstance(value, str)
        inner = arguments[0] if arguments else Any
        items = [_convert(inner, item) for item in (value if listed else [value])]
        return items if origin is list else tuple(items)
    if hasattr(kind, "plugin_kind") and isinstance(value, str | Call):
        return value
    if kind is Any or not isinstance(origin, type) or isinstance(value, origin):
        return value
    raise _Mismatch


def _number(kind: type, allowed: Range | None, value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise _Mismatch
    try:
        number = kind(value)
    except (OverflowError, ValueError):
        raise _Mismatch from None
    exact = number == value if kind is int else math.isfinite(number)
    if not exact or (allowed and number not in allowed):
        raise _Mismatch
    return number


_WORDS = {
    int: "a whole number",
    float: "a number",
    str: "text",
    bool: "true or false",
    type(None): "none",
    Call: "a name with options",
}


def _in_words(annotation: Any) -> str:
    words: list[str] = []
    for kind, allowed in _branches(annotation):
        origin, arguments = typing.get_origin(kind) or kind, typing.get_args(kind)
        if origin is Literal:
            words += map(spell, arguments)
        elif origin in _LISTS:
            words.append(f"a list (each {_in_words(arguments[0])})" if arguments else "a list")
        elif hasattr(kind, "plugin_kind"):
            words.append(f"a {kind.plugin_kind}")
        else:
            word = "any value" if kind is Any else _WORDS.get(kind, f"a {getattr(origin, '__name__', kind)}")
            ranged = allowed and kind in (int, float)
            words.append(f"{word} {allowed}".replace("number at least", "number of at least") if ranged else word)
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} or {words[-1]}"
