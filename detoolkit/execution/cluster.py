"""Dask distributed as a pool. Only `--cluster` imports this module."""

import asyncio
import contextlib
import itertools
import json
import logging
import os
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from detoolkit.errors import DetoolkitError
from detoolkit.execution.payload import pickled
from detoolkit.execution.pools import Pool
from detoolkit.execution.work import PoolError, WorkerLost
from detoolkit.execution.worker import value_of

try:
    import distributed
except ImportError as error:
    raise DetoolkitError("a cluster needs Dask, the extra `cluster`: pip install 'dask[distributed]'") from error

from detoolkit.execution.cluster_session import scheduler_plugin, worker_task

dask: Any = distributed  # Most of its functions have no types.

# How long the scheduler may take to answer at first and later, and how long a worker may be silent.
CONNECT_SECONDS = 5.0
ANSWER_SECONDS = 60.0
SILENT_SECONDS = 10.0
_MISSED_HEARTBEATS = 3
_POLL_SECONDS = 0.5
_DASKS_OWN = ("python", "dask", "distributed")


class Cluster(Pool):
    """The workers of a scheduler, however many there are or will be.

    Args:
        where: The scheduler's address or file, a `Client`, or a cluster object.
    """

    overhead = 0.2
    backlog = 32

    def __init__(self, where: Any, warn: Callable[[str], None]) -> None:
        self._warn, self._name = warn, f"detoolkit_{uuid.uuid4().hex}"
        self._requests: dict[int, tuple[bytes, Future[Any], Any]] = {}
        self._numbers = itertools.count()
        self._preferred: list[str] | None = None
        self._next_check, self._last_worker, self.size = 0.0, time.monotonic(), 0
        with contextlib.ExitStack() as stack:
            stack.enter_context(_hushed())
            self._client: Any = where if isinstance(where, dask.Client) else _connect(where, warn, stack)
            if self._client.status != "running" or self._client.asynchronous:
                raise PoolError("the Dask client must be open, and not asynchronous")
            self._address = self._client.scheduler.address
            with self._talking():
                versions = self._ask(self._client.scheduler.versions)["packages"]
            _check_versions(f"the Dask scheduler at {self._address}", versions)
            self._cleanup = stack.pop_all()

    def load(self, payload: bytes) -> None:
        """Leave the payload with the scheduler, from where each worker fetches it with its first task."""
        with self._talking():
            self._client.register_plugin(scheduler_plugin(self._name, self._client.id, payload), name=self._name)
        self._cleanup.callback(self._end_session)
        self.check()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        future: Future[Any] = Future()
        self._send(pickled((function, arguments)), future)
        return future

    def check(self) -> None:
        now = time.monotonic()
        if self._client.status != "running":
            raise self._lost()
        if now < self._next_check:
            return
        self._next_check = now + _POLL_SECONDS
        with self._talking():
            workers = self._ask(getattr(self._client.scheduler, self._name), what="workers")
        for address, worker in workers.items():
            _check_versions(f"the Dask worker {address}", worker["versions"], (*_DASKS_OWN, "numpy"))
        stalled = {address: why for address, worker in workers.items() if (why := _why_stalled(worker, len(workers)))}
        able = [address for address in workers if address not in stalled]
        self.size, self._preferred = sum(workers[each]["threads"] for each in able), able if stalled else None
        for address, why in stalled.items():
            then = "its work goes to the others" if able else "waiting for it, or for another to join"
            self._warn(f"the Dask worker {address} {why}; {then}")
            if able:
                self._send_again(workers[address])
        if workers:
            self._last_worker = now
        elif now > self._last_worker + 2:
            self._warn(f"waiting for a worker to join the Dask scheduler at {self._address}")

    def close(self, now: bool) -> None:
        self._cleanup.close()

    def _send(self, request: bytes, future: "Future[Any]") -> None:
        number, preferred = next(self._numbers), self._preferred
        where = {"workers": preferred, "allow_other_workers": True} if preferred else {}
        with self._talking():
            task = self._client.submit(worker_task(), self._name, request, key=(self._name, number), **where)
        self._requests[number] = (request, future, task)
        # Awaited on the client's loop: a thread that waited for it would hang once the client is closed.
        self._client.loop.add_callback(self._settle, number, task, future)

    def _send_again(self, worker: dict[str, Any]) -> None:
        """Give a stalled worker's tasks to the others. One that it has begun may still end first."""
        for number in worker["unbegun"] if worker["paused"] else worker["tasks"]:
            if entry := self._requests.pop(number, None):
                request, future, task = entry
                if worker["paused"]:
                    with self._talking():
                        task.cancel()
                self._send(request, future)

    async def _settle(self, number: int, task: Any, future: "Future[Any]") -> None:
        reply: bytes | str | BaseException
        try:
            reply = await self._client.gather(task, asynchronous=True)
        except distributed.KilledWorker:
            reply = WorkerLost("its Dask workers died")
        except (Exception, asyncio.CancelledError) as error:
            cut_off = isinstance(error, OSError | CancelledError | asyncio.CancelledError)
            running = self._client.status == "running" and not cut_off
            reply = PoolError(f"a Dask worker cannot take part: {error!r}") if running else self._lost()
        current = self._requests.pop(number, None)
        if future.done() or not (current or isinstance(reply, bytes)):
            return
        try:
            if not isinstance(reply, bytes):
                raise PoolError(reply) if isinstance(reply, str) else reply
            value = value_of(reply)
        except BaseException as error:
            future.set_exception(error)
        else:
            future.set_result(value)

    def _end_session(self) -> None:
        """Have the workers end their processes, and take no more of their replies."""
        for _, future, task in list(self._requests.values()):
            future.cancel()
            task.release()
        if self._client.status == "running":
            with contextlib.suppress(Exception):
                self._client.sync(getattr(self._client.scheduler, self._name), what="end", callback_timeout=3)

    def _ask(self, question: Any, **arguments: Any) -> Any:
        return self._client.sync(question, callback_timeout=ANSWER_SECONDS, **arguments)

    def _lost(self) -> PoolError:
        return PoolError(f"the connection to the Dask scheduler at {self._address} was lost")

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except DetoolkitError:
            raise
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise self._lost() from error
            raise PoolError(f"the cluster at {self._address} cannot take the work: {error!r}") from error


def _why_stalled(worker: dict[str, Any], workers: int) -> str | None:
    # The more workers there are, the more rarely Dask has each one report.
    limit = max(SILENT_SECONDS, _MISSED_HEARTBEATS * dask.scheduler.heartbeat_interval(workers))
    if worker["silent"] > limit:
        return f"has not answered for {limit:g} s"
    return "is paused, as Dask does when memory is short" if worker["paused"] else None


def _check_versions(who: str, theirs: dict[str, str | None], names: Sequence[str] = _DASKS_OWN) -> None:
    """Dask's parts send each other pickles and byte code, and may crash or wait for ever if they differ."""
    ours = dask.versions.get_versions()["packages"]
    for name in names:
        there, here = theirs.get(name), ours[name]
        if name == "python":
            name, there, here = "Python", *(".".join(str(each).split(".")[:2]) for each in (there, here))
        if there != here:
            has = f"{name} {there}" if there else f"no {name}"
            raise PoolError(f"{who} has {has}, but this client has {name} {here}: install the same on both")


def _connect(where: Any, warn: Callable[[str], None], cleanup: contextlib.ExitStack) -> Any:
    if isinstance(where, str | os.PathLike):
        where = _address(os.fspath(where), warn)
    elif not hasattr(where, "scheduler_address"):
        raise PoolError(f"a cluster is a Dask scheduler's address or file, or a Client, not {where!r}")
    try:
        if isinstance(where, str):
            with ThreadPoolExecutor(1) as aside:  # A notebook's thread has an event loop already.
                _check_versions(f"the Dask scheduler at {where}", aside.submit(asyncio.run, _knock(where)).result())
        client = dask.Client(where, timeout=CONNECT_SECONDS, set_as_default=False)
    except PoolError:
        raise
    except Exception as error:
        raise PoolError(
            f"cannot reach a Dask scheduler at {where} ({error}); give the address that "
            "`dask scheduler` prints, such as tcp://HOST:8786, or its --scheduler-file"
        ) from error

    def disconnect() -> None:
        with contextlib.suppress(Exception):
            client.close(timeout=2)

    cleanup.callback(disconnect)
    return client


def _address(given: str, warn: Callable[[str], None]) -> str:
    """The address itself, or that in a scheduler file. A scheduler that is just starting gets time to write it."""
    path = Path(given)
    if "://" in given or not (
        path.suffix == ".json" or path.is_file() or (path.name != given and ":" not in path.name)
    ):
        return given
    deadline = time.monotonic() + 4 * CONNECT_SECONDS
    while True:
        try:
            return str(json.loads(path.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            why = error.strerror if isinstance(error, OSError) else "it holds no address, as JSON"
            if time.monotonic() > deadline or (path.is_file() and time.time() - path.stat().st_mtime > 2):
                raise PoolError(f"cannot read the scheduler file {given}: {why}") from error
            if not path.exists():
                warn(f"waiting up to {4 * CONNECT_SECONDS:g} s for the scheduler file {given}")
            time.sleep(0.1)


async def _knock(address: str) -> Any:
    """The scheduler's versions. Dask's client would wait for ever at a port that says nothing, such as a dashboard."""
    arguments = dask.Security().get_connection_args("client")
    try:
        async with asyncio.timeout(CONNECT_SECONDS), dask.rpc(address, connection_args=arguments) as server:
            if (kind := (await server.identity())["type"]) != "Scheduler":
                raise OSError(f"a Dask {kind} answers there")
            return (await server.versions())["packages"]
    except TimeoutError:
        raise OSError(f"no answer in {CONNECT_SECONDS:g} s") from None


@contextlib.contextmanager
def _hushed() -> Iterator[None]:
    """Dask logs tracebacks for what we report in a line, and warns of versions, of which we check those that matter."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado.application")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL + 1)
        with warnings.catch_warnings(action="ignore", category=distributed.versions.VersionMismatchWarning):
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
