"""`detool score`."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from detoolkit.cli import terminal
from detoolkit.errors import DetoolkitError
from detoolkit.io.numbers import narrow, parse_number
from detoolkit.registry.options import Call, spell

if TYPE_CHECKING:
    from detoolkit.analysis.statistics.front_files import Front
    from detoolkit.problem.definition import Problem
    from detoolkit.registry import Registry
    from detoolkit.results.target import Target


def _items(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str]:
    """The items of a repeatable flag, split at commas outside parentheses."""
    return [item.strip() for text in given for item in re.split(r",(?![^()]*\))", text) if item.strip()]


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--metrics",
    metavar="NAMES",
    multiple=True,
    callback=_items,
    help="Such as hv,igd. By default hv, and igd too with --front or --problem.",
)
@click.option("--reference", metavar="POINT", help="The hypervolume's reference point, such as 10,10.")
@click.option("--front", metavar="FILE", type=click.Path(path_type=Path), help="The true front.")
@click.option("--problem", metavar="NAME", help="Take the true front from this problem: zdt1, 'dtlz2(objectives=2)'.")
@click.option(
    "--maximize",
    metavar="LIST",
    multiple=True,
    callback=_items,
    help="Objectives to maximise: names, or numbers from 1.",
)
@click.option(
    "--columns",
    metavar="LIST",
    multiple=True,
    callback=_items,
    help="The objectives' columns: names, or numbers from 1.",
)
@click.option(
    "--by",
    metavar="LIST",
    multiple=True,
    callback=_items,
    help="The columns that tell algorithms apart. By default one called algorithm, method or the like.",
)
@click.option("--sheet", metavar="NAME", help="The tab of each FILE that is a workbook: its name, or number from 1.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["table", "json", "csv"], case_sensitive=False),
    default="table",
    help="What standard output holds.",
)
def score(
    files: tuple[Path, ...],
    metrics: list[str],
    reference: str | None,
    front: Path | None,
    problem: str | None,
    maximize: list[str],
    columns: list[str],
    by: list[str],
    sheet: str | None,
    form: str,
) -> None:
    """Score fronts that other tools made.

    FILE has a point on each line. A column called run, or else blank or # lines, separate its runs.
    """
    from detoolkit.analysis.statistics.front_files import in_order_of, read_fronts
    from detoolkit.analysis.statistics.front_scores import ScoredFronts

    if front and problem:
        raise click.UsageError("Give the true front once: --front or --problem.")
    registry = terminal.installed_plugins()
    calls = [_call(name) for name in metrics or (["hv", "igd"] if front or problem else ["hv"])]
    measures = {str(Call(registry.get("metric", x.name).name, x.options)): registry.metric(x) for x in calls}
    with terminal.results_only():
        known = registry.problem(_call(problem)).objective_names if problem else ()
        # The f1, f2, f3 of a scalable problem must not pick three columns out of five.
        known = () if known[:1] == ("f1",) else known
        fronts = [each for path in dict.fromkeys(files) for each in read_fronts(path, columns, known, by, sheet)]
        true = read_fronts(front, known=fronts[0].names) if front else []
        named = _problem(registry, _call(problem), len(fronts[0].names)) if problem else None
        # The first names that are given set the order of the objectives.
        model = next((each for each in (*fronts, *true) if each.headings == each.names), fronts[0])
        names, source = (named.objective_names, problem) if named and not columns else (model.headings, model.path)
        fronts, true = ([in_order_of(each, names, source) for each in own] for own in (fronts, true))
        scores = ScoredFronts.of(fronts, measures, _target(fronts, true, named, maximize, reference))
    terminal.warn(*scores.warnings, *dict.fromkeys(message for each in true for message in each.warnings))
    shown = {"json": scores.as_json, "csv": scores.as_csv}.get(form, lambda: scores.as_text(terminal.width(), False))
    click.echo(shown(), nl=False)


def _call(text: str) -> Call:
    """`name` or `name(option=value, ...)`. A bare name is spared the import of the parser."""
    if text.isidentifier():
        return Call(text)
    from detoolkit.language import parse_call

    return parse_call(text)


def _problem(registry: "Registry", call: Call, objectives: int) -> "Problem":
    """The named problem. A scalable one takes its number of objectives from the file."""
    if "objectives" in registry.get("problem", call.name).options and "objectives" not in map(str.lower, call.options):
        call = Call(call.name, {**call.options, "objectives": objectives})
    problem = registry.problem(call)
    if problem.objectives != objectives:
        raise DetoolkitError(
            f"{call} has {problem.objectives} objectives, but the file has {objectives}; --columns chooses among them"
        )
    return problem


def _target(
    fronts: list["Front"], true: list["Front"], problem: "Problem | None", maximize: list[str], reference: str | None
) -> "Target":
    import numpy as np

    from detoolkit.problem.front import TrueFront
    from detoolkit.results.target import Target

    first = fronts[0]
    names = first.names
    for other in (*fronts, *true):
        if len(other.names) != len(names):
            raise DetoolkitError(
                f"{other.path}:{other.line}: has {len(other.names)} objectives, but {first.path} has {len(names)}"
            )
    numbers = {str(j + 1): j for j in range(len(names))} | {name.casefold(): j for j, name in enumerate(names)}
    for each in maximize:
        if each.casefold() not in numbers:
            raise DetoolkitError(f"cannot maximize '{each}': give 1 to {len(names)}, or one of {', '.join(names)}")
    up = tuple(j in {numbers[each.casefold()] for each in maximize} for j in range(len(names)))
    if problem and maximize and up != problem.maximize:
        raise DetoolkitError(f"--maximize disagrees with the problem, which has maximize={spell(problem.maximize)}")
    up = problem.maximize if problem else up
    point = None if reference is None else _point(reference, len(names))
    known = TrueFront.of(np.concatenate([each.f for each in true])) if true else problem.front if problem else None
    return Target(known, up, point) if known else Target.pool((each.f for each in fronts), up, point)


def _point(text: str, objectives: int) -> list[float]:
    items = re.split(r"[,;\s]+", narrow(text).replace("\u2212", "-").strip("()[] "))
    point = [x for x in map(parse_number, items) if x is not None and math.isfinite(x)]
    if not len(point) == len(items) == objectives:
        raise DetoolkitError(
            f"--reference needs a number for each objective ({objectives}), with commas between, not '{text}'"
        )
    return point
