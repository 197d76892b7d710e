"""Chooses where each missing run is made, and sees it through.

A run is made in one of three ways: here, in the caller's thread; *sent*, whole, to a worker; or *led*, with its
loop in a thread of this process and its evaluations spread over the workers. A checkpoint moves it between them.
"""

import contextlib
import dataclasses
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from detoolkit.errors import DetoolkitError, explain
from detoolkit.execution.evaluators import Memory, Spread, Timed
from detoolkit.execution.jobs import Halt, Job, PoolError, Report, WorkerLost, advance, is_external, run_job
from detoolkit.execution.pools import Pool, Processes, Threads, available_cores
from detoolkit.experiment.tracker import RunTracker
from detoolkit.problem.definition import Problem

# Workers take some 0.3 s to start. Work is timed for a while, and moved to them if much of it is left.
_TIMED_SECONDS = 0.25
_WORTHWHILE_SECONDS = 2.0
_COSTLY_POPULATION_SECONDS = 0.05
_MOST_LED = 64
_TICK_SECONDS = 0.2


class Dispatcher:
    """Makes jobs and hands every report to the tracker, always from the caller's thread."""

    def __init__(self, tracker: RunTracker, payload: tuple[Any, ...]) -> None:
        """`payload` is what a worker needs to make the registry again."""
        self._tracker, self._payload = tracker, payload
        self._caller = threading.get_ident()
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._memories: dict[str, Memory] = {}

    def locally(self, jobs: list[Job], workers: int | None) -> None:
        """Make the jobs on this machine."""
        if workers is None:
            self._as_it_pays(deque(job for job in jobs if not self._problem(job).remember))
            self._all_here(job for job in jobs if self._problem(job).remember)
        elif workers == 1:
            self._all_here(jobs)
        else:
            if python := deque(job for job in jobs if not is_external(self._problem(job))):
                self.on_pool(python, Processes(workers, self._payload, self._post))
            if programs := deque(job for job in jobs if is_external(self._problem(job))):
                self.on_pool(programs, Threads(workers, self._tracker.context))

    def on_pool(self, jobs: deque[Job], pool: Pool) -> None:
        """Make the jobs with a pool, and close it. If that fails, the unfinished ones are left in `jobs`."""
        shift, ended = _Shift(self, self._tracker, pool, jobs), False
        try:
            checked = time.monotonic()
            while shift.start_more():
                # With a time-out, so that a signal that lands in another thread is still seen.
                with contextlib.suppress(queue.Empty):
                    self._inbox.get(timeout=_TICK_SECONDS)()
                if time.monotonic() >= checked + _TICK_SECONDS:
                    pool.check()
                    checked = time.monotonic()
            ended = True
        finally:
            shift.halt()
            pool.close(now=not ended)
            # Runs, checkpoints and evaluations that were already on their way are still kept.
            while not self._inbox.empty():
                with contextlib.suppress(DetoolkitError):
                    self._inbox.get()()
            shift.give_back()

    def later(self, action: Callable[[], None]) -> None:
        """Have the caller's thread do something, when it next waits for a pool."""
        self._inbox.put(action)

    def led(self, job: Job, pool: Pool, halted: threading.Event) -> Callable[[], Report]:
        """The work of leading a job. Unless its evaluations are remembered, it ends early if they prove cheap."""
        problem, memory = self._problem(job), self._memory(job)
        spread = Spread(problem, memory, job.task.problem, pool, halted)
        leave = None if problem.remember else lambda _: spread.proved_cheap()
        return partial(advance, self._tracker.context, job, self._post, lambda _: spread, leave)

    def _as_it_pays(self, jobs: deque[Job]) -> None:
        cores, began, behind = available_cores(), time.monotonic(), 0

        def pays(since: float, progress: float, evaluator: Timed | None) -> bool:
            now, shareable = time.monotonic(), evaluator.lap() if evaluator else 0.0
            if now - began < _TIMED_SECONDS:
                return False
            if len(jobs) < 2 and shareable < _COSTLY_POPULATION_SECONDS:
                return False
            ahead = (now - began) * (len(jobs) - progress) / max(behind + progress, 1e-9)
            return ahead > _WORTHWHILE_SECONDS or now - since > _WORTHWHILE_SECONDS

        while cores > 1 and jobs and not (behind and pays(time.monotonic(), 0.0, None)):
            state = self._here(jobs[0], partial(pays, time.monotonic()))
            if state:
                jobs[0] = dataclasses.replace(jobs[0], state=state)
                break
            jobs.popleft()
            behind += 1
        if cores > 1 and jobs:
            try:
                self.on_pool(jobs, Processes(cores, self._payload, self._post))
            except PoolError as error:
                self._tracker.notifier.warn(f"going on with one core, because {error}")
        self._all_here(jobs)

    def _all_here(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            self._here(job, None)

    def _here(self, job: Job, leave: Callable[[float, Timed], bool] | None) -> bytes | None:
        """Make a job in this thread. Gives its state if it left off."""
        tracker = self._tracker
        timed, job = Timed(self._problem(job), self._memory(job)), tracker.resumed(job)
        try:
            report = advance(
                tracker.context, job, self._post, lambda _: timed, (lambda done: leave(done, timed)) if leave else None
            )
        except BaseException:
            tracker.context.stop_programs()
            raise
        tracker.take(report)
        return report.state

    def _problem(self, job: Job) -> Problem:
        return self._tracker.cells[job.key].problem

    def _memory(self, job: Job) -> Memory | None:
        cell, tracker = self._tracker.cells[job.key], self._tracker
        if cell.problem.remember and cell.function not in self._memories:
            keep = partial(self._tell, tracker.remember, cell.function)
            self._memories[cell.function] = Memory(tracker.remembered(cell.function), keep)
        return self._memories.get(cell.function)

    def _post(self, report: Report) -> None:
        self._tell(self._tracker.take, report)

    def _tell(self, method: Callable[..., None], *arguments: Any) -> None:
        if threading.get_ident() != self._caller:
            self.later(partial(method, *arguments))
            return
        try:
            method(*arguments)
        except Exception as error:
            raise Halt(error) from None


class _Shift:
    """The jobs of one pool: those that wait, those under way, and those whose worker died."""

    def __init__(self, dispatcher: Dispatcher, tracker: RunTracker, pool: Pool, jobs: deque[Job]) -> None:
        self._dispatcher, self._tracker, self._pool, self._waiting = dispatcher, tracker, pool, jobs
        self._sent: dict[Future[Report], Job] = {}
        self._led: dict[Future[Report], Job] = {}
        self._suspects: deque[Job] = deque()
        self._leaders = ThreadPoolExecutor(_MOST_LED, "detoolkit-run")
        self._halted = threading.Event()

    def start_more(self) -> bool:
        """Fill the pool, with as much again in its queue. False when nothing is left to wait for."""
        size = max(1, self._pool.size)
        while self._waiting and len(self._sent) < 2 * size:
            job = self._waiting[0]
            few = len(self._waiting) + len(self._sent) + len(self._led) < size
            lead = self._tracker.cells[job.key].problem.remember or (few and not job.cheap)
            if lead and len(self._led) >= min(size, _MOST_LED):
                break
            self._start(self._waiting.popleft(), lead)
        if self._suspects and not (self._sent or self._led):
            self._start(self._suspects.popleft(), lead=False)
        return bool(self._sent or self._led)

    def halt(self) -> None:
        self._halted.set()
        self._leaders.shutdown(wait=False)

    def give_back(self) -> None:
        self._waiting.extendleft(reversed([*self._sent.values(), *self._led.values(), *self._suspects]))

    def _start(self, job: Job, lead: bool) -> None:
        job = self._tracker.resumed(job)
        if lead:
            future = self._leaders.submit(self._dispatcher.led(job, self._pool, self._halted))
        else:
            future = self._pool.submit(run_job, job)
        (self._led if lead else self._sent)[future] = job
        future.add_done_callback(lambda done: self._dispatcher.later(partial(self._ended, done)))

    def _ended(self, future: "Future[Report]") -> None:
        led = future in self._led
        jobs = self._led if led else self._sent
        job = jobs[future]
        error = PoolError("the workers were stopped") if future.cancelled() else future.exception()
        if error and self._halted.is_set():
            return
        if isinstance(error, PoolError | KeyboardInterrupt):
            raise error
        del jobs[future]
        if isinstance(error, WorkerLost) and job.losses + 1 < self._pool.tries:
            self._tracker.notifier.warn(
                f"{self._tracker.cells[job.key]}, run {job.run} is tried again: {error}", "lost"
            )
            # Where one death takes several jobs with it, each is tried alone to find the one to blame.
            again = self._waiting if self._pool.isolated else self._suspects
            again.appendleft(dataclasses.replace(job, losses=job.losses + 1))
        elif error:
            times = f", on each of {self._pool.tries} tries" if isinstance(error, WorkerLost) else ""
            self._tracker.take(Report(job.key, job.run, error=explain(error) + times))
        else:
            report = future.result()
            self._tracker.take(report)
            if report.state:
                self._waiting.appendleft(dataclasses.replace(job, state=report.state, cheap=job.cheap or led))
