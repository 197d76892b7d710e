"""A shared run of a problem that is a function: its batches are split as their cost suggests."""

import math
import time
from collections import deque
from functools import partial
from typing import Any

import numpy as np

from detoolkit.engine.trials import Batch
from detoolkit.execution.evaluating import TimedEvaluator, evaluate_each, evaluate_together
from detoolkit.execution.pools import Pool
from detoolkit.execution.shared_run import SharedRun, Work
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.evaluator import Failure

_TURN_SECONDS = 0.02


class FunctionRun(SharedRun):
    """Gives the bits and counts that `Loop.step` would.

    Attributes:
        in_place: Whether it evaluates in the caller's thread, and makes no work.
    """

    def __init__(self, *arguments: Any, in_place: bool) -> None:
        self.in_place = in_place
        self._together: Batch | None = None  # A batch for a vectorized function, until it is split.
        self._parts: deque[Work] = deque()
        super().__init__(*arguments)

    def proved_quick(self, pool: Pool) -> bool:
        """Whether a batch has just ended that took too little time to be worth spreading."""
        return self.batches > 0 and not (self.loop.pending or self.over) and self.batch_seconds <= pool.overhead

    def step_in_place(self) -> None:
        """Make batches for a moment, the short way."""
        evaluator, until = TimedEvaluator(self.problem), time.monotonic() + _TURN_SECONDS
        while not self.over:
            try:
                self.loop.step(evaluator)
            except (Exception, SystemExit) as error:
                self._fail(error)
            self._end_batch(evaluator.lap())
            if time.monotonic() >= until:
                return

    def _queue(self, batch: Batch) -> None:
        if batch.together and len(batch.ids) and not self.asynchronous:
            self._together = batch
        else:
            super()._queue(batch)

    def _work(self, pool: Pool) -> Work | None:
        if self._together:
            self._split(self._together, pool)
            self._together = None
        if self._parts:
            return self._parts.popleft()
        if not self._unsent:
            return None
        # As many points as are worth one message, but so few that every worker gets some.
        worthwhile = pool.overhead * self._evaluated / self.worked if self.worked and not self.asynchronous else 1
        count = max(1, int(min(worthwhile, len(self._unsent) / max(1, pool.size))))
        ids, rows = zip(*(self._unsent.popleft() for _ in range(count)), strict=True)
        arguments = (self.job.task.problem, np.array(rows))
        return Work(self.job, evaluate_each, arguments, partial(self._finish, ids), partial(self._log, ids))

    def _split(self, batch: Batch, pool: Pool) -> None:
        # The first batch is timed whole, so that a quick function is never given parts.
        size = math.ceil(len(batch.x) / max(1, pool.size)) if self.batch_seconds > pool.overhead else len(batch.x)
        # BLAS takes rows four at a time, and may round the ones left over differently.
        size += -size % 4 if size > 2 else 0
        replies: dict[int, Any] = dict.fromkeys(range(0, len(batch.x), size))
        for first in replies:
            arguments = (self.job.task.problem, batch.x[first : first + size])
            finish = partial(self._finish_part, batch, replies, first)
            self._parts.append(Work(self.job, evaluate_together, arguments, finish))

    def _finish_part(self, batch: Batch, replies: dict[int, Any], first: int, reply: Any) -> None:
        self._out -= 1
        if isinstance(reply, BaseException):
            self._fail(reply)
            return
        replies[first] = reply
        if None in replies.values():
            return
        # If any part raised, the whole batch counts as having raised, as it would with one worker.
        if failure := next((each for each in replies.values() if isinstance(each, Failure)), None):
            self._retry(batch, failure.reason)
        else:
            self._tell(batch.ids, self._log(batch.ids, Evaluations.join(*replies.values())))

    def _retry(self, batch: Batch, reason: str) -> None:
        with self._failing():
            self._queue(self.loop.retry(batch.ids, reason))
        retried = len(self._unsent)
        if len(x := batch.x[retried:]):  # The budget leaves these no second try.
            nothing = np.full((len(x), len(self.problem.schema.outputs)), np.nan)
            reasons = dict.fromkeys(range(len(x)), reason)
            self._log(batch.ids[retried:], Evaluations.of(x, nothing, ended=time.time(), reasons=reasons))
