"""`detool report`."""

import warnings
from pathlib import Path

import click

from detoolkit.cli import terminal
from detoolkit.errors import DetoolkitError
from detoolkit.plan.outputs import Report


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--to", metavar="FILE", type=click.Path(path_type=Path), help="The page to write; by default DIR/report.html."
)
@click.option("--all", "everything", is_flag=True, help="Every stored run, not only the last script's.")
def report(folder: Path, to: Path | None, everything: bool) -> None:
    """Show a results folder, and write its HTML report. Needs neither script nor plugins."""
    from detoolkit.analysis import default_outputs
    from detoolkit.experiment import load
    from detoolkit.language.script.output_checker import stored_picks

    if to and to.suffix.lower() not in Report.endings:
        raise click.BadParameter("the report is a web page, so its name must end in .html", param_hint="--to")
    with terminal.results_only(), warnings.catch_warnings(record=True) as caught:
        results = load(folder, everything=everything)
    terminal.warn(*(str(each.message) for each in caught))
    if not results.runs:
        raise DetoolkitError(f"{folder} holds no run")
    page = Report(
        path=(to or folder / "report.html").absolute(), picks=[] if everything else list(stored_picks(results))
    )
    for output, runs in [*default_outputs(results), (page, results.runs)]:
        terminal.show(output, runs, results, aside=False, quiet=False)
