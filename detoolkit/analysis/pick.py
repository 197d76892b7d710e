"""`pick`: one design from a front."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from detoolkit.analysis.export import unique_names
from detoolkit.analysis.grids import Cell, Grid, Row, Shown, number
from detoolkit.analysis.grouping import Group, Grouping, counted, grouped
from detoolkit.analysis.summary import identity, shortfall
from detoolkit.errors import OptionError
from detoolkit.kernels import non_dominated
from detoolkit.kernels.arrays import Array
from detoolkit.plan.outputs import Pick
from detoolkit.results import Run
from detoolkit.results.target import signs_of


def pick_index(f: ArrayLike, maximize: Sequence[bool] | None = None, weights: Sequence[float] | None = None) -> int:
    """The row of a front to choose: its knee, or the best compromise under `weights`.

    Each objective is scaled to run from 0, the best among the non-dominated rows, to 1, their worst.
    The knee has the least sum; on a front that does not bulge it is the most balanced point. With
    weights, the choice has the least of its largest weighted shortfall, so any point can be reached.

    Args:
        f: (n, objectives), in your own signs.
        maximize: For each objective, whether more is better. Left out, all are minimised.
        weights: How much each objective matters; none below 0.

    >>> pick_index([[0, 1], [0.2, 0.3], [1, 0]])
    1
    """
    values = np.asarray(f, dtype=float)
    if values.ndim != 2 or not values.size or not np.isfinite(values).all():
        raise OptionError(f"f must be finite and of shape (n, objectives), not {values.shape}", "f")
    objectives = values.shape[1]
    for name, given in (("maximize", maximize), ("weights", weights)):
        if given is not None and len(given) != objectives:
            raise OptionError(f"{name} needs {objectives} values, one for each objective, not {len(given)}", name)
    shares = np.ones(objectives) if weights is None else np.asarray(weights, dtype=float)
    if not np.isfinite(shares).all() or shares.min() < 0 or not shares.any():
        raise OptionError("weights cannot be negative, and at least one must be above 0", "weights")
    values = values if maximize is None else values * signs_of(maximize)
    rows = non_dominated(values)
    extent = np.ptp(values[rows], axis=0)
    scaled = (values[rows] - values[rows].min(axis=0)) / np.where(extent > 0, extent, 1)
    total, largest = scaled.sum(axis=1).round(9), (scaled * shares / shares.max()).max(axis=1)
    # A front that bulges has a point with a smaller sum than any that is best in one objective.
    inner = (scaled[:, extent > 0] > 0).all(axis=1)
    bulges = weights is None and inner.any() and total[inner].min() < total[~inner].min(initial=np.inf)
    return int(rows[np.lexsort((largest, total) if bulges else (total, largest))[0]])


def pick(output: Pick, grouping: Grouping) -> Shown:
    """The choice for each problem of a `pick` statement."""
    grids, picks, warnings = [], [], []
    for groups in grouped(grouping.groups, lambda group: group.problem).values():
        configuration, name = groups[0].configuration, grouping.problem_label(groups[0])
        x, f, sources = _best_points(groups)
        if not sources:
            why = shortfall([run for group in groups for run in group.runs])
            warnings.append(f"there is no feasible design of {name} to pick: {why}")
            continue
        i = pick_index(f, configuration.maximize, output.weights or None)
        group, run = sources[i]
        variables = dict(zip(configuration.variable_names, x[i].tolist(), strict=True))
        objectives = dict(zip(configuration.objective_names, f[i].tolist(), strict=True))
        roles = ["variable"] * len(variables) + ["maximised" if up else "minimised" for up in configuration.maximize]
        named = zip(roles, [*variables.items(), *objectives.items()], strict=True)
        rows = tuple(Row((role, key), (Cell(_short(value, output.digits)),)) for role, (key, value) in named)
        weights = ", ".join(f"{weight:g}" for weight in output.weights)
        how = f"the best for weights {weights}" if weights else "the knee"
        how = f"{how} of {counted(len(f), 'point')}" if len(f) > 1 else "the best point"
        title = f"{name}: {how}, from run {run.run} of {grouping.scheme_label(group)}"
        grids.append(Grid(title, ("role", "name"), (("value",),), rows))
        picks.append(identity(run.configuration) | {"run": run.run, "variables": variables, "objectives": objectives})
    return Shown(grids, _flat(picks), {"weights": list(output.weights) or None, "picks": picks}, warnings)


def _short(value: float, digits: int) -> str:
    """Without the zeros that would make a set's 4.5 look measured."""
    return (
        f"{value:.{digits}g}"
        if abs(value) < 1 or float(f"{value:.{digits}g}") == value < 1e6
        else number(value, digits)
    )


def _best_points(groups: list[Group]) -> tuple[Array, Array, list[tuple[Group, Run]]]:
    """The non-dominated feasible points of all the runs, and where each came from."""
    configuration = groups[0].configuration
    x, f = np.empty((0, len(configuration.variable_names))), np.empty((0, len(configuration.maximize)))
    sources: list[tuple[Group, Run]] = []
    for group in groups:
        for run in (each for each in group.runs if each.status == "ok"):
            result = run.load()
            feasible = result.violation == 0
            x, f = np.concatenate([x, result.x[feasible]]), np.concatenate([f, result.f[feasible]])
            sources += [(group, run)] * int(feasible.sum())
            kept = non_dominated(f * signs_of(configuration.maximize))
            x, f, sources = x[kept], f[kept], [sources[i] for i in kept]
    return x, f, sources


def _flat(picks: list[dict[str, Any]]) -> Grid:
    """A row for each problem, which `start=` can read."""
    columns = list(dict.fromkeys((part, key) for part in ("variables", "objectives") for x in picks for key in x[part]))
    names = unique_names(["problem", "scheme", "run"], [key for _, key in columns])
    rows = [
        Row(
            (each["problem"], each["scheme"], str(each["run"])),
            tuple(Cell(number(each[part].get(key), None)) for part, key in columns),
        )
        for each in picks
    ]
    return Grid("", tuple(names[:3]), tuple((name,) for name in names[3:]), tuple(rows))
