"""Places where work is done on this machine: the caller's thread, threads for programs, and processes for Python."""

import contextlib
import math
import os
import pickle
import subprocess
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any, cast

from detoolkit.execution.payload import pickled
from detoolkit.execution.work import PoolError, WorkerContext, WorkerLost
from detoolkit.execution.worker import GREETING, value_of
from detoolkit.simulation.processes import Programs
from detoolkit.simulation.system import GRACE_SECONDS, close_in_forks, describe_exit

_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Not multiprocessing, which would run the caller's main module again and leave a tracker process behind.
_START = (
    "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; from detoolkit.execution.worker import serve; serve()"
)


class Pool(ABC):
    """Calls functions with a `WorkerContext` as their first argument.

    Attributes:
        size: How many calls can be under way at once. On a cluster it changes, and may be 0.
        overhead: The seconds that a batch must take to evaluate for spreading it to save time.
        backlog: How many calls beyond its size it wants to see, in order to grow.
    """

    size = 1
    overhead = 0.02
    backlog = 0

    @property
    def capacity(self) -> int:
        """How many calls it should have at a time, so that no worker waits for the next."""
        return 2 * self.size + self.backlog

    @abstractmethod
    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Start a call. Its future may raise `WorkerLost` or `PoolError`."""

    def close(self, now: bool) -> None:  # noqa: B027
        """Let go of the workers; `now`, even if they are busy."""

    def check(self) -> None:  # noqa: B027
        """Called often. Raises `PoolError` if waiting is in vain."""


class Inline(Pool):
    """The caller's own thread."""

    capacity = 1

    def __init__(self, context: WorkerContext) -> None:
        self._context = context

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        future: Future[Any] = Future()
        try:
            future.set_result(function(self._context, *arguments))
        except Exception as error:
            future.set_exception(error)
        return future


class Threads(Pool):
    """Threads that wait for external programs. They start at no cost, and need no core."""

    def __init__(self, size: int, context: WorkerContext) -> None:
        self.size, self._context = size, context
        self._executor = ThreadPoolExecutor(size, "detoolkit-program")

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        return self._executor.submit(function, self._context, *arguments)

    def close(self, now: bool) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
        if now:
            self._context.stop_programs()
        self._executor.shutdown()


class Processes(Pool):
    """Fresh interpreters, started as they are needed. A thread talks to each, so one can die alone.

    Args:
        payload: A pickled `WorkerPayload`.
        post: Takes the progress events of calls under way, in any thread.
        scratch: On a cluster, where the workers may write.
    """

    def __init__(self, size: int, payload: bytes, post: Callable[[Any], None], scratch: str | None = None) -> None:
        self.size, self._post = size, post
        self._opening = pickle.dumps((payload, scratch))
        self._environment = dict.fromkeys(_BLAS_THREADS, str(max(1, available_cores() // size))) | dict(os.environ)
        self._executor = ThreadPoolExecutor(size, "detoolkit-worker")
        self._programs, self._closed = Programs(), threading.Event()
        self._idle: list[subprocess.Popen[bytes]] = []

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        request = pickled((function, arguments))
        return self._executor.submit(lambda: value_of(self.call(request)))

    def call(self, request: bytes) -> bytes:
        """Have a worker answer a pickled call, and wait for its pickled reply."""
        try:
            worker = self._idle.pop()
        except IndexError:
            worker = self._start()
        reply = self._exchange(worker, request)
        self._idle.append(worker)
        if self._closed.is_set():  # A program that we ended must not pass for one that failed.
            raise WorkerLost("its worker was stopped")
        return reply

    def close(self, now: bool) -> None:
        self._closed.set()
        self._executor.shutdown(wait=False, cancel_futures=True)
        try:
            if not now:  # A plain exit flushes whatever the user's code has written.
                with ThreadPoolExecutor(self.size) as enders:
                    list(enders.map(self._end, self._idle))
        finally:
            self._programs.stop()
            self._executor.shutdown()
            while self._idle:
                self._end(self._idle.pop())

    def _start(self) -> "subprocess.Popen[bytes]":
        words, pipe = [sys.executable, "-c", _START, *map(str, sys.path)], subprocess.PIPE
        try:
            worker = self._programs.start(words, stdin=pipe, stdout=pipe, env=self._environment)
        except KeyboardInterrupt:
            raise WorkerLost("its worker was stopped") from None
        except OSError as error:
            raise PoolError(f"a worker cannot start: {error}") from error
        close_in_forks(worker.stdin)
        # Whatever comes before the greeting was printed while the interpreter started.
        if GREETING not in cast("IO[bytes]", worker.stdout):
            ending = self._end(worker)
            raise WorkerLost(ending) if worker.returncode < 0 else PoolError(f"a worker cannot start: {ending}")
        try:
            value_of(self._exchange(worker, self._opening))
        except PoolError:
            self._end(worker)
            raise
        return worker

    def _exchange(self, worker: "subprocess.Popen[bytes]", request: bytes) -> bytes:
        requests, replies = cast("IO[bytes]", worker.stdin), cast("IO[bytes]", worker.stdout)
        try:
            pickle.dump(request, requests)
            requests.flush()
            while not isinstance(reply := pickle.load(replies), bytes):
                self._post(reply)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            raise WorkerLost(self._end(worker)) from None
        return reply

    def _end(self, worker: "subprocess.Popen[bytes]") -> str:
        """Hang up on a worker, end what is left of it, and say how it ended."""
        for pipe in filter(None, (worker.stdin, worker.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            worker.wait(GRACE_SECONDS)
        self._programs.end(worker)
        return f"its worker {describe_exit(worker.returncode)}"


def available_cores(root: Path = Path("/")) -> int:
    """The cores that this process may use, by its affinity and by a container's quota."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    top = root / "sys/fs/cgroup"
    folders = [top, top / "cpu"]
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(place.lstrip("/"))
                folders += [top / controllers / each for each in (group, *group.parents)]
    for folder in folders:
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                if quota > 0:
                    counts.append(math.ceil(quota / period))
    return min(counts)
