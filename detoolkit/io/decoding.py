"""Text from the bytes of a file, however its editor saved it."""

import codecs

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SAMPLE = 4096


def decode(data: bytes) -> str:
    """The text, with no byte-order mark and with LF line ends. Never raises.

    UTF-8, UTF-16 and UTF-32 are known with or without a mark. A line that is not UTF-8 is read as
    Windows-1252, so a legacy comment does not spoil the other lines.
    """
    wide = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked(data[:_SAMPLE])
    text = data.decode(wide, errors="replace") if wide else _narrow(data)
    # Joined files leave marks in the middle, and DOS tools a Ctrl-Z at the end.
    return plain_lines(text.replace("\ufeff", "").rstrip("\x1a\0"))


def plain_lines(text: str) -> str:
    """The text with LF for each line end. CR CR LF is what a twice-converted file has."""
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _unmarked(sample: bytes) -> str | None:
    """The wide encoding that the places of the zero bytes betray, if any."""
    if b"\0" not in sample:
        return None
    zeros = [sample[place::4].count(0) for place in range(4)]
    groups = len(sample) // 4
    if groups and zeros[3] >= groups and zeros[2] > groups / 2:
        return "utf-32-le"
    if groups and zeros[0] >= groups and zeros[1] > groups / 2:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) < len(sample) / 20 or max(even, odd) < 3 * min(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _narrow(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return "".join(map(_line, data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))


def _line(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
