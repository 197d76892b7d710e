"""What goes to which stream, and the exit statuses."""

import os
import shutil
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from detoolkit.analysis import Presentation
    from detoolkit.plan.outputs import Output
    from detoolkit.registry import Registry
    from detoolkit.results import Results, Run

DONE, FAILED, WRONG_CALL, UNEXPECTED, INTERRUPTED = 0, 1, 2, 3, 130


def error(message: str) -> None:
    """Tell of an error on standard error."""
    click.echo(f"{click.style('error:', fg='red', bold=True)} {message}", err=True)


def warn(*messages: str) -> None:
    """Tell of warnings on standard error. One that comes with its place has its own label."""
    for message in messages:
        labelled = ": warning: " in message.partition("\n")[0]
        click.echo(message if labelled else f"{click.style('warning:', fg='yellow')} {message}", err=True)


def note(*messages: str) -> None:
    """Give plain information on standard error."""
    for message in messages:
        click.echo(f"{click.style('note:', fg='cyan')} {message}", err=True)


def width() -> int:
    """The columns that text should fit in."""
    return shutil.get_terminal_size((100, 24)).columns


def results_only() -> AbstractContextManager[None]:
    """Send whatever the user's code prints to standard error, so that results stay readable by programs."""
    from detoolkit.simulation.system import stdout_to_stderr

    return stdout_to_stderr()


def installed_plugins() -> "Registry":
    """The installed plugins, with their warnings told."""
    from detoolkit.registry import Registry

    with results_only():
        registry = Registry.installed()
    warn(*registry.warnings)
    return registry


def show(output: "Output", runs: "Iterable[Run]", results: "Results", aside: bool, quiet: bool) -> "Presentation":
    """Perform an output statement and print what it has to say; on standard error if `aside`."""
    from detoolkit.analysis import perform

    colour = (sys.stderr if aside else sys.stdout).isatty() and not os.environ.get("NO_COLOR")
    with results_only():
        shown = perform(output, list(runs), results, width=width(), colour=colour)
    warn(*shown.warnings)
    if not shown.held:
        click.echo(shown.text.rstrip("\n"), err=True)
    elif shown.text and not (aside and quiet):
        click.echo(shown.text.rstrip("\n") + "\n", err=aside)
    for path in () if quiet else shown.written:
        click.echo(f"wrote {os.path.relpath(path) if path.is_relative_to(path.cwd()) else path}", err=True)
    return shown
