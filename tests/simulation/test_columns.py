"""Columns of the tables that programs print."""

import numpy as np
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from detoolkit.errors import DetoolkitError
from detoolkit.simulation.columns import read_cells, read_columns, without_page_headings


def read_column(text, marker, column):
    text = without_page_headings(text)
    return [each.value for each in read_columns(text, marker and text.rindex(marker), [column])[0]]


@pytest.mark.parametrize(
    "table",
    [
        "id  Stress\n----------\n1  5.0\n2  -7.0\n3  6e0\n\nother table\n4 99",
        "# id stress\n1 5\n2 -7\n\n3 6\ntotal 99",
        "id,stress\n[-],[MPa]\n1,5\n2,-7\n3,6\n",
        '"id";"stress"\n1;5\n2;-7\n3;6;',
        "| id | stress |\n|---|---|\n| a | 5 |\n| b | -7 |\n| c | 6 |\n\n1 2 3",
        "id stress\n1.0E+00 5.0E+00\n2.0E+00-7.0E+00\n3.0E+00 6.0E+00",
        "id stress\n-----\n1\t5\t\n2\t-7\t\n\f\nid stress\n-----\n3\t6\t\nstress is 99 at most",
    ],
)
def test_a_column_is_found_by_number_or_by_header(table):
    text = f"results of 1 case\nid stress\n1 88\nresults of 1 case\n{table}"
    assert read_column(text, "results", 2) == [5, -7, 6]
    assert read_column(text, "results", "stress") == read_column(text, None, "stress") == [5, -7, 6]


def test_a_marker_in_a_header_that_pages_repeat_finds_the_whole_table():
    assert read_column("Index v(out)\n0 1\n\f\nIndex v(out)\n1 2\n\f\nIndex v(out)\n2 3", "v(out)", 2) == [1, 2, 3]


def test_an_overflow_in_a_column_is_not_passed_over():
    assert np.isnan(read_column("1 5.0 1\n2******* 1\n3 6.0 1", None, 2)).tolist() == [False, True, False]
    assert np.isnan(read_column(f"5.0\n******\n6.0\n{'*' * 40}", None, 1)).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("1 5\n2 6 7\n3 8", 2, "line 2, '2 6 7' is not like the other rows"),
        ("1 5\n2 n/a\n3 8", 2, "line 2, column 2 holds 'n/a'"),
        ("1 5\n2", 2, "'2' is not like"),
        ("1 5", 3, "no table with numbers in column 3"),
        ("node id stress\n1 5 6 7", "stress", "give the column's number"),
        ("id strain\n1 5", "stress", "no table with a column 'stress'"),
    ],
)
def test_a_doubtful_table_is_refused(text, column, words):
    with pytest.raises(DetoolkitError, match=words):
        read_column(text, None, column)


def read(text, column, start=None, rows=slice(None)):
    """The values and the warnings."""
    warnings = []
    [readings] = read_columns(without_page_headings(text), start, [column], rows, warnings.append)
    return [each.value for each in readings], warnings


@pytest.mark.parametrize(
    ("text", "column", "values"),
    [
        ("node,stress\nA,1\nB,2\n7,3\nC,900\n", "stress", [1, 2, 3, 900]),
        ("node,stress\n1,1\n2,2\nC,900\n", 2, [1, 2, 900]),
        ("node stress\n7 1\nJ2 2\n8 900\n", "stress", [1, 2, 900]),
        *((f"node stress\nA 1\nB 2\n{end}\n", "stress", [1, 2]) for end in ("OK", "all done", "CPU time: 3")),
        ("node,stress\nA,1,peak\nB,2\n", "stress", [1, 2]),
        ("node,size,stress\nA,,1\nB,n/a,2\nC,3,900\n", "stress", [1, 2, 900]),
        ("1,9\t2,5\n3,9\t4,5\n", 1, [1.9, 3.9]),
        ("1,9 2,5\n3,9 4,5\n", 2, [2.5, 4.5]),
        ("t;u\n1;1.200,5\n2;3,25\n", "u", [1200.5, 3.25]),
        ("stress\n1,9\n3,9\n", "stress", [1.9, 3.9]),
        ('case,u\n"a, b",5\nc,6\n', 2, [5, 6]),
        ("case\tu\nmild steel\t5\noak\t6\n", 2, [5, 6]),
        ("day,u\n2024-01-02,5\n2024-01-03,6\n", 2, [5, 6]),
        ("bar u\n1-2 5.5\n2-3 6.5\n", "u", [5.5, 6.5]),
        ("stress results\nid stress\n1 5\n2 6\n", "stress", [5, 6]),
        ("t T\n1 5\n2 6\n", "T", [5, 6]),
        ("time (s) stress (MPa)\n1 5\n2 6\n", "stress", [5, 6]),
        ("STEP    TOT TIME\n1 0.5\n2 1.5\n", "tot time", [0.5, 1.5]),
        ("0\t1.0e+00\t9.9e-01,\t-6.2e-03\t\n1\t2.0e+00\t9.8e-01,\t-7.0e-03\t\n", 3, [0.99, 0.98]),
        ("1 | 2 3 | 4\n5 | 6 7 | 8\n", 3, [4, 8]),
    ],
)
def test_a_table_with_one_reading_is_read_in_silence(text, column, values):
    assert read(text, column) == (values, [])


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("node,stress\nA,1\nB,\nC,900\n", "stress", "line 3, column 2 is empty: 'B,'"),
        ("node,stress\nA,\nB,2\n", 2, "line 2, column 2 is empty"),
        ("node,stress\nA,1\nB,failed\nC,900\n", 2, "line 3, column 2 holds 'failed'"),
        ("n\ta\tb\n1\t\t3\n4\t5\t6\n", 2, "line 2, column 2 is empty"),
        ("1 n/a\n2 5\n", 2, "line 1, column 2 holds 'n/a'"),
        ("1,900\t2\n3,900\t4\n", 1, "'1,900' could be 1.900 or 1900"),
        ("v(in) t\n1 2\n", "v(out)", "no table with a column"),
    ],
)
def test_a_cell_that_is_no_sure_number_is_named(text, column, words):
    with pytest.raises(DetoolkitError, match=words):
        read(text, column)


def test_a_heading_that_occurs_twice_is_not_looked_for_in_the_next_table():
    with pytest.raises(DetoolkitError, match="line 2, 'REAL IMAG REAL IMAG', has 'REAL' over the columns 1 and 3"):
        read("first\nREAL IMAG REAL IMAG\n1 2 3 4\nsecond\nn REAL\n1 99\n", "REAL", start=0)


@pytest.mark.parametrize(
    ("text", "column", "values", "words"),
    [
        ("1 5\n2 6\nelapsed 3\n", 2, [5, 6], "end above line 3, 'elapsed 3', though it may go on; rows=1..2"),
        ("1 5\n2 6\nWarning: the step is cut\n3 900\n", 2, [5, 6], "end above line 3"),
        ("oak 5\nmild steel 6\nash 900\n", 2, [5], "end above line 2"),
        ("oak 5\nash 6\nmild steel 900\n", 2, [5, 6], "end above line 3, 'mild steel 900'"),
        ("n u\nA 5\nB 6\nC >900\n", "u", [5, 6], "end above line 4, 'C >900'"),
        ("n u v\nA 5 1\nB 6 2\nC 900* 3\n", "u", [5, 6], "end above line 4"),
        ("n u\nA 5\nB 6\nC\n", "u", [5, 6], "end above line 4, 'C'"),
        ("oak 5\nash 6\ntotal 11\n", 2, [5, 6, 11], "'total 11', sums up the rows above it"),
        ("oak\t5\nash\t6\nelapsed 3\n", 2, [5, 6, 3], "set unlike the others; rows=1..2"),
        ("   x (m)  y\n0      5  6\n1      7  8\n", "x", [0, 1], "'(m)' is taken to head a column of its own"),
        ("1,9\n3,9\n", 1, [1, 3], "'1,9' could be one number"),
        ("case 1\t5\ncase 2\t6\n", 2, [1, 2], "counted by words, not by tabs"),
        ("steel;7.850\nwood;950\n", 2, [7.85, 950], "could be 7.850 or 7850"),
        ("n,u\na,<0.1\nb,9\n", "u", [9], "line 2, 'a,<0.1', could be a row"),
        ("i,u\n1,5\n# restart\n2,30\n", "u", [5], "end above line 3"),
        ("i u\n1 5\n2 6\ni u\n3 7\n", "u", [7], "start at line 4, though the rows above may be part of it"),
        ("mild steel 5 1\noak 6 2\nash 7 3\n", 2, [6, 7], "line 1, 'mild steel 5 1', could be a row"),
        ("1 n/a\n\nnext\n1 99\n", 2, [99], "line 1, '1 n/a', could be a row"),
    ],
)
def test_a_second_reading_is_told(text, column, values, words):
    found, [warning] = read(text, column)
    assert found == values
    assert words in warning


def test_only_the_wanted_rows_are_judged_and_each_value_has_its_place():
    text = "log\nresults\nt,u\n0,\n1,5\n2,6\n3,n/a\n"
    [times, values] = read_columns(text, text.index("results"), [1, "u"], slice(1, 3))
    assert [each.value for each in times] == [1, 2]
    assert values == [(5, "line 5, column 2", "1,5"), (6, "line 6, column 2", "2,6")]


NODES = """\
  Node Results:{}
  ----------------------------------------------
                     Demand      Head  Pressure
  Node                  L/s         m    METERS
  ----------------------------------------------
"""


@pytest.mark.parametrize("column", ["Pressure", "meters", 4])
@pytest.mark.parametrize("page_break", ["", "\f\n  Page 2            Net\n\n" + NODES.format(" (continued)")])
def test_a_header_of_two_lines_over_rows_that_may_end_in_a_word(column, page_break):
    text = (
        f"{NODES.format('')}  2                  100.00    203.25     53.25\n{page_break}"
        "  J3                 100.00    190.46     30.46\n  1                 -200.00    210.00      0.00  Reservoir\n"
        "\n\n  Link Results:\n  1                  200.00      1.90      6.75\n"
    )
    assert read(text, column, without_page_headings(text).rindex("Node Results")) == ([53.25, 30.46, 0], [])


@pytest.mark.parametrize("order", [1, -1])
def test_a_blank_field_does_not_shift_those_after_it(order):
    rows = ["   80.00    -90.00 LINEAR  1.2475E+00    -94.93", "   90.00      0.00         2.8344E-12    100.96"]
    assert read("\n".join(rows[::order]), 4) == ([1.2475, 2.8344e-12][::order], [])


@st.composite
def printed_tables(draw):
    """A log with one table under RESULTS, a column of it, that column's values, and whether one of them is missing."""
    height, width = draw(st.integers(2, 5)), draw(st.integers(2, 4))
    separator = draw(st.sampled_from([" ", "padded", "\t", ",", ", ", ";", " | "]))
    mark = "." if "," in separator else draw(st.sampled_from(".,"))
    form = draw(st.sampled_from(["{:.0f}", "{:.2f}", "{:.3f}", "{:.4e}"]))
    row = st.lists(st.floats(-900, 900).map(form.format), min_size=width, max_size=width)
    numbers = draw(st.lists(row, min_size=height, max_size=height))
    labels = draw(st.sampled_from(["", "1 2 3 4 5", "oak ash elm fir yew", "A 7 J12 8 C"])).split()
    names = ["node"] * bool(labels) + ["lift", "stress", "mass", "cost"][:width]
    rows = [labels[i : i + 1] + [cell.replace(".", mark) for cell in own] for i, own in enumerate(numbers)]
    j = draw(st.integers(0, width - 1))
    index, is_damaged = j + bool(labels), draw(st.booleans())
    if is_damaged:
        rows[draw(st.integers(0, height - 1))][index] = draw(st.sampled_from(["n/a", "-", ">900", "9.5*"]))
    elif draw(st.booleans()):
        rows[-1].append("Tank")

    def join(cells):
        return "".join(f"{cell:>13}" for cell in cells) if separator == "padded" else separator.join(cells)

    decoy = [join(names), join(["99"] * len(names))]
    lines = [*draw(st.sampled_from([[], ["step 1 of 3, residual 0.1"], decoy])), "RESULTS of case 1"]
    lines += [*draw(st.sampled_from([[], [""], ["stress results"]])), join(names)]
    lines += [*draw(st.sampled_from([[], ["-" * 30], [join(["[m]"] * len(names))]])), *map(join, rows)]
    lines += draw(st.sampled_from([[], ["done"], ["", "elapsed 3.2 s"], ["", "next", *decoy], ["time: 3"]]))
    column = draw(st.sampled_from([names[index], index + 1]))
    return "\n".join(lines), column, [float(own[j]) for own in numbers], is_damaged


@settings(derandomize=True, max_examples=400, deadline=None)
@given(printed_tables())
def test_a_printed_column_gives_its_values_or_says_why_not(case):
    text, column, values, is_damaged = case
    try:
        found, warnings = read(text, column, text.index("RESULTS"))
    except DetoolkitError as error:
        assert is_damaged or "could be" in str(error) or "Tank" in text
    else:
        assert warnings or (found == values and not is_damaged)


@pytest.fixture
def workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "out.xlsx") as book:
        book.add_worksheet("Notes")
        tab = book.add_worksheet("My model")
        tab.write_column("B2", [1.234, "2,5", "n/a", "=B2*2"])
        tab.write_formula("C2", "=B2*2", value=2.468)
    return tmp_path / "out.xlsx"


def test_a_workbook_gives_a_cell_or_a_range(workbook):
    assert read_cells(workbook, "'my model'!$C$2") == [(2.468, "My model!C2", "2.468")]
    assert [each.value for each in read_cells(workbook, "My model!b2:b3")] == [1.234, 2.5]


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("My model!B4", "My model!B4 holds 'n/a'"),
        ("My model!B5", "not yet computed"),
        ("My model!Z9", "My model!Z9 is empty"),
        ("B2", "it has the tabs 'Notes' and 'My model'; name one"),
        ("Model!B2", "no sheet 'Model'"),
        ("My model!B", "is no cell or range"),
    ],
)
def test_a_cell_with_no_number_is_named(workbook, cell, words):
    with pytest.raises(DetoolkitError, match=words):
        read_cells(workbook, cell)
