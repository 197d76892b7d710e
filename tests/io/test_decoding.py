import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detoolkit.io.decoding import decode

TEXT = "# Größe, 5 €\nsolve zdt1\n"
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", *WIDE])
def test_encodings_and_line_ends_give_one_text(encoding, ending):
    assert decode(TEXT.replace("\n", ending).encode(encoding)) == TEXT


@pytest.mark.parametrize("encoding", WIDE)
def test_a_byte_order_mark_is_obeyed_and_dropped(encoding):
    assert decode("\ufeff日本語".encode(encoding)) == "日本語"


def test_a_legacy_comment_leaves_the_other_lines_alone():
    data = codecs.BOM_UTF8 + "# привет\n".encode("cp1251") + "var α in [0, 1]".encode()  # noqa: RUF001
    assert decode(data).splitlines()[1] == "var α in [0, 1]"  # noqa: RUF001


@settings(derandomize=True, deadline=None)
@given(st.binary())
def test_any_bytes_give_text_with_plain_line_ends(data):
    assert "\r" not in decode(data)
