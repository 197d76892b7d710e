"""A line that shows how far a run from Python is. It works in a terminal and in a notebook alike."""

import sys
import time

_SECONDS_BETWEEN = 0.2


class ProgressLine:
    """Rewrites one line of standard error."""

    def __init__(self, budget: int | None) -> None:
        self._budget, self._width = budget, 0
        self._began, self._next = time.monotonic(), 0.0
        self._first: int | None = None

    def show(self, evaluations: int, last: bool = False) -> None:
        """Show the count, unless one was shown a moment ago."""
        now = time.monotonic()
        if self._first is None:
            # Stored evaluations of an earlier call took no time, so the pace is measured from here.
            self._first, self._began = evaluations, now
        if now < self._next and not last:
            return
        self._next = now + _SECONDS_BETWEEN
        text = f"{evaluations:,}{f' of {self._budget:,}' if self._budget else ''} evaluations"
        if self._budget and self._first < evaluations < self._budget and not last:
            left = (now - self._began) * (self._budget - evaluations) / (evaluations - self._first)
            text += f", about {_duration(left)} left"
        print(f"\r{text:{self._width}}", end="\n" if last else "", file=sys.stderr, flush=True)
        self._width = len(text)


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
