"""Warnings and notes as they come, and a progress bar on a terminal."""

import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from detoolkit.cli.terminal import note, warn
from detoolkit.experiment import Observer

if TYPE_CHECKING:
    from rich.progress import Progress

# Work that ends sooner needs no bar.
_PATIENCE = 0.3


class Reporter(Observer):
    """Tells the user on standard error how the runs are going. Close it when they end."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._wanted = not quiet and sys.stderr.isatty()
        self._began = time.monotonic()
        self._bar: Progress | None = None

    def progress(self, done: float, total: int) -> None:
        if not self._wanted or time.monotonic() - self._began < _PATIENCE:
            return
        if self._bar is None:
            self._bar = _new_bar()
            self._bar.add_task("", total=total, completed=int(done))
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, description=f"{int(done):,} of {total:,} runs")

    def warning(self, message: str) -> None:
        self._above_bar(warn, message)

    def note(self, message: str) -> None:
        if not self._quiet:
            self._above_bar(note, message)

    def close(self) -> None:
        """Take the bar off the screen."""
        if self._bar:
            self._bar.stop()

    def _above_bar(self, say: Callable[[str], None], message: str) -> None:
        self.close()
        say(message)
        if self._bar:
            self._bar.start()


def _new_bar() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        redirect_stderr=False,
    )
