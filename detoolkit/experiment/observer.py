"""How an experiment tells its caller what is going on."""

import time
from collections.abc import Hashable

from detoolkit.errors import DetoolkitError
from detoolkit.results import Results

_PROGRESS_SECONDS = 0.1


class ExperimentError(DetoolkitError):
    """Trouble after runs began, such as a full disk or a lost cluster. What was stored stays.

    Attributes:
        results: After an outage with no folder to resume from, the runs as far as they came.
    """

    results: Results | None = None


class Observer:
    """Hears of progress, warnings and notes, always in the caller's own thread. Subclass it."""

    def progress(self, done: float, total: int) -> None:
        """So many runs are done. A run under way counts in part."""

    def warning(self, message: str) -> None:
        """Something that the user should read."""

    def note(self, message: str) -> None:
        """Plain information, such as how many stored evaluations a run reuses."""


class Notifier:
    """Speaks to an observer sparingly: progress ten times a second, and each kind of warning once."""

    def __init__(self, observer: Observer, total: int) -> None:
        self._observer, self._total = observer, total
        self._said: set[Hashable] = set()
        self._next_progress = 0.0

    def progress(self, done: float) -> None:
        """Pass on the count, unless one was passed on a moment ago."""
        now = time.monotonic()
        if now >= self._next_progress or done >= self._total:
            self._next_progress = now + _PROGRESS_SECONDS
            self._observer.progress(done, self._total)

    def warn(self, message: str, kind: Hashable = None) -> None:
        """Pass on a warning, unless it or one of its kind was given before."""
        if self._is_new(message, kind):
            self._observer.warning(message)

    def note(self, message: str) -> None:
        """Pass on a note, unless it was given before."""
        if self._is_new(message, None):
            self._observer.note(message)

    def _is_new(self, message: str, kind: Hashable) -> bool:
        marks = {message, kind or message}
        new = self._said.isdisjoint(marks)
        self._said |= marks
        return new
