"""Known values, written in many layouts, come back as they are. If not, the reader refuses or warns."""

import csv
import io
import random
from contextlib import suppress
from itertools import cycle

import numpy as np
import pytest
import xlsxwriter

from detoolkit.analysis.statistics.front_files import read_fronts
from detoolkit.errors import DetoolkitError
from detoolkit.io.data import read_data
from detoolkit.problem.definition import Problem
from detoolkit.problem.point_files import read_points
from detoolkit.problem.variables import Real

NAMES = ["cost", "mass", "heat"]
LABELS = [["oak", "mild steel", "ash", "Max Ltd", "fir", "yew"], ["A", "7", "J12", "8", "C", "D-1"]]
SUMMARIES = {"Total": np.sum, "Mean": np.mean, "Max": np.max, "Min": np.min, "SD": np.std, "Median": np.median}
FULL_WIDTH = {code: code + 0xFEE0 for code in b"0123456789.-"}


def layout(rng, has_blanks):
    """The rows of a table with floats for its numbers, the values under each name, and their decimals."""
    height, decimals = rng.randint(3, 6), rng.choice([0, 1, 2, 3])
    names = rng.sample(NAMES, rng.randint(2, 3))
    values = {
        name: [round(rng.uniform(-1, 9) * 10 ** rng.randint(0, 4), decimals) for _ in range(height)] for name in names
    }
    units = ["{}", "{}[kg]", "{}(kg)"] + ["{} / °C", "{} in mm", "{}\uff08kg\uff09"] * has_blanks
    spelling = rng.choice([str, str.title, str.upper])
    rows = [
        [rng.choice(units).format(spelling(name)) for name in names],
        *map(list, zip(*values.values(), strict=True)),
    ]
    if rng.random() < 0.6:
        labels = rng.choice(LABELS if has_blanks else LABELS[1:])
        rows = [[label, *row] for label, row in zip(["part", *labels], rows, strict=False)]
        for label in rng.sample(sorted(SUMMARIES), rng.choice([0, 0, 1, 3])):
            rows.append([label, *(round(float(SUMMARIES[label](own)), decimals) for own in values.values())])
    if second := rng.choice([None, None, "[kg]", "float" if has_blanks else "kg"]):
        rows.insert(1, [second] * len(rows[0]))
    if has_blanks and rng.random() < 0.4:
        remarks = cycle(rng.sample(["", "3,4", "see 1.200", "ok; checked", 'a "b", c'], 5))
        rows = [[*row, "notes" if i == 0 else next(remarks) * (float in map(type, row))] for i, row in enumerate(rows)]
    above = rng.choice([[], [], [["Results of trial 3"], []], [["Operator", "Kim"], ["Rows", "24"], []]])
    below = rng.choice([[], [], [[], ["Source: our tests of 2024"]]])
    return [*above, *rows, *below] if has_blanks else rows, values, decimals


def write_text(rng, path):
    separator = rng.choice(",;\t| ")
    rows, values, decimals = layout(rng, separator != " ")
    mark = rng.choice(".,")
    group = rng.choice(["", "", "'", "\u202f" * (separator != " "), "," if mark == "." else "."])
    group = "" if group == "." and separator not in ";\t" else group  # As in the spreadsheets that mark them so.
    digits = FULL_WIDTH if rng.random() < 0.1 else {}
    is_trimmed = rng.random() < 0.5

    def spelled(cell):
        if isinstance(cell, str):
            return cell
        text = f"{cell:,.{decimals}f}"
        text = text.rstrip("0").rstrip(".") if decimals and is_trimmed else text
        return text.translate({ord(","): group, ord("."): mark}).translate(digits)

    stream, width = io.StringIO(), max(map(len, rows)) * rng.randint(0, 1)
    writer = csv.writer(stream, delimiter=separator, quoting=rng.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL]))
    writer.writerows([*map(spelled, row), *[""] * (width - len(row))] for row in rows)
    path.write_bytes(stream.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
    return values


def write_workbook(rng, path):
    rows, values, _ = layout(rng, has_blanks=True)
    top, left = rng.randint(0, 2), rng.randint(0, 2)
    formulas = rng.choice([None, None, "computed", "uncomputed"])
    with xlsxwriter.Workbook(path) as book:
        if rng.random() < 0.3:
            book.add_worksheet("Overview").write_row(0, 0, ["cost", 99])
        tab = book.add_worksheet()
        for i, row in enumerate(rows, top):
            tab.write_row(i, left, row)
            if formulas and len(row) > 1 and isinstance(row[1], float):
                tab.write_formula(i, left + 1, f"={row[1]}", value=row[1] if formulas == "computed" else 0)
    return values


def as_columns(path, names):
    data = read_data(path, names=names)
    return [data.column(name).tolist() for name in names], data.table.warnings(range(data.table.width))


def as_matrix(path, names):
    data = read_data(path)
    return data.numbers().T.tolist(), data.table.warnings(data.number_columns) + data.matrix_warnings


def as_points(path, names):
    warnings, problem = [], Problem(None, {name: Real(-1e6, 1e6) for name in names}, 1)
    return read_points(path, problem, warn=warnings.append).T.tolist(), warnings


def as_front(path, names):
    front, *_ = read_fronts(path, names)
    return front.f.T.tolist(), front.warnings


@pytest.mark.parametrize(("write", "count"), [(write_text, 250), (write_workbook, 40)])
def test_a_table_gives_its_values_or_says_why_not(tmp_path, write, count):
    path, readers, right = tmp_path / "table", (as_columns, as_matrix, as_points, as_front), 0
    for seed in range(count):
        values = write(random.Random(seed), path)
        for read in readers:
            with suppress(DetoolkitError):
                found, warnings = read(path, list(values))
                is_right = found == list(values.values())
                assert is_right or warnings, f"seed {seed}, {read.__name__}"
                right += is_right
    assert right > count * len(readers) / 2  # Refusing all would be no answer.
