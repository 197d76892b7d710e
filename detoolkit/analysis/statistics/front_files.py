"""The fronts in a file that another tool wrote, for `detool score`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from detoolkit.analysis.statistics.grouping import grouped
from detoolkit.errors import DetoolkitError, did_you_mean
from detoolkit.io.cells import SPACES, Uncomputed
from detoolkit.io.headers import find_columns
from detoolkit.io.prose import counted, listed
from detoolkit.io.tables import DataTable, read_table
from detoolkit.kernels.arrays import Array

# What a header says of its column, once it is in lower case.
_RUN = re.compile(r"(run|set|seed|rep|replicate|replication|repetition)[ _.-]?(id|no\.?|nr|number|index|#)?")
_ALGORITHM = re.compile(r"(algorithm|algo|alg|method|scheme|solver|optimi[sz]er)[ _.-]?(id|name)?")
_PROBLEM = re.compile(r"(problem|instance)[ _.-]?(id|name)?")
_COUNTER = re.compile(r"|id|index|unnamed: 0")
_VARIABLE = re.compile(r"x_?\[?\d+\]?")
_NUMBERED = re.compile(r"(f|y|obj(ective)?)?[ _]?\[?\d+\]?", re.IGNORECASE)
_VIOLATION = re.compile(r"(constraint[ _]?)?violation")
_EXPORTED_POINTS = {"problem", "scheme", "run", "violation"}
_EXPORTED_LOG = {"problem", "scheme", "run", "order", "status"}


@dataclass(frozen=True, eq=False)
class Front:
    """One run in a file.

    Attributes:
        algorithm: What made it, if the file says.
        run: What the file calls it, if anything.
        f: (n, objectives), in the user's signs. Empty if the file has no feasible point for the run.
        mixed: The columns of text that were left out, though they differ within the run.
        headings: What the file calls its objectives, in a header or in a comment.
        warnings: About how the file was read.
    """

    path: Path
    algorithm: str
    run: str
    line: int
    names: tuple[str, ...]
    f: Array
    mixed: tuple[str, ...] = ()
    headings: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_fronts(
    path: Path, columns: Sequence[str] = (), known: Sequence[str] = (), by: Sequence[str] = (), sheet: str | None = None
) -> list[Front]:
    """The runs in a file.

    The objectives are `columns`, else the `known` names, else what the header suggests. The columns
    `by` name the algorithms. A run column alone decides where runs end; without one, blank lines do.
    """
    table = read_table(path, sheet=sheet, tab_names=[*(columns or known), *by])
    header = [name.casefold() for name in table.header or ()]
    exported = set(header) >= _EXPORTED_POINTS or set(header) >= _EXPORTED_LOG
    if not columns and known and table.header and all(table.find(known).values()):
        columns = known
    asked, naming = ([_column(table, name) for name in names] for names in (columns, by))

    def headed(pattern: re.Pattern[str]) -> list[int]:
        return [j for j, name in enumerate(header) if pattern.fullmatch(name) and j not in asked + naming]

    if exported:
        runs, problems = [header.index("run")], [header.index("problem")]
        naming = naming or list(range(problems[0] + 1, runs[0]))
    else:
        runs, problems = headed(_RUN), headed(_PROBLEM)
        naming = naming or headed(_ALGORITHM)
    violations = headed(_VIOLATION)
    labelling = runs + problems + naming + violations
    chosen = asked or (
        _exported_objectives(table, header) if exported else _likely_objectives(table, header, labelling)
    )
    names = tuple(table.header[j] if table.header else f"f{i}" for i, j in enumerate(chosen, 1))
    values, lines = table.rows, table.row_lines
    feasible = table.columns(violations).max(axis=1, initial=0) == 0
    if set(header) >= _EXPORTED_LOG:
        feasible &= np.array(table.text_column(header.index("status"))) == "ok"
    f = values[:, chosen]
    if np.isnan(f[feasible]).any():
        table.columns(chosen)  # It names the cell.
    blocks = table.row_blocks

    def label(row: int, among: list[int]) -> str:
        cells = [table.source[row].cells[j] if np.isnan(values[row, j]) else f"{values[row, j]:.15g}" for j in among]
        if not exported and cells and not all(cells):
            name = table.header[among[cells.index("")]] if table.header else ""
            raise DetoolkitError(f"{path}:{lines[row]}: column '{name}' is empty; every row must say where it belongs")
        return " ".join(filter(None, cells))

    rows = range(len(f))
    if len(found := list(dict.fromkeys(label(row, problems) for row in rows))) > 1:
        hint = "export one at a time, with problem=NAME" if exported else "give each a file of its own"
        raise DetoolkitError(f"{path} holds several problems, {listed(found, 4)}; {hint}")
    texts = [j for j in range(table.width) if j not in labelling and not exported and np.isnan(values[:, j]).all()]
    fronts = []
    headings = tuple(table.headings[j] for j in chosen) if table.headings else ()
    by_run = grouped(rows, lambda row: (label(row, naming), label(row, runs), 0 if runs else blocks[row]))
    warnings = table.warnings([*chosen, *labelling])
    has_split_runs = len(by_run) > len({algorithm for algorithm, _, _ in by_run}) and not runs
    # Between bare numbers and blanks, an empty line is the usual end of a run. In a spreadsheet it may be a slip.
    if has_split_runs and table.empty_lines and (table.header or table.separator != SPACES):
        warnings.append(
            f"{path}:{table.empty_lines[0]}: this empty row is taken to end a run, so the file has {len(by_run)} runs; "
            "delete it, or add a column called run"
        )
    for (algorithm, run, _), own in by_run.items():
        mixed = tuple((table.header or ())[j] for j in texts if len({table.source[row].cells[j] for row in own}) > 1)
        fronts.append(
            Front(path, algorithm, run, lines[own[0]], names, f[own][feasible[own]], mixed, headings, tuple(warnings))
        )
    return fronts


def in_order_of(front: Front, names: Sequence[str], source: object) -> Front:
    """The front with its objectives in the order of these names, which are those of `source`.

    With other names, it stays in its own order.
    """
    if not names or len(front.headings) != len(names) or front.headings == tuple(names):
        return front
    found = find_columns(front.headings, names)
    order = [j for name in names for j in found[name]]
    if sorted(order) == list(range(len(names))):
        return replace(front, f=front.f[:, order], names=tuple(front.names[j] for j in order), headings=tuple(names))
    if front.names != front.headings or any(all(map(_NUMBERED.fullmatch, each)) for each in (names, front.names)):
        return front  # A comment need not be a header, and f1 says no more than its position.
    both = f"{front.path} has the objectives {', '.join(front.names)}, but {source} has {', '.join(names)}"
    if any(columns not in ([], [j]) for j, columns in enumerate(map(found.__getitem__, names))):
        raise DetoolkitError(f"{both}; give them the same names")
    return replace(front, warnings=(*front.warnings, f"{both}; they are matched in that order"))


def _column(table: DataTable, name: str) -> int:
    header = table.header or ()
    is_number = name.isdecimal() and 1 <= int(name) <= table.width
    found = find_columns(table.headings if not is_number else header, [name], exact=is_number)[name]
    if len(found) > 1:
        numbers = listed(str(j + 1) for j in found)
        raise DetoolkitError(f"{table.path} has '{name}' over the columns {numbers}; give the column's number")
    if found or is_number:
        return found[0] if found else int(name) - 1
    hint = did_you_mean(name, header) or f"it has {', '.join(header) or counted(table.width, 'column')}"
    raise DetoolkitError(f"{table.path} has no column '{name}'; {hint}{table.tab}")


def _exported_objectives(table: DataTable, header: list[str]) -> list[int]:
    first, last = ("run", "violation") if "violation" in header else ("order", "status")
    own = range(header.index(first) + 1, header.index(last))
    objectives = [j for j in own if not _VARIABLE.fullmatch(header[j])]
    if not all(re.fullmatch(r"f\d+", header[j]) for j in objectives):
        names = ", ".join((table.header or ())[j] for j in objectives)
        raise DetoolkitError(f"{table.path} holds variables too: say with --columns which of {names} are objectives")
    return objectives


def _lacks_values(table: DataTable, column: int) -> bool:
    """Whether a column is meant to hold numbers, though none can be read."""
    return column in table.doubts or any(isinstance(row.cells[column], Uncomputed) for row in table.source)


def _likely_objectives(table: DataTable, header: list[str], labelling: list[int]) -> list[int]:
    if not header:
        return [j for j in range(table.width) if j not in labelling]
    numeric = [np.isfinite(table.rows[:, j]).any() or _lacks_values(table, j) for j in range(table.width)]
    named = [j for j, name in enumerate(header) if j not in labelling and not _COUNTER.fullmatch(name)]
    named = [j for j in named if not table.is_remarks(j)]
    values = [j for j in named if numeric[j]]
    if len(values) == 1 < len(named):
        # One objective beside a column of text is more often two, of which one is damaged.
        table.columns(named)
    if not values:
        raise DetoolkitError(f"{table.path}: no column looks like an objective; name them with --columns")
    return [j for j in values if not _VARIABLE.fullmatch(header[j])] or values
