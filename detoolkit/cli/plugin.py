"""`detool plugin new` and `detool plugin test`."""

import shlex
import textwrap
from pathlib import Path

import click

from detoolkit.cli import terminal
from detoolkit.errors import DetoolkitError
from detoolkit.registry import SourceFile


@click.group()
def plugin() -> None:
    """Start a plugin package, or check a plugin."""


@plugin.command()
@click.argument("name", type=click.Path(path_type=Path))
def new(name: Path) -> None:
    """Write an installable package, with a problem and a test, into the folder NAME."""
    from detoolkit.registry.scaffold import write_package

    problem = write_package(name)
    click.echo(
        f"Wrote {name}. Next:\n"
        f"  pip install -e {shlex.quote(str(name) if name.is_absolute() else f'./{name}')}\n"
        f'  detool exec -c "solve {problem}"\n'
        f"  detool plugin test {name.name}"
    )


@plugin.command()
@click.argument("name")
@click.pass_context
def test(context: click.Context, name: str) -> None:
    """Check a plugin against its contract. NAME is a plugin, an installed package or a .py file."""
    from detoolkit.registry.contracts import entries_named, verdicts

    registry = terminal.installed_plugins()
    if name.endswith(".py"):
        if not Path(name).is_file():
            raise DetoolkitError(f"there is no file {name}")
        with terminal.results_only():
            registry.use(SourceFile.read(Path(name)))
        name = Path(name).name
    faults = []
    for entry in entries_named(registry, name):
        click.echo(click.style(f"{entry.kind} {entry.name}", bold=True))
        with terminal.results_only():
            checked = list(verdicts(entry, registry))
        for claim, fault in checked:
            faults.append(fault is not None)
            if fault is None:
                click.echo(f"  {click.style('ok', fg='green')}      {claim}")
            else:
                click.echo(f"  {click.style('FAILED', fg='red')}  {claim}\n{textwrap.indent(fault, ' ' * 12)}")
    click.echo(f"{len(faults) - sum(faults)} of {len(faults)} checks hold")
    context.exit(terminal.FAILED if any(faults) else terminal.DONE)
