"""The one queue of work, with any pool behind it: this thread, threads, processes or a Dask cluster.

An item of work is a whole run, or some points of a *shared* run, whose study stays in the caller's thread. A run is
shared if it is logged or asynchronous, or if its evaluations are slow and there are fewer runs than workers.
"""

import contextlib
import dataclasses
import queue
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import TYPE_CHECKING, Any

from detoolkit.errors import DetoolkitError, OutageError
from detoolkit.execution.payload import ClusterPayload, WorkerPayload, pickled
from detoolkit.execution.pools import Inline, Pool, Processes, Threads, available_cores
from detoolkit.execution.work import PoolError, WorkerLost
from detoolkit.experiment.expensive_run import ExpensiveRun
from detoolkit.experiment.runs import Job, RunReport, failure, is_plain, run_whole
from detoolkit.experiment.shared_runs import Follower, FunctionRun, SharedRun, Work
from detoolkit.experiment.tracker import RunTracker

if TYPE_CHECKING:
    from detoolkit.execution.cluster import Cluster

# Workers take some 0.3 s to start. Unless they were asked for, work is timed for a while to see if they would help.
_TIMED_SECONDS = 0.25
_WORTHWHILE_SECONDS = 2.0
_SLOW_BATCH_SECONDS = 0.05
_TICK_SECONDS = 0.2
_TRIES = 3
_MUCH_IDLE = 0.2


class Scheduler:
    """Keeps a pool busy. All but the logging of evaluations happens in the caller's thread."""

    def __init__(self, tracker: RunTracker, follower: Follower | None) -> None:
        self._tracker, self._follower = tracker, follower
        self._context, self._notifier = tracker.experiment.context, tracker.notifier
        # Work with its value; or with no work, a worker's progress event or an error of logging.
        self._arrivals: queue.SimpleQueue[tuple[Work | None, Any]] = queue.SimpleQueue()
        self._waiting: deque[Job] = deque()
        self._shared: deque[SharedRun] = deque()
        self._calls: dict[str, list[Callable[[], None]]] = {}
        self._busy = 0

    def run(self, jobs: Sequence[Job], workers: int | None, cluster: "Cluster | None") -> None:
        """Make the jobs, each in the pool that suits it. See `run_plan`."""
        experiment, context = self._tracker.experiment, self._context
        plugins = (context.registry, experiment.definitions, experiment.keys.needs)
        problems = {job.key: experiment.problem(job.key) for job in jobs}

        def processes(size: int) -> Pool:
            return Processes(size, pickled(WorkerPayload(*plugins)), lambda report: self._arrivals.put((None, report)))

        if cluster:
            cluster.load(pickled(ClusterPayload(*plugins, [path for each in problems.values() for path in each.files])))
            self._drain(jobs, cluster)
        elif workers is None:
            cores = available_cores()
            if cheap := [job for job in jobs if not problems[job.key].costly]:
                self._drain(cheap, Inline(context), partial(processes, cores) if cores > 1 else None)
            self._drain([job for job in jobs if problems[job.key].costly], Inline(context))
        elif workers == 1:
            self._drain(jobs, Inline(context))
        else:
            external = {key for key, problem in problems.items() if problem.simulator and problem.simulator.external}
            if python := [job for job in jobs if job.key not in external]:
                self._drain(python, processes(workers))
            if programs := [job for job in jobs if job.key in external]:
                self._drain(programs, Threads(workers, context))

    def _drain(self, jobs: Sequence[Job], pool: Pool, larger: Callable[[], Pool] | None = None) -> None:
        """Make the jobs, and close the pool. `larger` makes one to use instead, if the work proves large."""
        self._waiting.extend(jobs)
        self._pool, self._larger = pool, larger
        self._total = self._left = len(jobs)
        self._began, self._idleness = time.monotonic(), _Idleness()
        outage = False
        try:
            while self._left:
                self._idleness.update(self._pool.size, self._busy)
                moved = [self._advance(run) for run in list(self._shared)]
                self._shared.rotate()
                self._grow()
                started = self._start_jobs()
                self._idleness.update(self._pool.size, self._busy)
                self._take_arrivals(wait=bool(self._busy) and not (started or any(moved)))
                self._pool.check()
        except OutageError:
            outage = True
            raise
        finally:
            try:
                self._pool.close(now=bool(self._left))
            finally:
                self._keep_the_rest(outage)
        if remark := self._idleness.remark():
            self._notifier.note(remark)

    def _start_jobs(self) -> bool:
        """Send whole runs while the pool has room, or begin a shared one if a worker is free. True for the latter."""
        pool = self._pool
        few = self._left < max(pool.size, pool.backlog)
        while self._waiting and self._busy < pool.capacity:
            if few or isinstance(pool, Inline) or not self._can_go_whole(self._waiting[0]):
                if max(self._busy, len(self._shared)) >= max(1, pool.size):
                    return False
                self._share(self._tracker.resumed(self._waiting.popleft()))
                return True
            self._send_whole(self._tracker.resumed(self._waiting.popleft()))
        return False

    def _can_go_whole(self, job: Job) -> bool:
        return not self._follower and is_plain(job, self._context.problem(job.task.problem))

    def _send_whole(self, job: Job) -> None:
        def finish(value: RunReport | BaseException) -> None:
            report = failure(job, value) if isinstance(value, BaseException) else value
            self._report(report)
            if report.state:
                self._send_whole(job._replace(state=report.state))

        self._submit(Work(job, run_whole, (job,), finish))

    def _share(self, job: Job) -> None:
        arguments = (job, self._tracker, self._follower)
        try:
            problem = self._context.problem(job.task.problem)
            if problem.simulator:
                self._shared.append(ExpensiveRun(*arguments, calls=self._calls))
            else:
                in_place = isinstance(self._pool, Inline) and is_plain(job, problem)
                self._shared.append(FunctionRun(*arguments, in_place=in_place))
        except (Exception, SystemExit) as error:
            if self._follower:
                self._follower.failed(error)
            self._report(failure(job, error))

    def _advance(self, run: SharedRun) -> bool:
        """Give a shared run its turn. True if it has moved on with no worker, and so wants another."""
        pool, batches = self._pool, run.batches
        if not (isinstance(run, FunctionRun) and self._advance_unshared(run)):
            run.ask(pool, self._busy)
            # With a time limit no work may wait in the pool, from where it could not be withdrawn.
            most = max(1, pool.size) if run.job.task.settings.time else pool.capacity
            while self._busy < most and (work := run.next_work(pool)):
                self._submit(work)
        if run.over:
            self._shared.remove(run)
            self._report(run.ended(run.error))
            self._idleness.in_batches += 0 if run.asynchronous or run.problem.vectorized else run.worked
        return run.over or run.batches > batches

    def _advance_unshared(self, run: FunctionRun) -> bool:
        """Deal with a run whose batches are too quick to share. False if they are not."""
        # One that began before there were workers does without them.
        run.in_place &= isinstance(self._pool, Inline) or run.batch_seconds < _SLOW_BATCH_SECONDS
        if run.in_place:
            self._context.problem(run.job.task.problem)  # For its modules, if another folder's are active.
            run.step_in_place()
            return True
        if run.proved_quick(self._pool) and self._can_go_whole(run.job) and (state := run.paused().state):
            self._shared.remove(run)
            self._send_whole(run.job._replace(state=state))
            return True
        return False

    def _submit(self, work: Work) -> None:
        future = self._pool.submit(work.function, *work.arguments)
        self._busy += 1
        future.add_done_callback(partial(self._arrived, work))

    def _arrived(self, work: Work, future: "Future[Any]") -> None:
        """Log a value at once, in the thread that brought it: the caller's may be busy fitting a model."""
        if not future.cancelled():
            try:
                self._arrivals.put((work, future.exception() or work.log(future.result())))
            except Exception as trouble:
                self._arrivals.put((None, trouble))

    def _take_arrivals(self, wait: bool) -> None:
        try:
            # With a time-out, so that a signal that lands in another thread is still seen.
            first = self._arrivals.get(wait, _TICK_SECONDS)
        except queue.Empty:
            return
        self._take(*first)
        for _ in range(self._arrivals.qsize()):
            self._take(*self._arrivals.get())

    def _take(self, work: Work | None, value: Any) -> None:
        if work is None and isinstance(value, RunReport):
            self._tracker.take(value)
            return
        if work is None or isinstance(value, PoolError | OutageError | KeyboardInterrupt):
            raise value
        self._busy -= 1
        if not isinstance(value, WorkerLost):
            work.finish(value)
        elif work.losses + 1 == _TRIES:
            work.finish(WorkerLost(f"{value}, on each of {_TRIES} tries"))
        else:
            job, whole = work.job, work.function is run_whole
            what = f"{'' if whole else 'an evaluation of '}{job.task.problem} with {job.task.scheme}, run {job.run}"
            self._notifier.warn(f"{what} is tried again: {value}", "lost")
            arguments = (self._tracker.resumed(job),) if whole else work.arguments
            self._submit(dataclasses.replace(work, arguments=arguments, losses=work.losses + 1))

    def _report(self, report: RunReport) -> None:
        self._tracker.take(report)
        self._left -= bool(report.result or report.error)
        for note in report.result.notes if report.result else ():
            self._notifier.note(note)

    def _grow(self) -> None:
        """Change to the larger pool, if much work is left that it could share."""
        spent = time.monotonic() - self._began
        if not self._larger or spent < _TIMED_SECONDS:
            return
        done = self._total - self._left + sum(run.study.progress for run in self._shared)
        large = spent > _WORTHWHILE_SECONDS or spent * (self._total - done) > _WORTHWHILE_SECONDS * done
        if done and large and (self._left > 1 or any(run.batch_seconds >= _SLOW_BATCH_SECONDS for run in self._shared)):
            larger, self._larger, inline = self._larger, None, self._pool
            try:
                self._pool = larger()
                for started in [self._pool.submit(bool) for _ in range(min(self._pool.size, self._left + 1))]:
                    started.result()
            except (PoolError, WorkerLost) as error:
                self._pool.close(now=True)
                self._pool = inline
                self._notifier.warn(f"continuing with one core, because {error}")

    def _keep_the_rest(self, outage: bool) -> None:
        """After an interrupt or an error, keep the reports that were on their way, and each run's result so far."""
        values = [self._arrivals.get()[1] for _ in range(self._arrivals.qsize())]
        begun = [run for run in self._shared if run.study.evaluations]
        values += [RunReport(run.job.key, run.job.run, run.study.progress, so_far=run.so_far()) for run in begun]
        for run in begun:
            if outage and isinstance(run, ExpensiveRun):
                with contextlib.suppress(DetoolkitError):
                    run.withdraw_suspects()
        for value in values:
            if isinstance(value, RunReport):
                with contextlib.suppress(DetoolkitError):
                    self._tracker.take(value)


class _Idleness:
    """Adds up the time for which workers had no work while others had.

    Attributes:
        in_batches: The seconds of evaluation in the runs that `asynchronous=true` would help.
    """

    def __init__(self) -> None:
        self.in_batches = self._idle = self._all = 0.0
        self._size, self._busy, self._since = 0, 0, time.monotonic()

    def update(self, size: int, busy: int) -> None:
        now = time.monotonic()
        self._all += self._size * (now - self._since)
        if self._busy:  # With no work out, the time goes to the scheme, and `asynchronous` would not save it.
            self._idle += max(0, self._size - self._busy) * (now - self._since)
        self._size, self._busy, self._since = size, busy, now

    def remark(self) -> str | None:
        if self._size < 2 or self.in_batches <= _WORTHWHILE_SECONDS or self._idle < _MUCH_IDLE * self._all:
            return None
        return (
            f"the {self._size} workers were idle for {self._idle / self._all:.0%} of the time, as each batch waits for "
            "its slowest evaluation; with asynchronous=true a free worker gets a new point at once"
        )
