"""What the checks of all statements share."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from detoolkit.errors import OptionError
from detoolkit.language.diagnostics import AlreadyReported, CheckError, Findings
from detoolkit.language.syntax.source import Script, Span
from detoolkit.language.syntax.tree import Value
from detoolkit.registry import Entry, Kind, Registry

if TYPE_CHECKING:
    from detoolkit.language.block.data import DataSettings, DataSource


def is_inside(path: Path, folder: Path) -> bool:
    """Whether a path leads into a folder, once links are followed."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


@dataclass
class Context:
    """One check of one script.

    Attributes:
        has_unread_plugins: Whether an editor's check has left out `use` files, which may define any name.
        out: The output folder, if there is one.
        inputs: The files that the script reads, with what each is to it. No output may replace one.
        data: The data files that have been read, by path and settings.
        broken: Names, in lower case, whose definition has an error of its own.
    """

    script: Script
    findings: Findings
    registry: Registry
    safe: bool
    editor: bool
    has_unread_plugins: bool = False
    out: Path | None = None
    inputs: dict[Path, str] = field(default_factory=dict)
    data: dict[tuple[Path, "DataSettings"], "DataSource"] = field(default_factory=dict)
    broken: set[str] = field(default_factory=set)

    def entry(self, kind: Kind, value: Value) -> Entry:
        """The plugin that a value names."""
        if value.kind in ("number", "list"):
            raise CheckError(value.span, f"expected the name of a {kind}", f"`detool list {kind}s` shows them all")
        if value.content.casefold() in self.broken:
            raise AlreadyReported
        try:
            return self.registry.get(kind, value.content)
        except OptionError as error:
            if self.has_unread_plugins:
                raise AlreadyReported from None
            # The name may be that of a plugin which could not be loaded.
            notes = [each.splitlines()[0] for each in self.registry.warnings]
            raise CheckError(value.span, error.message, "\n".join([error.hint or "", *notes])) from None

    def path(self, text: str, span: Span, folder: Path | None = None) -> Path:
        """The absolute path that a text names, relative to `folder` or else to its script."""
        if not text.strip() or "\0" in text:
            raise CheckError(span, "this is not the name of a file or folder")
        return (folder or span.script.folder) / os.path.expanduser(text)  # noqa: PTH111 (Path's raises for ~nobody)

    def input_file(self, text: str, span: Span, role: str, inside: bool = False) -> Path:
        """The path of a file that the script reads. `--safe` holds it `inside` the script's and output's folders."""
        path = self.path(text, span)
        folders = filter(None, (self.script.folder, self.out))
        if inside and self.safe and not any(is_inside(path, folder) for folder in folders):
            message = f"--safe refuses a {role} outside the script's and the output's folders"
            raise CheckError(span, message, f"the file would be {os.path.realpath(path)}")
        if not os.path.isfile(path):  # noqa: PTH113 (Path's raises for a name that is too long)
            raise CheckError(span, f"cannot find the {role} '{text}'", f"there is no file {path}")
        self.inputs[path] = f"the {role}"
        return path
