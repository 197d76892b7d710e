"""Columns of the tables that programs print."""

import numpy as np
import pytest

from detoolkit.errors import DetoolkitError
from detoolkit.simulation.columns import read_columns, without_page_headings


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
        ("1 5\n2 6 7\n3 8", 2, "'2 6 7' is not like the rows above"),
        ("1 5\n2 n/a\n3 8", 2, "'2 n/a' is not like"),
        ("1 5\n2", 2, "'2' is not like"),
        ("1 5", 3, "no table with numbers in column 3"),
        ("node id stress\n1 5 6 7", "stress", "give the column's number"),
        ("id strain\n1 5", "stress", "no table with a column 'stress'"),
    ],
)
def test_a_doubtful_table_is_refused(text, column, words):
    with pytest.raises(DetoolkitError, match=words):
        read_column(text, None, column)
