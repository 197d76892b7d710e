"""`detool list` and `detool describe`."""

import textwrap
from collections.abc import Iterable
from pathlib import Path

import click

from detoolkit.cli import terminal
from detoolkit.errors import OptionError, did_you_mean
from detoolkit.registry import KINDS, Entry, Registry, SourceFile
from detoolkit.registry.options import Option

_use = click.option(
    "--use",
    "files",
    metavar="FILE",
    multiple=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Also load this local plugin file.",
)


def _registry(files: Iterable[Path]) -> Registry:
    registry = terminal.installed_plugins()
    told = len(registry.warnings)
    with terminal.results_only():
        for file in files:
            registry.use(SourceFile.read(file))
    terminal.warn(*registry.warnings[told:])
    return registry


@click.command("list")
@click.argument("kind", required=False)
@_use
def list_plugins(kind: str | None, files: tuple[Path, ...]) -> None:
    """List the installed plugins.

    KIND is problems, mutations, schemes or metrics.
    """
    kinds = [each for each in KINDS if kind is None or kind.casefold() in (each, f"{each}s")]
    if kind is not None and not kinds:
        plurals = [f"{each}s" for each in KINDS]
        raise OptionError(f"unknown kind '{kind}'", hint=did_you_mean(kind, plurals) or f"try {', '.join(plurals)}")
    registry = _registry(files)
    sections = []
    for each in kinds:
        entries = registry.entries(each)
        column = max((len(entry.name) for entry in entries), default=0)
        lines = [_hanging(f"  {entry.name:<{column}}  ", _summary(entry)) for entry in entries]
        sections.append("\n".join([click.style(f"{each}s", bold=True), *lines]))
    click.echo("\n\n".join(sections))


def _summary(entry: Entry) -> str:
    first = " ".join(entry.description.partition("\n\n")[0].split())
    return first if entry.owner.name == "detoolkit" else f"{first} [{entry.owner}]"


def _hanging(head: str, text: str) -> str:
    columns = max(terminal.width(), len(head) + 30)
    return textwrap.fill(text, columns, initial_indent=head, subsequent_indent=" " * len(head)) or head.rstrip()


@click.command()
@click.argument("name")
@_use
def describe(name: str, files: tuple[Path, ...]) -> None:
    """Explain a plugin and its options. NAME may also be a statement, such as solve or table."""
    from detoolkit.language.reference import facts_of, statements

    registry = _registry(files)
    pages = [
        _page(
            f"{entry.name}: a {kind} of {entry.owner}",
            entry.description,
            facts_of(entry, registry),
            entry.options.values(),
        )
        for kind in KINDS
        if (entry := registry.find(kind, name))
    ]
    if statement := statements().get(name.casefold()):
        pages.append(_page(f"{name.casefold()}: a statement", statement[0], "", statement[1].values()))
    if not pages:
        near = did_you_mean(name, [*statements(), *(entry.name for kind in KINDS for entry in registry.entries(kind))])
        raise OptionError(f"nothing is called '{name}'", hint=near or "`detool list` shows all plugins")
    click.echo("\n\n".join(pages))


def _page(title: str, description: str, facts: str, options: Iterable[Option]) -> str:
    from detoolkit.language.reference import default_of

    parts = [click.style(title, bold=True), description, facts]
    lines = []
    for option in options:
        lines.append(f"  {click.style(option.name, bold=True)}: {option.accepts}; {default_of(option)}")
        lines += [_hanging("      ", option.help)] if option.help else []
    parts.append("\n".join(["options", *lines]) if lines else "")
    return "\n\n".join(filter(None, parts))
