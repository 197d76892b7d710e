"""`table`: statistics, or counts of wins, laid out in the rows and columns asked for."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

from detoolkit.analysis.grids import Cell, DisplayGrid, GridRow, Shown, number, text_cell
from detoolkit.analysis.statistics.grouping import PROBLEM, SCHEME, Group, Grouping, Heading, grouped, label
from detoolkit.analysis.statistics.summary import Summary, group_facts, summarise
from detoolkit.io.prose import counted
from detoolkit.plan.outputs import Table

Dimension: TypeAlias = Heading | Literal["metric", "stat"]
_DIGITS = 4


class _Entry(NamedTuple):
    """The place of one cell."""

    group: Group
    metric: str
    stat: str


@dataclass(frozen=True)
class _Layout:
    rows: list[Dimension]
    columns: list[Dimension]

    def __contains__(self, dimension: Dimension) -> bool:
        return dimension in self.rows or dimension in self.columns


def table(output: Table, grouping: Grouping) -> Shown:
    """The table of a `table` statement."""
    metrics = grouping.metrics(output.metrics)
    summaries = {
        (group, name): summarise(group, name) for group in grouping.groups for name in metrics if name in group.scored
    }
    if not summaries:
        nothing = DisplayGrid(output.title or grouping.common(), (), (), (), ("These runs have no metrics.",))
        return Shown([nothing], nothing, {"summary": [group_facts(group, ()) for group in grouping.groups]})
    return (_wins if output.wins else _values)(output, grouping, metrics, summaries)


def _asked(output: Table, grouping: Grouping) -> tuple[_Layout, list[Heading]]:
    """The rows and columns that the statement names, and the headings that it leaves unplaced."""
    names = [name for name in (*output.rows, *output.columns) if name.casefold() not in Table.extra_factors]
    named, rest = grouping.headings(names)
    headings = dict(zip(names, named, strict=True))

    def dimension(name: str) -> Dimension:
        return headings.get(name) or ("metric" if name.casefold() == "metric" else "stat")

    return _Layout(list(map(dimension, output.rows)), list(map(dimension, output.columns))), rest


def _completed(asked: _Layout, rest: list[Heading], metrics: int, spread_stats: bool) -> _Layout:
    """The layout with a place for everything that differs."""
    rows = [*(each for each in rest if each.of_problem), *asked.rows, *(each for each in rest if not each.of_problem)]
    columns = list(asked.columns)
    if spread_stats and "stat" not in asked:
        columns.append("stat")
    if "metric" not in asked and not columns:
        columns.append("metric")
    elif "metric" not in asked and (metrics > 1 or not rows):
        rows.append("metric")
    return _Layout(rows, columns or ["stat"])


def _values(
    output: Table, grouping: Grouping, metrics: list[str], summaries: dict[tuple[Group, str], Summary]
) -> Shown:
    asked, rest = _asked(output, grouping)
    single_runs = all(len(group.runs) == 1 for group in grouping.groups)
    alone = len(grouping.groups) == 1 and not asked.rows and not asked.columns
    usual = ("mean",) if single_runs else ("mean", "std", "median", "best", "worst") if alone else ("mean", "std")
    stats: Sequence[str] = output.stats or usual
    layout = _completed(asked, rest, len(metrics), spread_stats=alone or len(stats) > 2)
    shared = "stat" not in layout
    digits = output.digits or _DIGITS
    entries = [_Entry(group, name, stat) for group, name in summaries for stat in stats]

    # Cells compete along their row if the columns hold rivals, and otherwise within their problem.
    across = any(isinstance(each, Heading) and not each.of_problem for each in layout.columns)
    apart = [each for each in layout.rows if across and isinstance(each, Heading)]
    best = _winners(entries, summaries, lambda group: (group.problem, label(group, apart)))

    def cell(entry: _Entry) -> Cell:
        summary = summaries[entry.group, entry.metric]
        remark = summary.remark if entry.stat == stats[0] else ""
        if remark and not summary.scored:
            return Cell(remark, numeric=False)
        second = summary.statistics[stats[1]] if shared and len(stats) == 2 else None
        aside = "" if second is None else number(second, min(digits, 2) if stats[1] in ("std", "iqr") else digits)
        return Cell(number(summary.statistics[entry.stat], digits), aside, remark, entry in best)

    cells = {entry: cell(entry) for entry in entries if not shared or entry.stat == stats[0]}
    unnamed = single_runs and not output.stats
    legend = [f"{stats[0]}{''.join(f' ({stat})' for stat in stats[1:])} over the runs."] * (shared and not unnamed)
    legend = [f"Cells: {each}" for each in legend]
    if any(each.best for each in cells.values()):
        legend.append(f"{{mark}} marks the best {'in its row' if across else 'on its problem'}.")
    if any(summary.scored and not summary.complete for summary in summaries.values()):
        legend.append("Statistics cover the runs that have a value.")
    about = grouping.common() if "metric" in layout else f"{metrics[0]}: {grouping.common()}"
    grid = _pivot(layout, {entry._replace(stat="value") if unnamed else entry: x for entry, x in cells.items()})
    grid = replace(grid, title=output.title or about, legend=" ".join(legend), notes=tuple(grouping.notes(metrics)))

    if not asked.rows and not asked.columns:
        firsts = {heading.factors[0]: heading for heading in rest}
        rest = list(({PROBLEM: Heading((PROBLEM,)), SCHEME: Heading((SCHEME,))} | firsts).values())
    exact = {x: Cell(number(summaries[x.group, x.metric].statistics[x.stat], output.digits)) for x in entries}

    def remarks(entry: _Entry) -> Iterable[str]:
        if remark := summaries[entry.group, entry.metric].remark:
            yield f"{grouping.scheme_label(entry.group)} on {grouping.problem_label(entry.group)}: {remark}"
        yield from grouping.notes([entry.metric], [entry.group])

    spread = len(stats) > 1 or not asked.columns
    flat = _pivot(_completed(asked, rest, metrics=2, spread_stats=spread), exact, remarks)
    return Shown([grid], flat, {"summary": [group_facts(group, metrics) for group in grouping.groups]})


def _winners(
    entries: Iterable[_Entry], summaries: dict[tuple[Group, str], Summary], contest: Callable[[Group], object]
) -> set[_Entry]:
    """The entries that are best, or tie for it, in a contest of two or more."""
    winners = set()
    for rivals in grouped(entries, lambda entry: (contest(entry.group), entry.metric, entry.stat)).values():
        standings = {x: at for x in rivals if (at := summaries[x.group, x.metric].standing(x.stat)) is not None}
        if standings and len(rivals) > 1:
            top = min(standings.values())
            winners |= {entry for entry, standing in standings.items() if standing == top}
    return winners


def _wins(output: Table, grouping: Grouping, metrics: list[str], summaries: dict[tuple[Group, str], Summary]) -> Shown:
    asked, rest = _asked(output, grouping)
    rivals = [each for each in (*asked.rows, *asked.columns) if isinstance(each, Heading)]
    if not rivals:
        rivals = [each for each in rest if not each.of_problem] or [Heading((SCHEME,))]
        asked = _Layout([*rivals, *asked.rows], asked.columns)
    apart = [each for each in rest if each not in rivals]
    several = any(len(group.runs) > 1 for group in grouping.groups)
    stats: Sequence[str] = output.stats or (("worst", "best", "mean", "std") if several else ("mean",))
    unplaced: list[Dimension] = ["metric", "stat"]
    layout = _Layout(asked.rows, asked.columns + [each for each in unplaced if each not in asked] or ["stat"])
    entries = [_Entry(group, name, stat) for group, name in summaries for stat in stats]
    winners = _winners(entries, summaries, lambda group: label(group, apart))
    places = grouped(entries, lambda entry: (label(entry.group, rivals), entry.metric, entry.stat))
    counts = {same[0]: sum(entry in winners for entry in same) for same in places.values()}
    most: Counter[tuple[str, str]] = Counter()
    for entry, count in counts.items():
        most[entry.metric, entry.stat] = max(most[entry.metric, entry.stat], count)
    cells = {x: Cell(str(count), best=0 < count == most[x.metric, x.stat]) for x, count in counts.items()}
    contests = len({label(group, apart) for group in grouping.groups})
    where = counted(contests, "problem" if all(each.of_problem for each in apart) else "case")
    short = dict.fromkeys(f"{grouping.name(group)}: {x.remark}." for (group, _), x in summaries.items() if x.remark)
    notes = [*short, *["Fewer runs with a value lose to more."] * any(not x.complete for x in summaries.values())]
    notes += grouping.pooling_note(grouping.groups)
    grid = replace(
        _pivot(layout, cells),
        title=output.title or f"Wins: {grouping.common()}",
        legend=f"Cells: on how many of {where} the statistic was best; ties win too. {{mark}} marks the most wins.",
        notes=tuple(notes),
    )
    facts = [
        {"name": label(entry.group, rivals), "metric": entry.metric, "statistic": entry.stat, "wins": count}
        for entry, count in counts.items()
    ]
    return Shown([grid], _pivot(layout, cells, lambda _: notes), {"wins": facts, "out_of": contests})


def _pivot(
    layout: _Layout, cells: dict[_Entry, Cell], remarks: Callable[[_Entry], Iterable[str]] = lambda _: ()
) -> DisplayGrid:
    """The cells in their places. The remarks on a row's entries, if any, make a last column."""

    def key(entry: _Entry, dimensions: list[Dimension], text: Callable[[Heading, Group], str]) -> tuple[str, ...]:
        return tuple(text(x, entry.group) if isinstance(x, Heading) else getattr(entry, x) for x in dimensions)

    places = {x: (key(x, layout.rows, Heading.level), key(x, layout.columns, Heading.label)) for x in cells}
    rows, columns = (_in_order([place[side] for place in places.values()]) for side in (0, 1))
    filled = {places[entry]: cell for entry, cell in cells.items()}
    said = {
        row: "; ".join(dict.fromkeys(remark for entry in entries for remark in remarks(entry)))
        for row, entries in grouped(cells, lambda entry: places[entry][0]).items()
    }
    noted = any(said.values())
    body = [
        GridRow(row, (*(filled.get((row, column), Cell()) for column in columns), *[text_cell(said[row])] * noted))
        for row in rows
    ]
    corner = tuple(each.title if isinstance(each, Heading) else each for each in layout.rows)
    return DisplayGrid("", corner, (*columns, *[("note",)] * noted), tuple(body))


def _in_order(keys: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """The distinct keys, nested, each level in order of first appearance."""
    first: dict[tuple[str, ...], int] = {}
    for key in keys:
        for depth in range(len(key) + 1):
            first.setdefault(key[:depth], len(first))
    return sorted(set(keys), key=lambda key: [first[key[: depth + 1]] for depth in range(len(key))])
