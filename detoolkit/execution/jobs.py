"""What passes between an experiment, the queue of work and the workers."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

from detoolkit.errors import DetoolkitError
from detoolkit.kernels.arrays import Array, Indexes
from detoolkit.plan import Task
from detoolkit.problem.definition import Problem
from detoolkit.problem.evaluations import Evaluations
from detoolkit.registry import Registry
from detoolkit.registry.local_files import activate
from detoolkit.registry.options import Call
from detoolkit.results import Result
from detoolkit.results.scoring import Score
from detoolkit.results.target import Target


class PoolError(DetoolkitError):
    """The workers cannot do the work. It is no fault of one run, so it ends the experiment."""


class WorkerLost(DetoolkitError):
    """A worker died with work in hand."""


class Measure(NamedTuple):
    """A metric against a true front, which a worker can score. `pair` is the key of the score."""

    pair: tuple[str, str]
    metric: Call
    reference: tuple[float, ...] | None


@dataclass(frozen=True)
class Job:
    """One run to make, or to go on with from `state`.

    Attributes:
        key: That of its configuration.
        saving: Whether anyone keeps its checkpoints.
        paid: The evaluations that the run has made already, in their order.
        folder: Where the folders of its evaluations are kept, if the task asks for that.
    """

    key: str
    run: int
    task: Task
    measures: tuple[Measure, ...] = ()
    saving: bool = False
    state: bytes | None = None
    paid: Evaluations | None = None
    folder: Path | None = None


@dataclass(frozen=True)
class RunReport:
    """News of a job. The last has a `result` or an `error`.

    Attributes:
        state: A checkpoint.
        so_far: The result up to here, of a run that has not ended.
        unsavable: Why the run has no checkpoints.
    """

    key: str
    run: int
    progress: float = 0.0
    state: bytes | None = None
    so_far: Result | None = None
    unsavable: str | None = None
    result: Result | None = None
    error: str | None = None
    scores: dict[tuple[str, str], Score] = field(default_factory=dict)


class Recorder(Protocol):
    """Keeps what runs produce. Its methods are called one at a time."""

    def resumed(self, job: Job) -> Job:
        """The job, with the checkpoint and the paid evaluations from which it goes on."""

    def recall(self, job: Job, x: Array) -> Evaluations | None:
        """The evaluation of one point, (variables,), if what is paid for gives all of it."""

    def answers(self, job: Job) -> Mapping[str, Array]:
        """The paid answers that may serve a job, by call key. It grows with each call of `evaluated`."""

    def evaluated(self, job: Job, ids: Indexes, evaluations: Evaluations) -> None:
        """Log these trials durably, before their run hears of them. It may be called from any thread."""

    def take(self, report: RunReport) -> None:
        """Keep whatever a report brings: progress, a checkpoint or the run's end."""


class LockedRecorder:
    """A recorder that several threads may call."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._lock = recorder, threading.RLock()

    def resumed(self, job: Job) -> Job:
        with self._lock:
            return self._recorder.resumed(job)

    def recall(self, job: Job, x: Array) -> Evaluations | None:
        with self._lock:
            return self._recorder.recall(job, x)

    def answers(self, job: Job) -> Mapping[str, Array]:
        with self._lock:
            return self._recorder.answers(job)

    def evaluated(self, job: Job, ids: Indexes, evaluations: Evaluations) -> None:
        with self._lock:
            self._recorder.evaluated(job, ids, evaluations)

    def take(self, report: RunReport) -> None:
        with self._lock:
            self._recorder.take(report)

    def __enter__(self) -> None:
        """Hold the lock, as for reading `answers`, which may come from the store."""
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()


class WorkerContext:
    """A process's plugins, with the problems and targets made from them. Each is made once.

    Args:
        post: Takes news of a job under way.
        scratch: On a cluster, a folder of this process's own. It has no line to the client, and so no `post`.
    """

    def __init__(
        self, registry: Registry, post: Callable[[RunReport], None] | None = None, scratch: Path | None = None
    ):
        self.registry, self.post, self.scratch = registry, post, scratch
        self._problems: dict[str, Problem] = {}
        self._targets: dict[str, Target] = {}

    def problem(self, call: Call) -> Problem:
        """The problem for this call, with its modules ready to import."""
        if folder := self.registry.get("problem", call.name).owner.folder:
            activate(folder)
        if (key := repr(call)) not in self._problems:
            self._problems[key] = self.registry.problem(call)
        return self._problems[key]

    def target(self, key: str, call: Call, reference: tuple[float, ...] | None) -> Target:
        """The target of a problem that has a true front."""
        if key not in self._targets:
            problem = self.problem(call)
            if problem.front is None:
                raise DetoolkitError(f"{call} has no true front on this worker")
            self._targets[key] = Target(problem.front, problem.maximize, reference)
        return self._targets[key]

    def stop_programs(self) -> None:
        """End the external programs that are running."""
        with ThreadPoolExecutor() as stoppers:  # Side by side, as each may take its time of grace.
            for problem in list(self._problems.values()):
                if problem.simulator:
                    stoppers.submit(problem.simulator.stop)
