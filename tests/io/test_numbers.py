import pytest

from detoolkit.io.numbers import parse_number


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("0.1234-100", 1.234e-101),
        ("-0.5+101", -5e100),
        (" 1.5D+02 ", 150),
        ("\u22122.", -2),
        ("-Infinity", float("-inf")),
        *[(text, None) for text in ("2024-100", "1.5-10", "1_000", "1,5", "0x10", "e5", "")],
    ],
)
def test_numbers_as_programs_print_them(text, number):
    assert parse_number(text) == number
