"""What a run has spent of its generations, evaluations and time."""

import math
import time

from detoolkit.engine.settings import Settings


class Budget:
    """Counts against the caps of the settings.

    Attributes:
        trials: The evaluated points that the scheme has been told of.
        evaluations: The same, with second tries counted too.
        room: How many more points the counts allow.
        stopped: Whether something other than a count has ended the run, such as `time` or `stall`.
    """

    def __init__(self, settings: Settings, most_trials: int | None) -> None:
        self._most_trials = most_trials or math.inf
        self._most_evaluations = settings.evals or math.inf
        self._most_seconds = settings.time or math.inf
        self.trials, self.evaluations, self.stopped = 0, 0, False
        self.room = min(self._most_trials, self._most_evaluations)
        self._began = time.perf_counter()

    @property
    def seconds(self) -> float:
        """How long the run has lasted."""
        return time.perf_counter() - self._began

    @property
    def seconds_left(self) -> float:
        """Infinite without the option `time`."""
        return self._most_seconds - self.seconds

    @property
    def evaluations_left(self) -> float:
        """Infinite without the option `evals`."""
        return self._most_evaluations - self.evaluations

    def spend(self, trials: int, evaluations: int) -> float:
        """Count a batch, and give the share of the budget that is used, from 0 to 1."""
        self.trials += trials
        self.evaluations += evaluations
        # No `min` and `max` here: their two calls were 1% of a cheap run.
        by_trials, by_evaluations = self._most_trials - self.trials, self._most_evaluations - self.evaluations
        self.room = by_trials if by_trials < by_evaluations else by_evaluations
        by_trials, by_evaluations = self.trials / self._most_trials, self.evaluations / self._most_evaluations
        share = by_trials if by_trials > by_evaluations else by_evaluations
        if self._most_seconds < math.inf:
            share = max(share, self.seconds / self._most_seconds)
        if share < 1:
            return share
        self.stopped = True
        return 1.0

    def add_seconds(self, seconds: float) -> None:
        """Count the time that an earlier command spent on the run."""
        self._began -= seconds

    def state(self) -> tuple[int, int, bool, float]:
        """What a checkpoint must hold."""
        return self.trials, self.evaluations, self.stopped, self.seconds

    def restore(self, state: tuple[int, int, bool, float]) -> None:
        """Go back to a `state`."""
        self.trials, self.evaluations, self.stopped, seconds = state
        self.room = min(self._most_trials - self.trials, self._most_evaluations - self.evaluations)
        self._began = time.perf_counter() - seconds
