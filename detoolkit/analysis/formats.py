"""Tables as text for the terminal, Markdown, LaTeX and CSV. The user's text stays text in each."""

import csv
import io
import re
import textwrap
from collections.abc import Sequence

from detoolkit.analysis.grids import Cell, DisplayGrid, fresh_labels, spans
from detoolkit.io.writing import spreadsheet_text

_GAP = 2
_LATEX_WIDTH, _LATEX_ROWS = 88, 44
_LATEX = str.maketrans(
    {each: f"\\{each}" for each in "&%$#_{}"}
    | {each: f"{{{each}}}" for each in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
)


def as_text(grids: Sequence[DisplayGrid], width: int, colour: bool = False) -> str:
    """For the terminal. What is too wide is stacked, then continued below; nothing is cut."""
    blocks = []
    for grid in grids:
        lines = _wrapped(grid.title, width)
        if grid.rows:
            stacked = _text_width(grid, stacked=False) > width >= _text_width(grid, stacked=True)
            labels_fit = _label_width(grid) + 20 <= width
            parts = [grid] if stacked or not labels_fit else grid.split(lambda part: _text_width(part, False) <= width)
            for part in parts:
                lines += ["", _drawn(part, stacked, colour)]
        notes = [
            line
            for note in grid.footnotes("*")
            for line in ([note] if note in grid.verbatim else _wrapped(note, width))
        ]
        blocks.append("\n".join(lines + [""] * bool(notes and grid.rows) + notes).strip("\n"))
    return "\n\n".join(blocks)


def _wrapped(text: str, width: int) -> list[str]:
    """The text's lines, cut to the width. All but the first are indented."""
    wrapper = textwrap.TextWrapper(max(width, 20), "", "  ", break_long_words=False, break_on_hyphens=False)
    return [line for part in text.replace("\n", "\n  ").split("\n") for line in wrapper.wrap(part)]


def _text_columns(grid: DisplayGrid, stacked: bool) -> list[list[str]]:
    """The header and the entries of each column of cells. Marks hang outside the numbers."""
    columns = []
    for j, labels in enumerate(grid.columns):
        cells = [row.cells[j] for row in grid.rows]
        hang = " " * any(cell.best for cell in cells)
        entries = ["\n".join(label + hang for label in labels)]
        for cell in cells:
            first, *rest = [cell.text, f"({cell.aside})"] if stacked and cell.aside else [str(cell)]
            rest += [cell.remark] if cell.remark else []
            entries.append("\n".join([first + ("*" if cell.best else hang), *(line + hang for line in rest)]))
        columns.append(entries)
    return columns


def _label_width(grid: DisplayGrid) -> int:
    return sum(max(map(len, each)) + _GAP for each in zip(grid.corner, *(row.labels for row in grid.rows), strict=True))


def _text_width(grid: DisplayGrid, stacked: bool) -> int:
    widths = [max(len(line) for entry in each for line in entry.split("\n")) for each in _text_columns(grid, stacked)]
    return _label_width(grid) + sum(widths) + _GAP * (len(widths) - 1)


def _drawn(grid: DisplayGrid, stacked: bool, colour: bool) -> str:
    from rich.box import Box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rule = " \u2500\u2500 " if colour else " -- "
    box = Box("\n".join(["    ", "    ", rule, *["    "] * 5]))
    table = Table(box=box, show_edge=False, pad_edge=False, padding=(0, 0, 0, _GAP - 1))
    columns = _text_columns(grid, stacked)
    for title in grid.corner:
        table.add_column(Text(title), no_wrap=True)
    for j, column in enumerate(columns):
        table.add_column(Text(column[0]), justify="right" if grid.is_numeric(j) else "left", no_wrap=True)
    for i, row in enumerate(grid.rows, 1):
        cells = [
            Text(each[i], "bold green" if cell.best else "") for each, cell in zip(columns, row.cells, strict=True)
        ]
        table.add_row(*map(Text, row.labels), *cells)
    stream = io.StringIO()
    # Rich shortens what does not fit, so it is given all the room it could want.
    room = 2 * _text_width(grid, stacked) + 100
    Console(
        file=stream,
        width=room,
        height=25,
        color_system="standard" if colour else None,
        force_terminal=colour,
        force_jupyter=False,
        legacy_windows=False,
    ).print(table)
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())


def as_markdown(grids: Sequence[DisplayGrid]) -> str:
    """GitHub's pipe tables."""
    blocks = []
    for grid in grids:
        blocks.append(_markdown(grid.title))
        if grid.rows:
            header = [*grid.corner, *(" ".join(labels).strip() for labels in grid.columns)]
            lines = [list(map(_markdown, header)), [":--"] * len(grid.corner) + ["--:"] * len(grid.columns)]
            lines += [[*map(_markdown, row.labels), *map(_markdown_cell, row.cells)] for row in grid.rows]
            blocks.append("\n".join(f"| {' | '.join(line)} |" for line in lines))
        blocks += map(_markdown, grid.footnotes("Bold"))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _markdown(text: str) -> str:
    text = re.sub(r"[\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_])|^[-+](?= )", r"\\\g<0>", text.replace("\n", " "))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown_cell(cell: Cell) -> str:
    text = str(cell) if cell.numeric else _markdown(cell.text)
    return (f"**{text}**" if cell.best else text) + (f", {cell.remark}" if cell.remark else "")


def as_latex(grids: Sequence[DisplayGrid]) -> str:
    """Floating tables for `\\input`. They need the package booktabs."""
    lines = ["% Needs \\usepackage{booktabs}"]
    for grid in grids:
        notes = [note.translate(_LATEX) + r"\par" for note in grid.footnotes("Bold")]
        if not grid.rows:
            lines += [grid.title.translate(_LATEX) + r"\par", *notes]
            continue
        parts = grid.split(lambda part: _latex_width(part) <= _LATEX_WIDTH)
        # A float cannot break across pages, so a long table goes on in another.
        floats: list[list[str]] = []
        room = 0
        for part in parts:
            for start in range(0, len(part.rows), _LATEX_ROWS):
                rows = part.rows[start : start + _LATEX_ROWS]
                if len(rows) > room:
                    floats.append([])
                    room = _LATEX_ROWS
                floats[-1] += [*_tabular(DisplayGrid("", part.corner, part.columns, rows)), r"\par\smallskip"]
                room -= len(rows) + 4
        for i, body in enumerate(floats):
            caption = rf"\caption{{{grid.title.translate(_LATEX)}{' (continued)' if i else ''}}}"
            lines += [r"\begin{table}[htbp]", r"\centering\footnotesize\setlength{\tabcolsep}{4pt}", caption]
            lines += [r"\smallskip", *body, *notes, r"\end{table}"]
    return "\n".join(lines) + "\n"


def _latex_width(grid: DisplayGrid) -> int:
    """In characters, counting a power of ten as wider than its `e` form."""
    powers = (max((str(row.cells[j]).count("e") for row in grid.rows), default=0) for j in range(len(grid.columns)))
    return _text_width(grid, stacked=False) + 3 * sum(min(count, 2) for count in powers)


def _tabular(grid: DisplayGrid) -> list[str]:
    left, depth = len(grid.corner), len(grid.columns[0])
    alignment = "l" * left + "".join("r" if grid.is_numeric(j) else "l" for j in range(len(grid.columns)))
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    for level in range(depth - 1):
        stretches = spans(grid.columns, level)
        tops = [rf"\multicolumn{{{count}}}{{c}}{{{text.translate(_LATEX)}}}" for text, _, count in stretches]
        lines.append(" & ".join([""] * left + tops) + r" \\")
        lines.append(" ".join(rf"\cmidrule(lr){{{left + j + 1}-{left + j + count}}}" for _, j, count in stretches))
    header = [*grid.corner, *(labels[-1] for labels in grid.columns)]
    lines += [" & ".join(text.translate(_LATEX) for text in header) + r" \\", r"\midrule"]
    nested = left > 1 and len({row.labels[0] for row in grid.rows}) < len(grid.rows)
    for i, (labels, row) in enumerate(zip(fresh_labels(grid), grid.rows, strict=True)):
        if i and nested and labels[0]:
            lines.append(r"\addlinespace")
        lines.append(" & ".join([*(text.translate(_LATEX) for text in labels), *map(_latex_cell, row.cells)]) + r" \\")
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def _latex_cell(cell: Cell) -> str:
    if not cell.numeric:
        return cell.text.translate(_LATEX)

    def typeset(match: re.Match[str]) -> str:
        return f"${match[1]}" + (rf"{{\times}}10^{{{int(match[2])}}}$" if match[2] else "$")

    text = "--" if cell.text == "-" else re.sub(r"(-?[\d.]+)(?:e([+-]\d+))?", typeset, str(cell))
    return (rf"\textbf{{\boldmath {text}}}" if cell.best else text) + (f", {cell.remark}" if cell.remark else "")


def as_csv(grid: DisplayGrid) -> str:
    """One header line, then the rows."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(spreadsheet_text, [*grid.corner, *(" ".join(labels).strip() for labels in grid.columns)]))
    for row in grid.rows:
        cells = [cell.text if cell.numeric else spreadsheet_text(cell.text) for cell in row.cells]
        writer.writerow([*map(spreadsheet_text, row.labels), *cells])
    return stream.getvalue()
