"""The way in: which pool of workers makes which jobs."""

import contextlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

from detoolkit.execution.dispatch import Dispatcher
from detoolkit.execution.jobs import Job, Recorder, WorkerContext
from detoolkit.execution.observer import Notifier
from detoolkit.execution.payload import ClusterPayload, WorkerPayload, pickled
from detoolkit.execution.pools import Inline, Pool, Processes, Threads, available_cores
from detoolkit.execution.shared_run import Callback
from detoolkit.plan import Definitions
from detoolkit.registry import Kind, Owner
from detoolkit.registry.local_files import activate


class JobQueue:
    """Makes jobs, and hands all that they produce to a recorder. Entering it connects to the cluster, if any.

    Args:
        needs: The owner of each plugin that a worker must have.
        workers: How many processes or programs work at once. Left out, the cores are used if that proves to pay.
        cluster: A Dask scheduler's address or file, or a `Client`.
    """

    def __init__(
        self,
        context: WorkerContext,
        definitions: Definitions,
        needs: Mapping[tuple[Kind, str], Owner],
        notifier: Notifier,
        *,
        workers: int | None = None,
        cluster: Any = None,
    ) -> None:
        self._context, self._notifier, self._workers, self._where = context, notifier, workers, cluster
        self._plugins = (context.registry, definitions, needs)
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> Self:
        if self._where is not None:
            from detoolkit.execution.cluster import Cluster

            self._cluster = Cluster(self._where, self._notifier)
            self._cleanup.callback(self._cluster.close, now=True)
        self._cleanup.callback(activate, None)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def run(self, jobs: Sequence[Job], recorder: Recorder, callback: Callback | None = None) -> None:
        """Make the jobs. `callback` sees a run's loop after each batch, and ends the run by returning true."""
        context, workers = self._context, self._workers
        dispatcher = Dispatcher(context, recorder, self._notifier, callback)
        problems = {job.key: context.problem(job.task.problem) for job in jobs}

        def processes(size: int) -> Pool:
            return Processes(size, pickled(WorkerPayload(*self._plugins)), dispatcher.post)

        if self._where is not None and jobs:
            data = [path for problem in problems.values() for path in problem.files]
            self._cluster.load(pickled(ClusterPayload(*self._plugins, data)))
            dispatcher.drain(jobs, self._cluster)
        elif workers is None:
            cores = available_cores()
            if cheap := [job for job in jobs if not problems[job.key].costly]:
                dispatcher.drain(cheap, Inline(context), partial(processes, cores) if cores > 1 else None)
            dispatcher.drain([job for job in jobs if problems[job.key].costly], Inline(context))
        elif workers == 1:
            dispatcher.drain(jobs, Inline(context))
        else:
            external = {key for key, problem in problems.items() if problem.simulator and problem.simulator.external}
            if python := [job for job in jobs if job.key not in external]:
                dispatcher.drain(python, processes(workers))
            if programs := [job for job in jobs if job.key in external]:
                dispatcher.drain(programs, Threads(workers, context))
