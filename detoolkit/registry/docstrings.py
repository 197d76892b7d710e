"""A plugin's docstring, split into its description and its options' help. Google, NumPy and Sphinx styles are read."""

import inspect
import re

_TITLES = "(?:Args|Arguments|Options|Parameters|Other Parameters|Keyword Args|Keyword Arguments|Attributes)"
_GOOGLE = re.compile(rf"^{_TITLES}:[ \t]*\n((?:[ \t]+.*\n?|\n)*)", re.MULTILINE)
# It lasts until the next underlined title.
_NUMPY = re.compile(rf"^{_TITLES}[ \t]*\n-{{3,}}[ \t]*\n((?:(?!.+\n-{{3,}}[ \t]*$).*\n?)*)", re.MULTILINE)
_SPHINX = re.compile(r"^:(param|type) (?:[^:\n]* )?(\w+):(.*(?:\n[ \t]+.*)*)\n?", re.MULTILINE)


def description(factory: object) -> str:
    """The docstring without its sections on options."""
    text = inspect.cleandoc(factory.__doc__ or "")
    for style in (_GOOGLE, _NUMPY, _SPHINX):
        text = style.sub("", text)
    return text.strip()


def argument_help(docstring: str | None) -> dict[str, str]:
    """What a docstring says of each option."""
    text = inspect.cleandoc(docstring or "")
    entries = [(name, body) for field, name, body in _SPHINX.findall(text) if field == "param"]
    for section in _GOOGLE.findall(text):
        entries += _entries(r"(?: \(.*?\))?:", section)
    for section in _NUMPY.findall(text):
        entries += _entries(r"[ \t]*(?::.*)?$", section)
    return {name.strip(): " ".join(body.split()) for names, body in entries for name in names.split(",")}


def _entries(after_names: str, section: str) -> list[tuple[str, str]]:
    """The names that begin a line of a section, each with the text up to the next."""
    parts = re.split(rf"^(\w+(?:, *\w+)*){after_names}", inspect.cleandoc("\n" + section), flags=re.MULTILINE)
    return list(zip(parts[1::2], parts[2::2], strict=True))
