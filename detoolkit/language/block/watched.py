"""The files that a block's programs read: those that its commands name or lead to, and those of `uses=`."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from detoolkit.language.block.commands import spellings
from detoolkit.language.context import Context
from detoolkit.language.diagnostics import CheckError
from detoolkit.language.syntax import tree
from detoolkit.problem import limits
from detoolkit.problem.simulator import WatchedFile
from detoolkit.registry.imports import siblings
from detoolkit.simulation.placeholders import Pattern

_CODE_SUFFIXES = (".py", ".sh", ".bash", ".bat", ".cmd", ".ps1", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".lua", ".tcl")
_SHELL_SUFFIXES = (".sh", ".bash", ".bat", ".cmd", ".ps1")
_SEPARATORS = re.compile(r"""[\s"';|&<>=,@()`]+|:(?![/\\])""")
_PYTHON_MODULE = re.compile(r"(?<!\S)-m\s*([\w.]+)")
_LONGEST_SCRIPT = 1_000_000


class WatchedFiles:
    """Collects those of one block."""

    def __init__(self, context: Context) -> None:
        self._context, self._home = context, context.script.folder
        self._files: dict[str, WatchedFile] = {}

    def all(self) -> tuple[WatchedFile, ...]:
        """In the order in which they were found."""
        return tuple(self._files.values())

    def add(self, path: Path, *, in_key: bool = False, is_input: bool = False) -> bool:
        """Watch a file, or the names in a folder. False if it is watched already."""
        path = Path(os.path.normpath(path))
        name = path.as_posix()
        with contextlib.suppress(ValueError):  # On another drive.
            name = Path(os.path.relpath(path, self._home)).as_posix()
        name += "/" if path.is_dir() else ""
        old = self._files.get(name)
        self._files[name] = WatchedFile(
            name, path, in_key or bool(old and old.in_key), is_input or bool(old and old.is_input)
        )
        return old is None

    def add_command(self, arguments: Sequence[Pattern], named: Sequence[Path], cwd: Path | None) -> None:
        """Watch the `named` files, which are in the keys, and what else the command leads to from `cwd`."""
        for path in named:
            self.add(path, in_key=True, is_input=_is_code(path))
        if self._context.editor:  # It checks at each keystroke, and runs nothing.
            return
        for path in named:
            self._follow(path, cwd or self._home)
        if cwd is None:
            return
        texts = [text for argument in arguments for text in spellings(argument)]
        self._add_modules(" ".join(texts), cwd)
        for text in texts:
            for path in siblings(cwd / "-c", text) if "import" in text else ():  # The code of `python -c`.
                self.add(path, is_input=True)
            for path in _paths_in(text, cwd):
                if path.is_file():
                    self._add_file(path, cwd, _is_code(path))
                elif not self._holds_script_or_results(path):
                    self._add_folder(path, cwd)

    def add_uses(self, value: tree.Expression) -> None:
        """Watch the files and folders of `uses=`."""
        for each in value.operands if isinstance(value, tree.Vector) else [value]:
            if not isinstance(each, tree.Text):
                raise CheckError(each.span, "uses takes files and folders in quotes", 'write uses=["model.py", "case"]')
            path = Path(os.path.normpath(self._context.path(each.text, each.span)))
            if not os.path.isdir(path):  # noqa: PTH112 (Path's raises for a name that is too long)
                self._add_file(self._context.input_file(each.text, each.span, "file"), self._home, is_input=True)
            elif self._holds_script_or_results(path):
                raise CheckError(each.span, "this folder holds the script or its results", "name the files in it")
            elif not self._add_folder(path, self._home):
                raise CheckError(
                    each.span, f"this is past the limit of {limits.WATCHED_FILES:,} files in a watched folder"
                )

    def _add_file(self, path: Path, cwd: Path, is_input: bool) -> None:
        if self.add(path, is_input=is_input) and not self._context.editor:
            self._follow(path, cwd)

    def _add_folder(self, top: Path, cwd: Path) -> bool:
        """False if it has too many files. Then only the names at its top are watched."""
        counted = (each for each in files_under(top) if all(map(WatchedFile.counts, each.relative_to(top).parts)))
        files = list(islice(counted, limits.WATCHED_FILES + 1))
        self.add(top)
        for path in files if len(files) <= limits.WATCHED_FILES else ():
            self.add(path.parent)
            self._add_file(path, cwd, is_input=False)
        return len(files) <= limits.WATCHED_FILES

    def _follow(self, script: Path, cwd: Path) -> None:
        """Watch the code that a Python or shell script brings in."""
        suffix = script.suffix.lower()
        if suffix not in ("", ".py", *_SHELL_SUFFIXES):
            return
        try:
            with script.open(encoding="utf-8") as stream:
                text = stream.read(_LONGEST_SCRIPT)
        except (OSError, UnicodeError):
            text = None
        for path in siblings(script, text):
            self.add(path, is_input=True)
        if text and (suffix in _SHELL_SUFFIXES or re.match(r"#!.*sh\b", text)):
            self._add_modules(text, cwd)
            for path in _paths_in(text, cwd):
                if path.is_file() and _is_code(path):
                    self._add_file(path, cwd, is_input=True)

    def _add_modules(self, text: str, cwd: Path) -> None:
        for module in _PYTHON_MODULE.findall(text):
            for path in siblings(cwd / "-m", f"import {module}.__main__"):
                self.add(path, is_input=True)

    def _holds_script_or_results(self, folder: Path) -> bool:
        out = self._context.out
        return self._home.is_relative_to(folder) or bool(out and out.absolute().is_relative_to(folder))


def files_under(top: Path) -> Iterator[Path]:
    """The files in a folder and below it, in a fixed order. None if it is no folder."""
    for folder, folders, names in os.walk(top, followlinks=True):
        # A link to a folder above would lead round for ever.
        above = {os.path.realpath(each) for each in (Path(folder), *Path(folder).parents)}
        wanted = set(folders) - {"__pycache__"}
        folders[:] = sorted(each for each in wanted if os.path.realpath(Path(folder, each)) not in above)
        yield from (Path(folder, name) for name in sorted(names))


def _paths_in(text: str, cwd: Path) -> Iterator[Path]:
    """The files and folders that the words of a text name, also right after a flag's letter: `-ik.txt`."""
    words = [text, *_SEPARATORS.split(text)]
    words += [word[2:] for word in words if re.match(r"-[A-Za-z].", word)]
    for word in filter(None, dict.fromkeys(words)):
        path = Path(os.path.normpath(cwd / word))
        is_ours = not Path(word).is_absolute() or path.is_relative_to(cwd)
        if is_ours and (os.path.isfile(path) or os.path.isdir(path)):  # noqa: PTH112, PTH113 (Path's raise for long names)
            yield path


def _is_code(path: Path) -> bool:
    """Whether a file is a program, and so surely no program's output."""
    return path.suffix.lower() in _CODE_SUFFIXES or (not path.suffix and os.access(path, os.X_OK))
