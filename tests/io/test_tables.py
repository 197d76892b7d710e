import bz2
import gzip
import lzma

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detoolkit.errors import DetoolkitError
from detoolkit.io.tables import read_table
from detoolkit.io.writing import write_csv, writing


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "t.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_table(path)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0.5 -2\n1234.5 3\n",
        "  .5 \t -2.\r\n\t1.2345e3   3",
        "0.5,-2,\r1234.5, 3,\r",
        "0,5;-2;\n1234,5;3;\n",
        "0,5\t-2\n1.234,5\t3\n",
        "0,5 -2\n1234,5 3\n",
        '"0,5","-2"\n"1234,5","3"\n',
        '0.5,-2\n"1,234.5",3\n',
        "sep=;\n0,5;-2\n1\u00a0234,5;3\n",
        "0.5\u00a0\u22122\n1234.5\u00a0+3\n",
        "5.0D-01 -2;\n1.2345D+03 3;\n",
        "Front of run 3\n\n0.5 -2 # the best\n1234.5 3\n",
        "tolerance= 0.001\n0.5 -2\n1234.5 3\n",
        "Run 1\n0.5 -2\n1234.5 3\n",
        "Results, 2024, final\n0.5,-2\n1234.5,3\n,\n",
        "# f1 f2\n,0.5,-2\n,1234.5,3\n",
    ],
)
def test_the_forms_that_people_have_give_the_same_numbers(read, text):
    table = read(text)
    assert (table.rows.tolist(), table.row_blocks) == ([[0.5, -2], [1234.5, 3]], [0, 0])
    assert table.header is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_header_under_a_title_is_found_in_any_encoding(read, encoding):
    table = read('My front;;\r\n"coût";size [m];\r\n1,5;2;\r\n', encoding)
    assert (table.header, table.rows.tolist(), table.row_lines) == (("coût", "size [m]"), [[1.5, 2]], (3,))


def test_blank_lines_comments_and_repeated_headers_split_blocks(read):
    table = read("a,b\n1,2\n3,4\n\n\n5,6\n# next\n7,8\na,b\n9,10\n")
    assert (table.row_lines, table.row_blocks) == ((2, 3, 6, 8, 10), [0, 0, 1, 2, 3])


def test_text_under_a_header_is_refused_only_where_numbers_are_needed(read):
    table = read("name,x,y\nfirst try,1,2\nsecond,3,\n")
    assert table.columns([1]).tolist() == [[1], [3]]
    with pytest.raises(DetoolkitError, match=r"t\.csv:3: column 'y' is empty"):
        table.columns([1, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2\n3 4\n5\n", ":3: this row has 1 value, but the other rows have 2"),
        ("1 2 3\n3 4\n5 6\n", ":1: this row has 3 values"),
        ("f1,f2\n0,5,1,5\n", ":2: this row has 4 values, but the header on line 1 has 2"),
        ("1,5,0,05\n", ":1: '0,05' could be one number or two"),
        ("1,234\t2\n", ":1: '1,234' could be 1.234 or 1234"),
        ("0,5;1\n1.234;2\n", ":2: '1.234' could be 1.234 or 1234; write 1.2340 or 1234"),
        ("1.o 2\n3 4\n", ":1: column 1 holds '1.o'"),
        ("nan nan\n3 4\n", ":1: column 1 holds 'nan'"),
        ("1,2\n#N/A,4\n", ":2: column 1 holds '#N/A'"),
        ("1 2\n3 1e999\n", ":2: column 2 holds '1e999'"),
        ("a,b\n", ":1: found no rows of numbers"),
        ("", ":1: found no rows of numbers"),
        ("PK\x03\x04", ":1: .* save it as CSV"),
    ],
)
def test_a_ragged_or_ambiguous_file_is_refused_with_its_line(read, text, message):
    with pytest.raises(DetoolkitError, match=rf"t\.csv{message}"):
        read(text)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(DetoolkitError, match=r"cannot read .*none\.csv"):
        read_table(tmp_path / "none.csv")


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.integers(2, 4).flatmap(
        lambda n: st.lists(st.lists(st.floats(-1e300, 1e300), min_size=n, max_size=n), min_size=1, max_size=5)
    ),
    st.sampled_from([(" ", "."), ("\t", "."), (",", "."), (", ", "."), (";", "."), (";", ",")]),
    st.booleans(),
)
def test_written_numbers_read_back_to_the_bit(read, rows, dialect, header):
    separator, mark = dialect
    lines = [list("abcd"[: len(rows[0])])] * header + [[repr(x).replace(".", mark) for x in row] for row in rows]
    np.testing.assert_array_equal(read("\n".join(map(separator.join, lines))).rows, rows)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.sampled_from([*'012.,;e-# \t\n\n"ax|', "sep=", "1,234", "nan"]), max_size=25).map("".join))
def test_any_text_gives_a_table_or_a_message(read, text):
    try:
        table = read(text)
    except DetoolkitError as error:
        assert "t.csv:" in str(error)
    else:
        assert len(table.rows) == len(table.row_lines) == len(table.row_blocks)
        assert table.header is None or len(table.header) == table.width


@pytest.mark.parametrize(
    "first", ["O.1 0.9", "O.1 O.9", "l 2", "x 0.9", "abc 0.9", "0.1x 0.9y", "O.1 0.9 3", "f g\nO.1 0.9"]
)
def test_a_slip_in_the_first_row_is_not_taken_for_a_title(read, first):
    with pytest.raises(DetoolkitError, match=rf"t\.csv:{1 + first.count(chr(10))}: "):
        read(f"{first}\n0.5 0.5\n0.9 0.1\n").columns([0, 1])


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("units", ["kg|EUR", "[t]|[k$]", "(-)|N/mm^2", "1|m/s", "%|\u00b0C", "-|-"])
def test_a_row_of_units_is_left_out(read, separator, units):
    table = read(f"mass|cost\n{units}\n1.5|2\n3|4\n".replace("|", separator))
    assert (table.header, table.rows.tolist()) == (("mass", "cost"), [[1.5, 2], [3, 4]])


def test_fortran_drops_the_letter_before_a_long_exponent(read):
    assert read("0.1234-100 0.5+101\n1.0 2.0\n").rows.tolist() == [[1.234e-101, 5e100], [1, 2]]


@pytest.mark.parametrize("packer", [gzip, lzma, bz2])
def test_a_compressed_file_is_read_within_a_limit(packer, tmp_path, monkeypatch):
    path, packed = tmp_path / "front.dat", packer.compress(b"1 2\n" * 1000)
    path.write_bytes(packed)
    assert read_table(path).rows.tolist() == [[1, 2]] * 1000
    monkeypatch.setattr("detoolkit.io.files.MOST_BYTES", 3999)
    with pytest.raises(DetoolkitError, match="3,999 bytes when unpacked"):
        read_table(path)
    path.write_bytes(packed[:-12])
    monkeypatch.undo()
    with pytest.raises(DetoolkitError, match="damaged or cut short"):
        read_table(path)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(DetoolkitError, match="limit for a table is 100,000,000 bytes"):
        read_table(tmp_path / "big.csv")


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_the_cells_are_counted_before_the_text_is_cut(read, monkeypatch, separator):
    monkeypatch.setattr("detoolkit.io.files.MOST_CELLS", 100)
    text = f"# two{separator}columns\n" + f"1.5{separator}2\n" * 50
    assert read(text).rows.size == 100
    monkeypatch.delattr("detoolkit.io.cells._records")
    with pytest.raises(DetoolkitError, match="limit for a table is 100 cells"):
        read(f"{text}3{separator}4\n")


def test_written_text_stays_text_and_reads_back(tmp_path):
    words = ["=1+1", "-x", 'a "b", c', "two\nlines"]
    with writing(tmp_path / "t.csv") as stream:
        write_csv(stream, [["word", "x"], *([word, -0.1] for word in words)])
    assert "\n'=1+1,-0.1\n" in (tmp_path / "t.csv").read_text()
    assert read_table(tmp_path / "t.csv").text_column(0) == words
