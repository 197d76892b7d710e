"""Runs as JSON, CSV and plain fronts. Each is written run by run, so a study of any size fits in memory."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

import numpy as np

from detoolkit.analysis.formats import spreadsheet_text
from detoolkit.analysis.grids import listed
from detoolkit.analysis.grouping import PROBLEM, SCHEME, Factor, Grouping, counted
from detoolkit.analysis.summary import group_facts, identity, plain
from detoolkit.errors import OptionError
from detoolkit.kernels.arrays import Array
from detoolkit.registry.options import spell
from detoolkit.results import Configuration, Results, Run

_COUNTS = ("run", "seed", "status", "reused", "evaluations", "failed_evaluations", "seconds")


def write_json(results: Results, stream: TextIO, extra: Mapping[str, Any] | None = None) -> None:
    """Write one strict JSON document: the runs in their order, a summary, and the keys of `extra`."""
    write_runs(results.runs, stream, {"versions": results.versions, **(extra or {})}, points=True)


def write_runs(runs: Sequence[Run], stream: TextIO, extra: Mapping[str, Any], points: bool) -> None:
    """The document of `write_json`, with or without the points."""
    grouping = Grouping(runs)
    metrics = grouping.metrics()
    stream.write('{"format": 1,\n "runs": ')
    _write_list((_run_facts(run, points) for run in runs), stream)
    stream.write(',\n "summary": ')
    _write_list((group_facts(group, metrics) for group in grouping.groups), stream)
    for name, value in extra.items():
        stream.write(f",\n {json.dumps(name)}: {json.dumps(plain(value), allow_nan=False)}")
    stream.write("}\n")


def _write_list(items: Iterable[Any], stream: TextIO) -> None:
    stream.write("[")
    for i, item in enumerate(items):
        stream.write(f"{',' if i else ''}\n  {json.dumps(item, allow_nan=False)}")
    stream.write("]")


def _run_facts(run: Run, points: bool) -> dict[str, Any]:
    configuration = run.configuration
    facts: dict[str, Any] = identity(configuration) | plain(
        {name: getattr(run, name) for name in (*_COUNTS, "error", "metrics")}
    )
    if points:
        result = run.load()
        facts |= {
            name: plain(getattr(configuration, name)) for name in ("variable_names", "objective_names", "maximize")
        }
        facts |= {"x": _listed(result.x), "f": _listed(result.f), "violation": _listed(result.violation)}
    return facts


def _listed(values: Array) -> Any:
    return values.tolist() if np.isfinite(values).all() else plain(values)


def write_csv(results: Results, stream: TextIO) -> None:
    """Write a row for each run, with its options and metrics."""
    write_metrics(results.runs, stream)


def write_metrics(runs: Sequence[Run], stream: TextIO) -> None:
    """The table of `write_csv`."""
    options = {configuration: _options(configuration) for configuration in {run.configuration: 0 for run in runs}}
    factors = sorted(
        dict.fromkeys(factor for each in options.values() for factor in each), key=lambda factor: factor[0]
    )
    metrics = list(dict.fromkeys(name for configuration in options for name in configuration.metrics))
    fixed = ["problem", "scheme", *_COUNTS, *metrics, "pooled", "note", "error"]
    names = unique_names([name for _, name in factors], fixed)
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(spreadsheet_text, [*fixed[:2], *names[: len(factors)], *fixed[2:]]))
    for run in runs:
        configuration = run.configuration
        note = "; ".join(f"{name}: {text}" for name, text in configuration.notes.items())
        row = [run.problem, run.scheme, *map(options[configuration].get, factors)]
        row += [getattr(run, name) for name in _COUNTS] + [plain(run.metrics.get(name)) for name in metrics]
        row += [configuration.target.pooled, note, run.error]
        writer.writerow("" if value is None else spreadsheet_text(spell(value)) for value in row)


def _options(configuration: Configuration) -> dict[tuple[int, str], Any]:
    """The problem's, the scheme's and the run's options, by owner in that order and name."""
    settings = {name: value for name, value in configuration.settings.items() if name != "seed"}
    owners = (configuration.problem_options, configuration.options, settings)
    return {(i, name): value for i, owned in enumerate(owners) for name, value in owned.items()}


def write_points(grouping: Grouping, stream: TextIO) -> None:
    """Write a row for each point, under the user's names and in the user's signs."""
    factors: list[Factor] = [PROBLEM, SCHEME, *(each for each in grouping.varied if each not in (PROBLEM, SCHEME))]
    configurations = [group.configuration for group in grouping.groups]
    variables = list(dict.fromkeys(name for each in configurations for name in each.variable_names))
    objectives = list(dict.fromkeys(name for each in configurations for name in each.objective_names))
    *ours, violation = unique_names([*(each.name for each in factors), "run", "violation"], variables + objectives)[
        : len(factors) + 2
    ]
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(spreadsheet_text, [*ours, *unique_names([], variables + objectives), violation]))
    for group in grouping.groups:
        levels = [spreadsheet_text(group.levels.get(factor, "")) for factor in factors]
        own = group.configuration
        for run in group.runs:
            result = run.load()
            for x, f, excess in zip(result.x.tolist(), result.f.tolist(), result.violation.tolist(), strict=True):
                xs, fs = dict(zip(own.variable_names, x, strict=True)), dict(zip(own.objective_names, f, strict=True))
                writer.writerow([*levels, run.run, *map(xs.get, variables), *map(fs.get, objectives), excess])


def unique_names(yielding: Sequence[str], kept: Sequence[str]) -> list[str]:
    """Both lists as one. A name that is taken gets an underscore, and those of `yielding` give way first."""
    taken: dict[str, None] = {}
    for name in (*kept, *yielding):
        while name in taken:
            name += "_"
        taken[name] = None
    return [*list(taken)[len(kept) :], *list(taken)[: len(kept)]]


def write_fronts(grouping: Grouping, stream: TextIO) -> list[str]:
    """Write each run's feasible front, with blank lines between, as moocore reads them. Gives warnings."""
    if len({len(group.configuration.maximize) for group in grouping.groups}) > 1:
        raise OptionError("one file cannot hold fronts of different numbers of objectives", hint="add problem=NAME")
    empty = []
    for group in grouping.groups:
        for run in group.runs:
            result = run.load()
            name, f = f"{grouping.name(group)}, run {run.run}", result.f[result.violation == 0]
            if len(f):
                stream.write(f"# {' '.join(name.split())}\n")
                stream.writelines(" ".join(map(repr, point)) + "\n" for point in f.tolist())
                stream.write("\n")
            else:
                empty.append(name)
    return [f"left out {counted(len(empty), 'run')} with no feasible point: {listed(empty, 3)}"] if empty else []
