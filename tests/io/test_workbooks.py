"""What a workbook says beside its values: formulas, merged cells, formats and other tabs."""

import pytest
import xlsxwriter

from detoolkit.errors import DetoolkitError
from detoolkit.io.data import read_data

COSTS = [["part", "cost"], ["a", 1], ["b", 20], ["c", 300]]


@pytest.fixture
def read(tmp_path):
    def read(*tabs, edit=lambda book, tab: None):
        with xlsxwriter.Workbook(tmp_path / "w.xlsx") as book:
            for rows in tabs:
                tab = book.add_worksheet()
                for i, row in enumerate(rows):
                    tab.write_row(i, 0, row)
            edit(book, tab)
        return read_data(tmp_path / "w.xlsx")

    return read


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_a_last_column_of_uncomputed_formulas_is_refused(read, mode):
    data = read([["x", "y"], [1, "=A2*2"], [2, "=A3*2"]], edit=lambda book, tab: book.set_calc_mode(mode))
    assert data.column("x").tolist() == [1, 2]
    with pytest.raises(DetoolkitError, match=r":2: column 'y' holds the formula '=A2\*2' .* not yet computed"):
        data.numbers()


def test_a_last_column_of_truth_values_is_refused(read):
    with pytest.raises(DetoolkitError, match="write 1 and 0"):
        read([["x", "y"], [1, True], [2, False]]).numbers()


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda book, tab: tab.set_row(2, options={"hidden": True}), "hidden rows are read like the others: 3"),
        (lambda book, tab: tab.set_column("B:B", options={"hidden": True}), "the hidden column B"),
        (lambda book, tab: tab.write("A3", "b", book.add_format({"font_strikeout": True})), "struck-through rows"),
        (
            lambda book, tab: tab.write("B2", 1, book.add_format({"num_format": "0.0%"})),
            "beside the 20 of row 3, 100% is read as 1, not as 100",
        ),
    ],
)
def test_what_the_spreadsheet_shows_otherwise_is_told(read, edit, words):
    data = read(COSTS, edit=edit)
    [warning] = data.table.warnings([1])
    assert data.column("cost").tolist() == [1, 20, 300]
    assert words in warning


def test_a_heading_may_be_merged_over_two_rows(read):
    def merge(book, tab):
        for cells, heading in {"A1:A2": "cost", "B1:C1": "size"}.items():
            tab.merge_range(cells, heading)

    data = read([[], [None, "width", "height"], [1, 2, 3], [4, 5, 6]], edit=merge)
    assert (data.names, data.column("cost").tolist()) == (("cost", "width", "height"), [1, 4])


def test_a_remark_does_not_change_how_numbers_are_read(read):
    data = read([["cost", "see"], [1.234, "3,4"], [950]])
    assert (data.column("cost").tolist(), data.table.warnings([0])) == ([1.234, 950], [])


def test_a_larger_table_on_a_later_tab_is_named(read):
    data = read([["cost", 99]], [["Title"], ["More"], ["Still more"], *COSTS])
    assert "only the tab 'Sheet1' is read, but 'Sheet2'" in data.table.warnings([])[0]
