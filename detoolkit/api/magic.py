"""The `%%dex` cell magic, which `%load_ext detoolkit` gives a notebook."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from detoolkit.errors import DetoolkitError, ExpectationError

if TYPE_CHECKING:
    from detoolkit.analysis import Presentation


@click.command("%%dex", add_help_option=False)
@click.argument("name", required=False)
@click.option("--out", type=Path)
@click.option("--workers", type=click.IntRange(min=1))
@click.option("--cluster")
@click.option("--force", is_flag=True)
@click.option("--retry", is_flag=True)
@click.option("--safe", is_flag=True)
def _flags(**flags: Any) -> dict[str, Any]:
    return flags


class _Shown:
    """A statement's output, in the forms that IPython chooses from."""

    def __init__(self, presentation: "Presentation") -> None:
        self._presentation = presentation

    def __repr__(self) -> str:
        return self._presentation.text or "\n".join(f"wrote {path}" for path in self._presentation.written)

    def _repr_html_(self) -> str:
        return self._presentation.html()


def load_ipython_extension(shell: Any) -> None:
    """Register `%%dex`."""
    from IPython.core.error import UsageError
    from IPython.display import display

    from detoolkit.experiment.scripts import perform_script

    def dex(line: str, cell: str) -> None:
        """Run the cell as a .dex script, and show its tables and plots.

        %%dex [NAME] [--out DIR] [--workers N] [--cluster ADDRESS] [--force] [--retry] [--safe]

        With NAME, the variable of that name is set to the script's `Results`.
        """
        try:
            flags = _flags.main(shlex.split(line, posix=sys.platform != "win32"), standalone_mode=False)
        except (click.ClickException, ValueError) as error:
            raise UsageError(
                error.format_message() if isinstance(error, click.ClickException) else str(error)
            ) from None
        name = flags.pop("name")
        if name is not None and not name.isidentifier():
            raise UsageError(f"{name!r} cannot be a variable's name")
        results = None
        try:
            # The empty line stands for the one with %%dex, so that errors name the cell's own lines.
            results = perform_script("\n" + cell, lambda each: display(_Shown(each)), with_defaults=True, **flags)
        except DetoolkitError as error:
            results = error.results if isinstance(error, ExpectationError) else None
            raise UsageError(f"\n{error}") from None  # Shown with no traceback.
        finally:
            if name and results is not None:
                shell.user_ns[name] = results

    shell.register_magic_function(dex, "cell")
