"""The points of a start file, as one problem's variables."""

import re
from collections.abc import Sequence

import numpy as np

from detoolkit.errors import DetoolkitError, OptionError, ProblemError
from detoolkit.io.tables import Table
from detoolkit.kernels.arrays import Array
from detoolkit.problem.definition import Problem


def start_points(table: Table, problem: Problem) -> Array:
    """(n, variables) points that the problem can take. An error names the file's line and the variable."""
    points = np.concatenate(table.numbers(_columns(table, problem.variable_names)))
    try:
        problem.space.encode(points)
    except ProblemError:
        for point, line in zip(points, (line for block in table.lines for line in block), strict=True):
            try:
                problem.space.encode(point[None])
            except ProblemError as error:
                cause = str(error).replace("start point 1", "the start point", 1)
                raise DetoolkitError(f"{table.path}:{line}: {cause}") from None
        raise
    return points


def _columns(table: Table, names: Sequence[str]) -> list[int]:
    if table.header is None:
        if table.width != len(names):
            raise OptionError(
                f"{table.path}:{table.lines[0][0]}: rows have {table.width} values, "
                f"but the problem has {len(names)} variables",
                hint="a header line that names the variables lets a file hold other columns too",
            )
        return list(range(table.width))
    taken = set(names)
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for j, heading in enumerate(table.header):
        exact.setdefault(heading, []).append(j)
        if heading not in taken:
            loose.setdefault(_loosely(heading), []).append(j)
    columns: dict[int, str] = {}
    for name in names:
        found = [j for j in exact.get(name) or loose.get(_loosely(name), []) if j not in columns]
        if not found:
            hint = f"its columns are {', '.join(table.header[:20])}"
            raise OptionError(f"{table.path} has no column for the variable {name}", hint=hint)
        if len(found) > 1:
            raise DetoolkitError(f"{table.path} has {len(found)} columns for the variable {name}")
        columns[found[0]] = name
    return list(columns)


def _loosely(name: str) -> str:
    """One spelling for x[1], X1, x_1 and x(1)."""
    return re.sub(r"[\W_]", "", name).casefold()
