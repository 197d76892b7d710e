"""`detool ask` and `detool tell`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from detoolkit.cli import terminal
from detoolkit.cli.scripts import checked_plan


def _lab_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option("--out", metavar="DIR", type=click.Path(path_type=Path), help="The folder of the measurements."),
        click.option("--set", "overrides", metavar="KEY=VALUE", multiple=True, help="Beat the script's `set`."),
        click.option("--safe", is_flag=True, help="Refuse `use`, `run`, and writes outside the output folder."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.command()
@click.argument("file")
@click.option("--count", metavar="N", type=click.IntRange(0, 100_000), help="How many new points to ask for.")
@click.option("--pending", is_flag=True, help="Also print the points of earlier sheets that are not told yet.")
@_lab_options
def ask(count: int | None, pending: bool, **script: Any) -> None:
    """Print a sheet of points to measure, as CSV."""
    from detoolkit.cli.progress import Reporter
    from detoolkit.experiment import lab
    from detoolkit.io.writing import write_csv

    if count is None and not pending:
        raise click.UsageError("Say how many points: --count N.")
    plan = checked_plan(text=None, **script)
    with terminal.results_only():
        sheet = lab.ask(plan, count or 0, Reporter(quiet=False), pending)
    write_csv(sys.stdout, sheet)


@click.command()
@click.argument("file")
@click.argument("sheet", type=click.Path(path_type=Path))
@_lab_options
def tell(sheet: Path, **script: Any) -> None:
    """Take back a filled sheet, as CSV or a workbook."""
    from detoolkit.cli.progress import Reporter
    from detoolkit.experiment import lab

    plan = checked_plan(text=None, **script)
    with terminal.results_only():
        summary = lab.tell(plan, sheet, Reporter(quiet=False))
    click.echo(summary)
