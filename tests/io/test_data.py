import numpy as np
import openpyxl
import pandas as pd
import pytest

from detoolkit.errors import DetoolkitError
from detoolkit.io.data import read_data

MATRIX = [[0, 5.5, 7], [5.5, 0, 1.234], [7, 1.234, 0]]


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "d.csv").write_text(text, encoding="utf-8")
        return read_data(tmp_path / "d.csv")

    return read


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "csv.gz"])
@pytest.mark.parametrize("names", [None, [1, 2, 3], ["Rome", "New York", "Oslo"]])
@pytest.mark.parametrize(("header", "index"), [(True, True), (True, False), (False, False)])
def test_a_matrix_saved_by_pandas_loses_its_header_and_labels(tmp_path, suffix, names, header, index):
    frame, path = pd.DataFrame(MATRIX, names, names), tmp_path / f"m.{suffix}"
    (frame.to_excel if suffix == "xlsx" else frame.to_csv)(path, header=header, index=index)
    assert read_data(path).numbers().tolist() == MATRIX


@pytest.mark.parametrize(
    "text",
    [
        "a 1 2 3\nb 4 5 6\n",
        "  x y z\na 1 2 3\nb 4 5 6\n",
        '"x","y","z"\n"a",1,2,3\n"b",4,5,6\n',
        "city,2023,2024,2025\na,1,2,3\nb,4,5,6\n",
        "id,x,y,z,remarks\n7,1,2,3,checked\n8,4,5,6,\n",
        "| | x | y | z |\n|---|---|---|---|\n| a | 1 | 2 | 3 |\n| b | 4 | 5 | 6 |\n",
        "part,x,y,z\na,1,2,3\nb,4,5,6\nTotal,5,7,9\n\nSource: our own tests\n",
        "1,2,3\n4,5,6\n",
        "part,x,y,z\n#1,1,2,3\n#old,0,0,0\n#2 steel,4,5,6\n",
        "day,x,y,z\n2024-01-02,1,2,3\n2024-01-03,4,5,6\n",
        "Results of trial 3\t\n\nx\ty\tz\n1\t2\t3\n4\t5\t6\n\t\nSource: our tests of 2024\t\n",
        "x;y;Note\n1;2;3,0\n4;5;6,0\n",
        "part|x|y|z\na|1,0|2,0|3,0\nb|4,0|5,0|6,0\n",
        "part,x,y,z\na,\uff11,\uff12\uff0e\uff10,3\nb,4,5,6\n",
        "Results, final, checked\nx,y,z\n1,2,3\n4,5,6\n",
    ],
)
def test_what_stands_around_a_matrix_is_no_part_of_it(read, text):
    assert read(text).numbers().tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    "text",
    [
        "name,Unit cost (EUR)\nA,0.07\nB,1200.5\n",
        "name;unit_cost\n;\u20ac/kg\nA;0,07 \u20ac\nB;1.200,5 \u20ac\n",
        'name,UNIT COST\n"A, b",$0.07\n"B\nc","$1,200.50"\n',
        "name,unit_cost\nA,7%\nB,120050%\n",
        "# n unit_cost\n1 0.07\n2 1200.5\n",
        "Exported by,me\nRows,2\n\nname,unit_cost\nA,0.07\nB,1200.5\n",
        "Prices,,\nRows,2,\nname,n,unit_cost\nA,1,0.07\nB,2,1200.5\n",
    ],
)
def test_a_column_is_found_by_its_heading(read, text):
    assert read(text).column("unit_cost").tolist() == [0.07, 1200.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b\nb,1,2\na,3,4\n", ":2: row 1 is 'b' but column 1 is 'a'"),
        (",2.5,3\n2.5,0,1\n3,1,0\n", ":1: column 1 is empty"),
        ("0,1,2\n0.5,0.1,0.2\n0.3,0.2,0.1\n", ":1: this row could be a header or data"),
        ("n,x\na,about 1\nb,2\n", ":2: column 'x' holds 'about 1'"),
        ("n,x\na,80\nb,85%\n", ":3: column 'x' holds '85%' among numbers with no percent sign"),
        ("n,x\na,1\nb,2\nTotal,4\n", ":4: this row is called a total"),
        ("x,y\n1,5 kg\n2,6 kg\n", ":2: column 'y' holds '5 kg'"),
        ("x,y\n1,TRUE\n2,FALSE\n", ":2: column 'y' holds 'TRUE'.*write 1 and 0"),
        ("a;n/a\nb;2\n", ":1: column 2 holds 'n/a'"),
        ("a;1,23,456\nb;2\n", ":1: column 2 holds '1,23,456'"),
        ("n,x\na,-\nb,2\n", ":2: column 'x' holds '-'"),
        ("x,y\n1,n/a\n2,n/a\n", ":2: column 'y' holds 'n/a'"),
    ],
)
def test_data_that_could_be_misread_is_refused(read, text, message):
    with pytest.raises(DetoolkitError, match=message):
        read(text).numbers()


@pytest.mark.parametrize("text", ["part,x\nA,1\n7,2\nC,3\n", "part x\noak 1\nash 2\n7 3\n"])
def test_a_label_that_is_a_number_costs_no_row(read, text):
    assert read(text).column("x").tolist() == [1, 2, 3]


def test_a_list_of_statistics_is_data(read):
    assert read("name,x\nmin,2\nmax,6\nmean,4\nn,10\n").numbers().tolist() == [2, 6, 4, 10]


def warnings_of(data):
    return data.table.warnings(data.number_columns) + data.matrix_warnings


@pytest.mark.parametrize(
    "summary",
    [
        "Mean,107\nMax,300",
        "SD,167\nAverage:,107\nSEM,96.7\nCV,1.56",
        "Moyenne,107",
        "count,3\nmean,107\nstd,167.413\nmin,1\n25%,10.5\n50%,20\n75%,160\nmax,300",
    ],
)
def test_summary_rows_are_left_out(read, summary):
    data = read(f"n,cost\na,1\nb,20\nc,300\n{summary}\n")
    assert (data.numbers().tolist(), warnings_of(data)) == ([1, 20, 300], [])


@pytest.mark.parametrize(
    ("text", "total", "words"),
    [
        ("n,x\na,1\nb,20\nc,300\nAll parts,321\n", 642, ":5: this row is read as data, though it is the total"),
        ("n,x\na,1\nb,3\nc,8\nTotal cost,12\n", 24, ":5: this row is read as data, though it sums up those above"),
        ("n,x\na,1\nb,3\nc,8\nMean (kg),4\nMax (kg),8\n", 24, ":5: this row is read as data"),
        ("n,x\na,1\nb,3\nc,8\nColumn max,8\n", 20, ":5: this row is read as data"),
        ("n,x\na,1\nb,3\n,2\n", 6, ":4: this row is read as data"),
        ("n,x\na,1\nb,20\nMax,20\n", 21, ":4: this row is left out as a summary"),
        ("n,x\nTotal,21\na,1\nb,20\n", 42, ":2: this row is called a total"),
        ("x,y,Total\n1,2,3\n4,5,9\n", 24, "the column 'Total' sums up the others"),
        ("x,y\n1,EUR 5\n2,EUR 6\n", 3, "the column 'y' is left out"),
        ("x,y\n1,=A2\n2,=A3\n", 3, "the column 'y' is left out"),
        ("   x (m)  y (s)\n0  5  6\n1  7  8\n", 27, ":1: this line is taken for a title, and the row numbers for data"),
        ("   x (m)  y\n0  5  6\n1  7  8\n", 27, ":1: '(m)' is taken to head a column of its own"),
        ("x,y\n1,yes\n2,no\n", 3, "the column 'y' is left out"),
        ("n,yield (%)\na,50%\n", 0.5, "50% is read as 0.5, not as 50"),
        ("x;y\n0.5;7.500\n1;950\n", 959, "'7.500' could be 7.500 or 7500"),
        ("x,y,z\n0.5,1,2\n0.5,9,5,\n", 18, ":3: this row has a comma more than the header; if '9,5'"),
    ],
)
def test_a_second_reading_is_told(read, text, total, words):
    data = read(text)
    [warning] = warnings_of(data)
    assert data.numbers().sum() == total
    assert words in warning


@pytest.mark.parametrize(
    "text",
    [
        "n,x\na,1\nb,2\nc,3\nd,6\n",
        "x,y\n0.25,1\n0.75,3\n0.5,2\n",
        "x,y\n1,2,\n3,4,\n",
        "n,x\na,1\nb,2\nTotal Energies,9\n",
    ],
)
def test_a_coincidence_is_not_told(read, text):
    assert not warnings_of(read(text))


def test_a_workbook_gives_its_sheet_of_numbers_or_the_one_asked_for(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "w.xlsx"
    book.active.append(["Read me first"])
    for title, rows in {"Costs": [["x"], [1], [np.pi]], "Sums": [["x", "y"], [1, 2], [2, "=B2*2"]]}.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    assert read_data(path).column("x") == pytest.approx([1, np.pi], rel=1e-15)
    assert read_data(path, "sums").column("x").tolist() == [1, 2]
    with pytest.raises(DetoolkitError, match=r":3: column 'y' holds the formula '=B2\*2' but not its value"):
        read_data(path, 3).column("y")
    with pytest.raises(DetoolkitError, match="no sheet 'Cost'; it has Sheet, Costs, Sums"):
        read_data(path, "Cost")
