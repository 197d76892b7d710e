"""Places where work is done on this machine: threads for external programs, and processes for Python."""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any, cast

from detoolkit.errors import explain
from detoolkit.execution.jobs import PoolError, Report, WorkerContext, WorkerLost
from detoolkit.execution.worker import GREETING

_BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Not multiprocessing, which would run the caller's main module again and leave a tracker process behind.
_START = (
    "import sys; _, lifeline, *sys.path[:] = sys.argv; del sys.argv[1:]; "
    "from detoolkit.execution.worker import serve; serve(int(lifeline))"
)
_GRACE_SECONDS = 2.0


class Pool(ABC):
    """Calls functions with a `WorkerContext` as their first argument.

    Attributes:
        size: How many calls can be under way at once.
        tries: How often work is given out before its workers' deaths are blamed on it.
        isolated: Whether a worker's death is surely that of the one call in hand.
        overhead: The seconds that a population must take to evaluate for spreading it to pay.
    """

    size: int
    tries = 3
    isolated = True
    overhead = 0.02

    @abstractmethod
    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Start a call. Its future may raise `WorkerLost` or `PoolError`."""

    @abstractmethod
    def close(self, now: bool) -> None:
        """Let go of the workers; `now`, even if they are busy."""

    def check(self) -> None:  # noqa: B027
        """Called several times a second. Raises `PoolError` if waiting is in vain."""


class Threads(Pool):
    """Threads that wait for external programs. They start at no cost, and need no core."""

    def __init__(self, size: int, context: WorkerContext) -> None:
        self.size, self._context = size, context
        self._executor = ThreadPoolExecutor(size, "detoolkit-program")

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        return self._executor.submit(function, self._context, *arguments)

    def close(self, now: bool) -> None:
        closing = threading.Thread(target=self._executor.shutdown, kwargs={"cancel_futures": True}, daemon=True)
        closing.start()
        deadline = time.monotonic() + 2 * _GRACE_SECONDS
        while closing.is_alive() and time.monotonic() < deadline:
            if now:  # Again and again, as a thread may be just about to start one.
                self._context.stop_programs()
            closing.join(0.05)


class Processes(Pool):
    """Fresh interpreters, started as they are needed. A thread talks to each, so one can die alone."""

    def __init__(self, size: int, payload: tuple[Any, ...], post: Callable[[Report], None]) -> None:
        """`payload` holds the arguments of `worker.rebuild`."""
        self.size, self._post = size, post
        try:
            self._payload = pickle.dumps(payload)
        except Exception as error:
            raise PoolError(f"the script's definitions cannot be sent to a worker: {explain(error)}") from error
        self._environment = dict.fromkeys(_BLAS_THREADS, str(max(1, available_cores() // size))) | dict(os.environ)
        self._executor = ThreadPoolExecutor(size, "detoolkit-worker")
        self._workers: dict[int, _Worker] = {}
        self._lock, self._closed = threading.Lock(), False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        return self._executor.submit(self._call, function, arguments)

    def check(self) -> None:
        for worker in list(self._workers.values()):
            if worker.process.poll() is not None:
                worker.kill()  # Its children would hold the pipe open.

    def close(self, now: bool) -> None:
        with self._lock:
            self._closed = True
        workers = list(self._workers.values())
        try:
            if not now:  # A plain exit flushes whatever the user's code has written.
                for worker in workers:
                    worker.hang_up()
                deadline = time.monotonic() + _GRACE_SECONDS
                while time.monotonic() < deadline and any(each.process.poll() is None for each in workers):
                    time.sleep(0.002)
        finally:
            for worker in workers:
                worker.kill()
            self._executor.shutdown(cancel_futures=True)
            for worker in workers:
                worker.release()

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        try:
            request = pickle.dumps((function, arguments), pickle.HIGHEST_PROTOCOL)
        except Exception as error:
            raise PoolError(f"an option cannot be sent to a worker: {explain(error)}") from error
        me = threading.get_ident()
        with self._lock:
            if self._closed:
                raise PoolError("the workers were stopped")
            worker = self._workers[me] = self._workers.get(me) or _Worker(self._environment)
        try:
            worker.prepare(self._payload)
            return worker.ask(request, self._post)
        except (WorkerLost, PoolError):
            worker.kill()
            with self._lock:
                if not self._closed:
                    self._workers.pop(me).release()
            raise


class _Worker:
    """One process in a group of its own, so that its children can be killed with it."""

    def __init__(self, environment: dict[str, str]) -> None:
        self._ready = self._killed = False
        self._lifeline = os.pipe() if os.name == "posix" else ()
        theirs = self._lifeline[:1]
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _START, str(theirs[0] if theirs else -1), *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                pass_fds=theirs,
                start_new_session=True,
            )
        except OSError as error:
            for end in self._lifeline:
                os.close(end)
            raise PoolError(f"a worker cannot start: {error}") from error
        self._requests = cast("IO[bytes]", self.process.stdin)
        self._replies = cast("IO[bytes]", self.process.stdout)

    def prepare(self, payload: bytes) -> None:
        if not self._ready:
            # Whatever comes before the greeting was printed while the interpreter started.
            if GREETING not in iter(self._replies.readline, b""):
                ending = self._ending()
                if self.process.returncode < 0:
                    raise WorkerLost(f"its worker {ending}")
                raise PoolError(f"a worker cannot start: {sys.executable} {ending}")
            self.ask(payload, lambda _: None)
            self._ready = True

    def ask(self, request: bytes, post: Callable[[Report], None]) -> Any:
        try:
            self._requests.write(request)
            self._requests.flush()
            while (reply := pickle.load(self._replies))[0] == "news":
                post(reply[1])
        except (OSError, EOFError, pickle.UnpicklingError):
            raise WorkerLost(f"its worker {self._ending()}") from None
        if reply[0] == "error":
            raise reply[1]
        return reply[1]

    def hang_up(self) -> None:
        with contextlib.suppress(OSError):
            self._requests.close()

    def kill(self) -> None:
        if not self._killed:
            with contextlib.suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL) if os.name == "posix" else self.process.kill()
            self._killed = True

    def release(self) -> None:
        self.process.wait()
        self.hang_up()
        self._replies.close()
        ends, self._lifeline = self._lifeline, ()
        for end in ends:
            os.close(end)

    def _ending(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(_GRACE_SECONDS)
        self.kill()
        code = self.process.wait()
        return f"exited with status {code}" if code >= 0 else f"died of signal {-code} ({signal.strsignal(-code)})"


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
