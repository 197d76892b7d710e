"""Statistics of one metric over the runs of one configuration."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from detoolkit.analysis.statistics.grouping import Group
from detoolkit.plan.outputs import Statistic
from detoolkit.registry.options import spell
from detoolkit.results import Configuration, Run

STATISTICS: tuple[Statistic, ...] = get_args(Statistic)


@dataclass(frozen=True)
class Summary:
    """The statistics of the runs that have a value, with a count of those that have none.

    Attributes:
        statistics: By name, `min` and `max` too. None where there are too few values.
        sign: The factor that makes lower values the better ones.
        remark: Such as "2 of 3 feasible". Empty if every run is finished and has a value.
    """

    statistics: Mapping[str, float | None]
    sign: int
    runs: int
    scored: int
    remark: str

    @property
    def complete(self) -> bool:
        """Whether every run has a value."""
        return self.scored == self.runs

    def standing(self, statistic: str) -> tuple[float, float] | None:
        """Lower is better. No value makes up for a larger share of runs that have none."""
        value = self.statistics[statistic]
        if value is None:
            return None
        return 1 - self.scored / self.runs, value if statistic in ("std", "iqr") else self.sign * value

    def facts(self) -> dict[str, Any]:
        """For JSON."""
        return {name: self.statistics[name] for name in STATISTICS} | {"scored": self.scored}


def summarise(group: Group, metric: str) -> Summary:
    """The summary of a metric that the group has."""
    runs, sign = group.scored[metric], group.sign(metric)
    values = np.array([value for value in group.values(metric) if value is not None], dtype=float)
    found: dict[str, float] = {}
    if len(values):
        with np.errstate(all="ignore"):
            least, lower, median, upper, most = np.percentile(values, [0, 25, 50, 75, 100]).tolist()
            # Rounding in a sum must not make equal values look different.
            mean, std = (least, 0.0) if least == most else (float(values.mean()), float(values.std(ddof=1)))
        best, worst = (least, most)[::sign]
        found = {"best": best, "worst": worst, "min": least, "max": most, "mean": mean, "median": median}
        found |= {"std": std, "iqr": upper - lower} if len(values) > 1 else {}
    statistics = {name: json_value(found.get(name)) for name in (*STATISTICS, "min", "max")}
    return Summary(statistics, sign, len(runs), len(values), shortfall(runs, len(values)))


def shortfall(runs: Sequence[Run], scored: int | None = None) -> str:
    """Why only `scored` of the runs have a value, and how many are unfinished. Empty if all is well."""
    feasible = sum(run.status == "ok" for run in runs)
    failed = sum(run.status == "failed" and run.finished for run in runs)
    unfinished = sum(not run.finished for run in runs)
    parts = [f"{feasible} of {len(runs)} feasible"] if feasible < len(runs) else []
    if unfinished:
        parts.append(f"{unfinished} of {len(runs)} unfinished" if len(runs) > 1 else "unfinished")
    if failed:
        parts.append(f"{failed} failed")
    if scored is not None and scored < feasible:
        parts.append(f"{scored} of {len(runs)} scored" if scored else "no value")
    return ", ".join(parts)


def json_value(value: Any) -> Any:
    """A value that strict JSON can hold. What is not finite becomes None, and an object its text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(name): json_value(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [json_value(each) for each in value]
    return value if value is None or isinstance(value, int | str) else spell(value)


def identity(configuration: Configuration) -> dict[str, Any]:
    """The keys that name a configuration in JSON."""
    names = ("problem", "problem_options", "scheme", "options", "settings")
    return {name: json_value(getattr(configuration, name)) for name in names}


def group_facts(group: Group, metrics: Sequence[str]) -> dict[str, Any]:
    """A configuration's entry in the JSON summary."""
    own = [name for name in metrics if name in group.scored]
    return identity(group.configuration) | {
        "runs": len(group.runs),
        "feasible": sum(run.status == "ok" for run in group.runs),
        "failed": sum(run.status == "failed" and run.finished for run in group.runs),
        "unfinished": sum(not run.finished for run in group.runs),
        "metrics": {name: summarise(group, name).facts() for name in own},
        "notes": {name: note for name in own if (note := group.note(name))},
        "reference": json_value(group.configuration.target.reference_point),
        "pooled": group.configuration.target.pooled,
    }
