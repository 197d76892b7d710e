"""Whether a script may write where it asks to.

`os.path` serves here where `Path` would raise, for a name that is too long or a loop of links.
"""
# ruff: noqa: PTH110, PTH112

import os
from pathlib import Path

from detoolkit.errors import DetoolkitError, OptionError
from detoolkit.language.context import Context, is_inside

_LONGEST_NAME = 255


def check_output_folder(context: Context, folder: Path, from_script: bool) -> None:
    """Refuse a folder that cannot hold the results, or that `--safe` forbids."""
    if context.safe and from_script and not is_inside(folder, context.script.folder):
        raise OptionError("--safe refuses an output folder outside the script's folder", hint="name it with --out")
    if not os.path.isdir(folder):
        _check_parents(folder / "file")
    elif context.safe:
        # The store lies directly in the folder, and would be written through a link that stood in its place.
        for entry in folder.glob("*.sqlite*"):
            _check_inside(entry, folder)


def check_output_file(context: Context, path: Path) -> None:
    """Refuse a file that cannot be written, that the script reads, or that `--safe` forbids."""
    if context.safe:
        if context.out is None:
            raise OptionError("--safe writes no file without an output folder", hint="give one with --out DIR")
        _check_inside(path, context.out)
    if os.path.isdir(path):
        raise DetoolkitError(f"cannot write {path}: it is a folder")
    if not os.path.exists(path):
        _check_parents(path)
        return
    for source, role in context.inputs.items():
        if os.path.exists(source) and path.samefile(source):
            raise DetoolkitError(f"cannot write {path}: it is {role}")
    if not os.access(path, os.W_OK):
        raise DetoolkitError(f"cannot write {path}: it is read-only")


def _check_inside(path: Path, folder: Path) -> None:
    if not is_inside(path, folder):
        raise OptionError(
            "--safe refuses to write outside the output folder", hint=f"the file would be {os.path.realpath(path)}"
        )


def _check_parents(path: Path) -> None:
    """Missing folders are made when the file is written, so the nearest one that exists must allow that."""
    if any(len(os.fsencode(part)) > _LONGEST_NAME for part in path.parts):
        raise DetoolkitError(f"a name in this path is longer than {_LONGEST_NAME} bytes")
    existing = next((parent for parent in path.parents if os.path.lexists(parent)), None)
    if existing is None or not os.path.isdir(existing):
        raise DetoolkitError(f"cannot write in {path.parent}: {existing or path.anchor} is not a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise DetoolkitError(f"cannot write in {existing}: permission denied")
