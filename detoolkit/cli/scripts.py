"""`detool exec` and `detool check`."""

import contextlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from detoolkit.cli import terminal
from detoolkit.errors import DetoolkitError
from detoolkit.io.prose import counted
from detoolkit.plan import Plan
from detoolkit.problem import limits

if TYPE_CHECKING:
    from detoolkit.results import Results


def script_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the arguments of `checked_plan`."""
    text = click.option("-c", "text", metavar="TEXT", help="The script itself, in place of a file.")
    return click.argument("file", required=False)(text(plan_options(command)))


def plan_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command those of them that are not the script itself."""
    options = [
        click.option(
            "--out", metavar="DIR", type=click.Path(path_type=Path), help="Keep runs and write files in this folder."
        ),
        click.option("--set", "overrides", metavar="KEY=VALUE", multiple=True, help="Beat the script's `set`."),
        click.option(
            "--safe", is_flag=True, help="Refuse `use`, `run`, and files outside the script's and output folders."
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def edit_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command `rename` and `assume`, each as a dict."""
    options = [
        ("--assume", "NAME=VALUE", "Once: the value that a new variable had in earlier trials."),
        ("--rename", "OLD=NEW", "Once: a problem, a variable or a response has a new name."),
    ]
    for name, form, text in options:
        command = click.option(name, metavar=form, multiple=True, callback=_pairs, help=text)(command)
    return command


def _pairs(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for each in given:
        name, _, value = (part.strip() for part in each.partition("="))
        if not (name and value):
            raise click.BadParameter(f"write it as {option.metavar}, not {each!r}.")
        if pairs.setdefault(name, value.strip('"')) != value.strip('"'):
            raise click.BadParameter(f"{name} is given twice.")
    return pairs


def checked_plan(file: str | None, text: str | None, out: Path | None, overrides: tuple[str, ...], safe: bool) -> Plan:
    """The plan of the script that a command was given, with its warnings told."""
    from detoolkit import language

    if (file is None) == (text is None):
        raise click.UsageError("Give one script: a FILE, - for standard input, or -c TEXT.")
    if text is not None:
        script = language.Script(text, "<command>", Path.cwd())
    elif file == "-":
        script = language.Script.from_bytes(sys.stdin.buffer.read(limits.SCRIPT_BYTES + 1), "<stdin>", Path.cwd())
    else:
        script = language.Script.read(Path(str(file)))
    with terminal.results_only():
        plan = language.check(script, overrides=overrides, out=out, safe=safe)
    terminal.warn(*plan.warnings)
    return plan


@click.command()
@script_options
def check(**script: Any) -> None:
    """Show a script's errors, or the work that it would do and reuse."""
    plan = checked_plan(**script)
    tasks = plan.tasks
    runs = sum(task.runs for task in tasks)
    evaluations = sum(task.runs * (task.settings.budget or 0) for task in tasks)
    bound = "at most " if any(task.settings.time or task.settings.stall for task in tasks) else ""
    parts = [counted(len(tasks), "configuration"), counted(runs, "run")]
    timed = [task for task in tasks if task.settings.budget is None]
    if evaluations or not timed:
        parts.append(bound + counted(evaluations, "evaluation"))
    if timed:
        seconds = sum(task.runs * (task.settings.time or 0) for task in timed)
        parts.append(f"{seconds:,g} s in runs that only `time` ends")
    lines = []
    if tasks and (
        plan.output
        or plan.definitions.sources
        or any(block.files or block.watched for block in plan.definitions.blocks)
    ):
        from detoolkit.experiment.preview import preview

        with terminal.results_only():
            lines = preview(plan)
    click.echo("\n".join([f"ok: {', '.join(parts)}", *lines]))


@click.command("exec")
@script_options
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "json", "csv"], case_sensitive=False),
    default="table",
    help="What standard output holds: tables, one JSON document, or a CSV row for each run.",
)
@click.option(
    "--workers",
    metavar="N",
    type=click.IntRange(1, 1024),
    help="How many to work at once. By default the available cores, when that is faster.",
)
@click.option(
    "--cluster", metavar="ADDRESS", help="Work on the Dask scheduler at this address, or in this scheduler file."
)
@click.option("--force", is_flag=True, help="Compute runs again even if they are stored.")
@click.option("--retry", is_flag=True, help="Evaluate the failed trials of an expensive problem again.")
@edit_options
@click.option("--quiet", is_flag=True, help="No progress or notes; warnings and errors stay.")
@click.pass_context
def execute(
    context: click.Context,
    /,
    form: str,
    workers: int | None,
    cluster: str | None,
    force: bool,
    retry: bool,
    rename: dict[str, str],
    assume: dict[str, str],
    quiet: bool,
    **script: Any,
) -> None:
    """Run a script: FILE, - for standard input, or -c TEXT."""
    from detoolkit.cli.progress import Reporter
    from detoolkit.experiment import ExperimentError, run_plan

    plan = checked_plan(**script)
    again = "the same command, without --force," if force else "the same command"
    context.meta["how to resume"] = (
        f"; finished runs and completed evaluations are kept in {plan.output}. Run {again} again to resume."
        if plan.output
        else "; nothing was stored. With --out DIR, running the same command again would resume."
    )
    reuse: dict[str, Any] = {"force": force, "retry": retry, "rename": rename, "assume": assume}
    try:
        with contextlib.closing(Reporter(quiet)) as reporter, terminal.results_only():
            results = run_plan(plan, workers=workers, cluster=cluster, observer=reporter, **reuse)
    except ExperimentError as error:
        if error.results:  # Nothing else keeps them.
            _present(plan, error.results, form, quiet)
        raise
    if plan.output and not quiet:
        reused = sum(run.reused for run in results.runs)
        # A run that the script names twice is made once.
        calls = {(run.configuration.key, run.run): run.calls for run in results.runs if run.calls is not None}
        made = f"; {counted(sum(calls.values()), 'new evaluation')}" if calls else ""
        click.echo(f"{counted(len(results.runs), 'run')} in {plan.output}, {reused:,} reused{made}", err=True)
    context.exit(_present(plan, results, form, quiet))


def _present(plan: Plan, results: "Results", form: str, quiet: bool) -> int:
    """Perform the output statements, print the results, and give the exit status."""
    from detoolkit import analysis
    from detoolkit.experiment.scripts import outputs_of
    from detoolkit.plan.outputs import Export

    outputs = list(outputs_of(plan, results))
    if form == "table":
        outputs = [*analysis.default_outputs(results, plan), *outputs]
    held, complete, facts = True, all(run.status != "failed" for run in results.runs), []
    for output, runs in outputs:
        try:
            shown = terminal.show(output, runs, results, aside=form != "table", quiet=quiet)
        except DetoolkitError as trouble:
            # The runs are done and may not be stored, so one bad output must not cost the others.
            terminal.error(str(trouble))
            complete = False
            continue
        held &= shown.held
        if shown.data is not None:
            facts.append(shown.data)
    if form == "json":
        analysis.write_json(results.runs, sys.stdout, {"versions": results.versions, "outputs": facts}, Export())
    elif form == "csv":
        analysis.write_metrics(results.runs, sys.stdout)
    sys.stdout.flush()
    return terminal.FAILED if not complete else terminal.DONE if held else terminal.UNEXPECTED
