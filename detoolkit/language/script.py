"""A script's text, and where it came from."""

from dataclasses import dataclass
from pathlib import Path

from detoolkit.errors import DetoolkitError
from detoolkit.io.decoding import decode, plain_lines
from detoolkit.problem import limits

# Marks that take no room on the screen, and that a paste from a PDF or a web page brings along.
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060\u00ad\u200e\u200f"))


@dataclass(frozen=True)
class Script:
    """The text of a script.

    Attributes:
        name: What messages call it.
        folder: What its paths are relative to.
        path: Its file, if it has one. No statement may write over it.
    """

    text: str
    name: str = "<script>"
    folder: Path = Path()
    path: Path | None = None

    def __post_init__(self) -> None:
        _check_size(len(self.text), self.name)
        # A command line can hold bytes that are not UTF-8, which could be neither printed nor stored.
        text = self.text.encode(errors="replace").decode()
        object.__setattr__(self, "text", plain_lines(text).translate(_INVISIBLE))
        object.__setattr__(self, "folder", self.folder.absolute())

    @classmethod
    def read(cls, path: Path) -> "Script":
        """The script in a file."""
        try:
            with path.open("rb") as file:
                data = file.read(limits.SCRIPT_BYTES + 1)
        except OSError as error:
            raise DetoolkitError(f"cannot read {path}: {error.strerror or error}") from error
        # A pipe has no folder of its own.
        folder = path.parent if path.is_file() else Path()
        return cls(_text(data, str(path)), str(path), folder, path.absolute())

    @classmethod
    def from_bytes(cls, data: bytes, name: str, folder: Path) -> "Script":
        """The script in these bytes, whatever their encoding."""
        return cls(_text(data, name), name, folder)


def _text(data: bytes, name: str) -> str:
    _check_size(len(data), name)
    text = decode(data)
    if "\0" in text or text.startswith(("{\\rtf", "%PDF")):
        raise DetoolkitError(f"{name} is not a plain text file; save the script as text")
    return text


def _check_size(size: int, name: str) -> None:
    if size > limits.SCRIPT_BYTES:
        raise DetoolkitError(f"{name} is too large: the limit for a script is {limits.SCRIPT_BYTES:,} bytes")
