"""`detool score`: the metrics of fronts that other tools made."""

import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from detoolkit.analysis import formats
from detoolkit.analysis.grids import Cell, DisplayGrid, GridRow, number
from detoolkit.analysis.statistics.front_files import Front
from detoolkit.analysis.statistics.grouping import Grouping, grouped
from detoolkit.analysis.statistics.summary import group_facts, json_value, summarise
from detoolkit.errors import DetoolkitError
from detoolkit.io.prose import counted, listed
from detoolkit.kernels import non_dominated
from detoolkit.kernels.arrays import Array
from detoolkit.problem.schema import Schema
from detoolkit.results import Configuration, Result, Run, Status
from detoolkit.results.metric import Metric
from detoolkit.results.scoring import note_of, score
from detoolkit.results.target import Target

_STATISTICS = ("mean", "std", "median", "best", "worst")


@dataclass(frozen=True)
class ScoredFronts:
    """The scored fronts, ready to print."""

    fronts: Mapping[Run, Front]
    warnings: Sequence[str]

    @classmethod
    def of(cls, fronts: Sequence[Front], metrics: Mapping[str, Metric], target: Target) -> "ScoredFronts":
        """Score each front as it stands, dominated points included."""
        runs, warnings = {}, _signs_of_misreading(fronts, target)
        notes = {name: note for name, metric in metrics.items() if (note := note_of(metric, target))}
        schema = Schema.of_names((), fronts[0].names, (target.signs < 0).tolist())
        one_file = len({front.path for front in fronts}) == 1
        for (path, algorithm), own in grouped(fronts, lambda front: (front.path, front.algorithm)).items():
            source = algorithm if algorithm and one_file else f"{path} {algorithm}".strip()
            configuration = Configuration("these fronts", {}, source, {}, {}, schema, target, metrics, notes)
            for i, front in enumerate(own, 1):
                scores = {name: score(metric, front.f, target) for name, metric in metrics.items()}
                for name, each in scores.items():
                    if each.raised:
                        raise DetoolkitError(f"{path}:{front.line}: {each.message(name)}")
                    warnings += filter(None, [each.message(name)])
                result = _as_result(front.f, {name: each.value for name, each in scores.items()})
                runs[Run.of(configuration, result, i)] = front
        return cls(runs, list(dict.fromkeys(warnings)))

    @property
    def runs(self) -> list[Run]:
        """A run for each front."""
        return list(self.fronts)

    def as_json(self) -> str:
        """One strict document, with `runs` and `summary`."""
        grouping, first = Grouping(self.runs), self.runs[0].configuration
        runs = [
            {"file": str(front.path), "name": run.scheme, "run": run.run, "label": front.run or None}
            | {"line": front.line, "points": len(front.f), "metrics": run.metrics}
            for run, front in self.fronts.items()
        ]
        summary = [
            {"name": group.configuration.scheme, "runs": len(group.runs)}
            | {"metrics": group_facts(group, grouping.metrics())["metrics"]}
            for group in grouping.groups
        ]
        document: dict[str, Any] = {"format": 1, "runs": runs, "summary": summary, "notes": first.notes}
        document |= {"objective_names": first.objective_names, "maximize": first.maximize}
        document |= {"reference": first.target.reference_point, "pooled": first.target.pooled}
        return json.dumps(json_value(document), indent=1, allow_nan=False) + "\n"

    def as_csv(self) -> str:
        """A row for each run."""
        metrics = list(self.runs[0].metrics)
        note = Cell(" ".join(Grouping(self.runs).notes(metrics)), numeric=False)
        rows = [
            GridRow(
                (run.scheme, str(run.run), str(len(front.f))),
                (*(Cell(number(run.metrics[name], None)) for name in metrics), note),
            )
            for run, front in self.fronts.items()
        ]
        return formats.as_csv(
            DisplayGrid("", ("name", "run", "points"), tuple((x,) for x in (*metrics, "note")), tuple(rows))
        )

    def as_text(self, width: int, colour: bool) -> str:
        """A table for each source: its runs, then their statistics."""
        grouping, grids = Grouping(self.runs), []
        metrics = grouping.metrics()
        for group in grouping.groups:
            rows = []
            for run in group.runs:
                front, values = self.fronts[run], (Cell(number(run.metrics[name], 6)) for name in metrics)
                rows.append(GridRow((front.run or str(run.run),), (Cell(str(len(front.f))), *values)))
            summaries = {name: summarise(group, name) for name in metrics}
            for name in _STATISTICS if len(group.runs) > 1 else ():
                rows.append(
                    GridRow((name,), (Cell(), *(Cell(number(x.statistics[name], 6)) for x in summaries.values())))
                )
            each = group.configuration
            named = zip(each.objective_names, each.maximize, strict=True)
            title = f"{each.scheme}: {', '.join(f'{name} (maximised)' if up else name for name, up in named)}"
            notes = [f"{name}: {summary.remark}" for name, summary in summaries.items() if summary.remark]
            notes += grouping.notes(metrics) if group is grouping.groups[-1] else []
            grids.append(
                DisplayGrid(title, ("run",), tuple((x,) for x in ("points", *metrics)), tuple(rows), tuple(notes))
            )
        return formats.as_text(grids, width, colour) + "\n"


def _signs_of_misreading(fronts: Sequence[Front], target: Target) -> list[str]:
    """Signs that a file does not mean what it was read as."""
    signs = [message for front in fronts for message in front.warnings]
    for path, own in grouped(fronts, lambda front: front.path).items():
        points = sum(len(front.f) for front in own)
        beaten = points - sum(len(non_dominated(front.f * target.signs)) for front in own)
        if beaten and target.objectives > 1:
            signs.append(
                f"{path}: {beaten:,} of {counted(points, 'point')} are dominated or repeated within their run, and are "
                "scored as they stand; check --maximize and --columns"
            )
        if points == len(own) > 2 and target.objectives > 1 and not any(front.run or front.algorithm for front in own):
            signs.append(f"{path}: each of its {points:,} runs has one point, as blank lines separate runs")
        signs += [
            f"{path}: points that differ in the column '{name}' are scored as one run; --by {name} keeps them apart"
            for name in dict.fromkeys(name for front in own for name in front.mixed)
        ]
        for labels in ({front.algorithm for front in own}, {front.run for front in own}):
            alike = [same for same in grouped(sorted(labels), _loosely).values() if len(same) > 1]
            signs += [f"{path}: {listed(map(repr, same))} are spelled differently, so scored apart" for same in alike]
        if not all((front.algorithm + front.run).isascii() for front in own) and _has_legacy_text(path):
            signs.append(f"{path} is not all UTF-8, so names in it may be misread; save it as UTF-8")
    return signs


def _has_legacy_text(path: Path) -> bool:
    """Whether the file is text with bytes that are not UTF-8. Wide and packed files have zero bytes."""
    data = path.read_bytes() if path.is_file() else b""
    return b"\0" not in data and data.decode(errors="ignore").encode() != data


def _loosely(name: str) -> str:
    """One spelling for NSGA-II, nsga II and the like."""
    return re.sub(r"(?<=\w)[ _-](?=\w)|[.\s]+$", "", unicodedata.normalize("NFKC", name).casefold())


def _as_result(f: Array, metrics: Mapping[str, float | None]) -> Result:
    status: Status = "ok" if len(f) else "infeasible"
    return Result(np.empty((len(f), 0)), f, np.zeros(len(f)), status, 0, 0, 0.0, 0, metrics=metrics)
