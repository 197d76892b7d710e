"""`detool score`: the metrics of fronts that other tools made."""

import json
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from detoolkit.analysis import formats
from detoolkit.analysis.grids import Cell, Grid, Row, number
from detoolkit.analysis.grouping import Grouping, counted, grouped
from detoolkit.analysis.summary import group_facts, plain, summarise
from detoolkit.errors import DetoolkitError, did_you_mean, explain
from detoolkit.io.tables import Table, read_table
from detoolkit.kernels import non_dominated
from detoolkit.kernels.arrays import Array
from detoolkit.results import Configuration, Result, Run
from detoolkit.results.metric import Metric
from detoolkit.results.target import Target

_RUN_COLUMNS = ("run", "set")
_COUNTERS = ("", "id", "index", "unnamed: 0")
_VARIABLE = re.compile(r"x_?\[?\d+\]?")
_STATISTICS = ("mean", "std", "median", "best", "worst")


@dataclass(frozen=True, eq=False)
class Front:
    """One run in a file.

    Attributes:
        source: The file, and the configuration within it if it is an export of several.
        f: (n, objectives), in the user's signs. Empty if an export has no feasible point for the run.
    """

    path: Path
    source: str
    line: int
    names: tuple[str, ...]
    f: Array


def read_fronts(path: Path, columns: Sequence[str] = (), known: Sequence[str] = ()) -> list[Front]:
    """The runs in a file. The objectives are `columns`, else the `known` names, else what the header suggests."""
    table = read_table(path)
    header = [name.casefold() for name in table.header or ()]
    exported = {"problem", "scheme", "run", "violation"} <= set(header)
    if exported and len({table.texts.get((line, 0)) for lines in table.lines for line in lines}) > 1:
        raise DetoolkitError(f"{path} holds several problems; export one at a time, with problem=NAME")
    if not columns and known and set(known) <= set(table.header or ()):
        columns = known
    chosen = [_column(table, name) for name in columns] or _objective_columns(table, header, exported)
    names = tuple(table.header[j] if table.header else f"f{i}" for i, j in enumerate(chosen, 1))
    run = next((j for j, name in enumerate(header) if name in _RUN_COLUMNS and j not in chosen), None)
    keys = [] if run is None else list(range(run + 1)) if exported else [run]
    fronts = []
    for block, lines, f in zip(table.blocks, table.lines, table.numbers(chosen), strict=True):
        labels = [
            tuple(table.texts.get((line, j), f"{row[j]:.15g}") for j in keys)
            for line, row in zip(lines, block.tolist(), strict=True)
        ]
        violation = block[:, header.index("violation")] if exported else np.zeros(len(block))
        for label, rows in grouped(range(len(block)), labels.__getitem__).items():
            source = " ".join([str(path), *filter(None, label[1:-1])])
            fronts.append(Front(path, source, lines[rows[0]], names, f[rows][violation[rows] == 0]))
    return fronts


def _column(table: Table, name: str) -> int:
    header = table.header or ()
    for names, wanted in ((list(header), name), ([each.casefold() for each in header], name.casefold())):
        if wanted in names:
            return names.index(wanted)
    if name.isdecimal() and 1 <= int(name) <= table.width:
        return int(name) - 1
    hint = did_you_mean(name, header) or f"it has {', '.join(header) or counted(table.width, 'column')}"
    raise DetoolkitError(f"{table.path} has no column '{name}'; {hint}")


def _objective_columns(table: Table, header: list[str], exported: bool) -> list[int]:
    if not header:
        return list(range(table.width))
    if exported:
        own = range(header.index("run") + 1, header.index("violation"))
        objectives = [j for j in own if not _VARIABLE.fullmatch(header[j])]
        if not all(re.fullmatch(r"f\d+", header[j]) for j in objectives):
            names = ", ".join((table.header or ())[j] for j in objectives)
            raise DetoolkitError(
                f"{table.path} holds variables too: say with --columns which of {names} are objectives"
            )
        return objectives
    numeric = [np.isfinite(column).any() for column in np.concatenate(table.blocks).T]
    named = [j for j, name in enumerate(header) if name not in _RUN_COLUMNS + _COUNTERS]
    values = [j for j in named if numeric[j]]
    if len(values) == 1 < len(named):
        # One objective beside a column of words is more often two, of which one is damaged.
        table.numbers(named)
    if not values:
        raise DetoolkitError(f"{table.path}: no column looks like an objective; name them with --columns")
    return [j for j in values if not _VARIABLE.fullmatch(header[j])] or values


@dataclass(frozen=True)
class Scores:
    """The scored fronts, ready to print."""

    fronts: Sequence[Front]
    runs: Sequence[Run]
    warnings: Sequence[str]

    @classmethod
    def of(cls, fronts: Sequence[Front], metrics: Mapping[str, Metric], target: Target) -> "Scores":
        """Score each front as it stands, dominated points included."""
        runs, troubles = [], _doubts(fronts, target)
        if target.pooled and len(fronts) == 1 and set(metrics) != {"hv"}:
            troubles.append("with one run and no --front or --problem, the run is compared with itself")
        notes = {name: note for name, metric in metrics.items() if metric.note and (note := metric.note(target))}
        maximize = tuple((target.signs < 0).tolist())
        for source, own in groupby(fronts, lambda front: front.source):
            names = fronts[0].names
            configuration = Configuration(
                "these fronts", {}, source, {}, {}, (), names, maximize, target, metrics, notes
            )
            for i, front in enumerate(own, 1):
                values: dict[str, float | None] = {}
                for name, metric in metrics.items():
                    with warnings.catch_warnings(record=True) as caught:
                        warnings.simplefilter("always")
                        try:
                            values[name] = metric(front.f * target.signs, target)
                        except Exception as error:
                            raise DetoolkitError(f"{front.path}:{front.line}: {name}: {explain(error)}") from error
                    troubles += [str(each.message) for each in caught]
                runs.append(_as_run(configuration, i, front.f, values))
        return cls(fronts, runs, list(dict.fromkeys(troubles)))

    def as_json(self) -> str:
        """One strict document, with `runs` and `summary`."""
        grouping, first = Grouping(self.runs), self.runs[0].configuration
        runs = [
            {"file": str(front.path), "name": front.source, "run": run.run, "line": front.line, "points": len(front.f)}
            | {"metrics": run.metrics}
            for front, run in zip(self.fronts, self.runs, strict=True)
        ]
        summary = [
            {"name": group.configuration.scheme, "runs": len(group.runs)}
            | {"metrics": group_facts(group, grouping.metrics())["metrics"]}
            for group in grouping.groups
        ]
        document: dict[str, Any] = {"format": 1, "runs": runs, "summary": summary, "notes": first.notes}
        document |= {"objective_names": first.objective_names, "maximize": first.maximize}
        document |= {"reference": first.target.reference_point, "pooled": first.target.pooled}
        return json.dumps(plain(document), indent=1, allow_nan=False) + "\n"

    def as_csv(self) -> str:
        """A row for each run."""
        metrics = list(self.runs[0].metrics)
        note = Cell(" ".join(Grouping(self.runs).notes(metrics)), numeric=False)
        rows = [
            Row(
                (front.source, str(run.run), str(len(front.f))),
                (*(Cell(number(run.metrics[name], None)) for name in metrics), note),
            )
            for front, run in zip(self.fronts, self.runs, strict=True)
        ]
        return formats.as_csv(Grid("", ("name", "run", "points"), tuple((x,) for x in (*metrics, "note")), tuple(rows)))

    def as_text(self, width: int, colour: bool) -> str:
        """A table for each source: its runs, then their statistics."""
        grouping, grids = Grouping(self.runs), []
        metrics, sizes = (
            grouping.metrics(),
            {run: len(front.f) for front, run in zip(self.fronts, self.runs, strict=True)},
        )
        for group in grouping.groups:
            rows = [
                Row((str(run.run),), (Cell(str(sizes[run])), *(Cell(number(run.metrics[x], 6)) for x in metrics)))
                for run in group.runs
            ]
            summaries = {name: summarise(group, name) for name in metrics}
            for name in _STATISTICS if len(group.runs) > 1 else ():
                rows.append(Row((name,), (Cell(), *(Cell(number(x.statistics[name], 6)) for x in summaries.values()))))
            each = group.configuration
            named = zip(each.objective_names, each.maximize, strict=True)
            title = f"{each.scheme}: {', '.join(f'{name} (maximised)' if up else name for name, up in named)}"
            notes = [f"{name}: {summary.remark}" for name, summary in summaries.items() if summary.remark]
            notes += grouping.notes(metrics) if group is grouping.groups[-1] else []
            grids.append(Grid(title, ("run",), tuple((x,) for x in ("points", *metrics)), tuple(rows), tuple(notes)))
        return formats.as_text(grids, width, colour) + "\n"


def _doubts(fronts: Sequence[Front], target: Target) -> list[str]:
    """Signs that a file does not mean what it was read as."""
    doubts = []
    for path, own in grouped(fronts, lambda front: front.path).items():
        points = sum(len(front.f) for front in own)
        beaten = points - sum(len(non_dominated(front.f * target.signs)) for front in own)
        if beaten and target.objectives > 1:
            doubts.append(
                f"{path}: {beaten:,} of {counted(points, 'point')} are dominated or repeated within their run, and are "
                "scored as they stand; check --maximize and --columns"
            )
        if points == len(own) > 2 and target.objectives > 1:
            doubts.append(f"{path}: each of its {points:,} runs has one point, as blank lines separate runs")
    return doubts


def _as_run(configuration: Configuration, run: int, f: Array, metrics: Mapping[str, float | None]) -> Run:
    result = Result(np.empty((len(f), 0)), f, np.zeros(len(f)), "ok" if len(f) else "infeasible", 0, 0, 0.0, 0)
    return Run(configuration, run, 0, result.status, False, 0, 0, 0.0, metrics, lambda: result)
