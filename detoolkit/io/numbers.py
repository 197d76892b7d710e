"""Numbers as programs print them."""

import re

# Fortran writes D for double precision, and drops the letter before an exponent of three digits.
EXPONENT = r"(?:[eEdD][+-]?\d+|(?<=\d)[+-]\d{3}(?![\d.]))"
NUMBER = rf"[+-]?(?:(?:\d+\.\d*|\.\d+){EXPONENT}?|\d+(?:[eEdD][+-]?\d+)?)"

_NUMBER = re.compile(NUMBER, re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-])")


def parse_number(text: str) -> float | None:
    """The number that the whole text is, or None. It reads 1.5e2, 1.5D+02, 0.1234-100, nan and inf."""
    text = text.strip().replace("\u2212", "-")
    if _NUMBER.fullmatch(text):
        try:
            return float(text)
        except ValueError:
            return float(_BARE_EXPONENT.sub("e", text.lower().replace("d", "e")))
    return float(text) if _NOT_FINITE.fullmatch(text) else None
