"""A run whose loop stays in the caller's thread, and whose points go to the workers: ask, evaluate, log, tell."""

import contextlib
import math
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from detoolkit.engine.loop import Loop
from detoolkit.engine.trials import Batch
from detoolkit.execution.evaluating import Lookups, Simulated, simulate
from detoolkit.execution.jobs import Job, LockedRecorder, WorkerContext
from detoolkit.execution.pools import Pool
from detoolkit.execution.runs import ActiveRun
from detoolkit.kernels.arrays import Array
from detoolkit.problem.evaluations import Evaluations

# Sees a run's loop after each batch, and ends the run by returning true.
Callback: TypeAlias = Callable[[Loop], object]


@dataclass
class Work:
    """One item of the queue: a call for a worker, and what becomes of its value.

    Attributes:
        finish: Takes the value, or the error, in the caller's thread.
        log: Sees the value first, in the thread where it arrives, and gives what `finish` is to get.
        losses: How many workers have died with it.
    """

    job: Job
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    finish: Callable[[Any], None]
    log: Callable[[Any], Any] = lambda value: value
    losses: int = 0


class SharedRun(ActiveRun, ABC):
    """Turns a loop's trials into work, and the work's values into tells.

    Attributes:
        batches: How many have ended. For an asynchronous run, each tell counts as one.
        batch_seconds: What the last batch took to evaluate.
        worked: The seconds that workers have spent on the run.
    """

    def __init__(self, context: WorkerContext, job: Job, recorder: LockedRecorder, callback: Callback | None) -> None:
        super().__init__(context, job)
        self._recorder, self._callback = recorder, callback
        self.batches, self.batch_seconds, self.worked = 0, 0.0, 0.0
        self.error: BaseException | None = None
        self._unsent: deque[tuple[int, Array]] = deque()
        self._out, self._stopped = 0, False
        self._evaluated, self._worked_before, self._ask_seconds = 0, 0.0, 0.0
        self._queue(self.loop.pending_batch())

    @property
    def over(self) -> bool:
        """Whether it has ended, failed or been stopped, and no work is out."""
        return (self.loop.done or self._stopped) and not self._out

    def ask(self, pool: Pool, busy: int) -> None:
        """Get trials from the loop: its next batch, or if asynchronous one for each free worker."""
        if self._stopped or self.loop.done or self._unsent:
            return
        with self._failing():
            if not self.asynchronous:
                if not self.loop.pending:
                    self._queue(self.loop.ask())
            elif (free := max(1, pool.size) + self._lookahead(pool) - max(busy, self.loop.pending)) > 0:
                began = time.perf_counter()
                self._queue(self.loop.ask(free))
                self._ask_seconds += (time.perf_counter() - began - self._ask_seconds) / 4

    def next_work(self, pool: Pool) -> Work | None:
        """Work for the trials that have been asked for, as far as `time` allows."""
        if self._unsent and self.loop.seconds_left <= 0 and (self._out or self.loop.evaluations):
            with self._failing():
                self.loop.withdraw([id for id, _ in self._unsent])
            self._unsent.clear()
        work = None if self._stopped else self._work(pool)
        self._out += work is not None
        return work

    @abstractmethod
    def _work(self, pool: Pool) -> Work | None:
        """Take some of the unsent trials, if there are any, and give the call that evaluates them."""

    def _queue(self, batch: Batch) -> None:
        self._unsent.extend(zip(batch.ids, batch.x, strict=True))

    def _log(self, ids: Sequence[int], evaluations: Evaluations) -> Evaluations:
        if self.logged:
            self._recorder.evaluated(self.job, np.array(ids), evaluations)
        return evaluations

    def _finish(self, ids: Sequence[int], value: Evaluations | BaseException) -> None:
        self._out -= 1
        if isinstance(value, BaseException):
            self._fail(value)
        else:
            self._tell(ids, value)

    def _tell(self, ids: Sequence[int], evaluations: Evaluations) -> None:
        self._evaluated += int((~evaluations.reused).sum())
        self.worked += float(evaluations.seconds.sum())
        if not self.error:
            with self._failing():
                self.loop.tell(ids, evaluations.outputs.copy(), evaluations.reasons)
        if self.asynchronous or not self.loop.pending:
            self._end_batch(self.worked - self._worked_before)
        elif news := self.news():
            self._recorder.take(news)

    def _end_batch(self, seconds: float) -> None:
        self.batches, self.batch_seconds, self._worked_before = self.batches + 1, seconds, self.worked
        if self._callback and not self._stopped:
            self._stopped = bool(self._callback(self.loop))
        if not self._stopped and (news := self.news()):
            self._recorder.take(news)

    def _lookahead(self, pool: Pool) -> int:
        """How many points to hold ready, where asking for one takes so long that workers would wait."""
        waiting = self._ask_seconds * self._evaluated / self.worked if self.worked and pool.size > 1 else 0.0
        ready = min(pool.size, math.ceil(2 * waiting * pool.size)) if waiting > 0.01 else 0
        return max(ready, min(1, pool.backlog))

    def _fail(self, error: BaseException) -> None:
        """Start nothing more. The work that is out is still logged."""
        self.error, self._stopped = self.error or error, True

    @contextlib.contextmanager
    def _failing(self) -> Iterator[None]:
        """An error of the scheme fails this run, and no other."""
        try:
            yield
        except (Exception, SystemExit) as error:
            self._fail(error)


class CostlyRun(SharedRun):
    """Its points go to a simulator one at a time, unless they are paid for or under way.

    Args:
        calls: The simulators' calls that are under way for any run, each with what requeues the trials that await it.
    """

    def __init__(self, *arguments: Any, calls: dict[str, list[Callable[[], None]]]) -> None:
        super().__init__(*arguments)
        self._calls = calls

    def _work(self, pool: Pool) -> Work | None:
        job, simulator = self.job, self.problem.simulator
        assert simulator
        while self._unsent and not self._stopped:
            id, x = self._unsent.popleft()
            with self._recorder:
                recalled, lookups = self._recorder.recall(job, x), Lookups(self._recorder.answers(job))
                if recalled is None:
                    simulator.recall(x, lookups)
            call = f"{'' if simulator.external else job.task.problem} {lookups.missing}"
            if recalled is not None:
                self._tell([id], self._log([id], recalled))
            elif call in self._calls:
                self._calls[call].append(partial(self._unsent.appendleft, (id, x)))
            else:
                self._calls[call] = []
                keep = None if job.task.keep_files == "none" else job.folder
                arguments = (job.task.problem, x, lookups.found, keep, job.task.keep_files == "failed")
                return Work(job, simulate, arguments, partial(self._end_call, call, id), partial(self._keep, id))
        return None

    def _keep(self, id: int, reply: Simulated) -> Evaluations:
        return self._log([id], reply.unpacked(self.job.folder))

    def _end_call(self, call: str, id: int, value: Evaluations | BaseException) -> None:
        for queue_again in reversed(self._calls.pop(call)):
            queue_again()
        self._finish([id], value)
