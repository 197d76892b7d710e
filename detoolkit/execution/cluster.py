"""Dask distributed as a pool. Only this module imports Dask, and only `--cluster` imports this module."""

import asyncio
import contextlib
import logging
import pickle
import platform
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any

from detoolkit.errors import DetoolkitError, explain
from detoolkit.execution.jobs import PoolError, WorkerContext, WorkerLost
from detoolkit.execution.observer import Notifier
from detoolkit.execution.payload import WorkerPayload
from detoolkit.execution.pools import Pool

try:
    import distributed
except ImportError as error:
    raise DetoolkitError("a cluster needs Dask, the extra `cluster`: pip install 'dask[distributed]'") from error

# How long the scheduler may take to answer, and how long it may be without workers.
CONNECT_SECONDS = 5.0
PATIENCE_SECONDS = 60.0
_SILENCE_SECONDS = 60.0
_SAME_VERSION = ("detoolkit", "numpy", "moocore")
_OPENING = threading.Lock()


class Cluster(Pool):
    """The workers of a scheduler. Long runs come back every few seconds, with a checkpoint to go on from."""

    tries = 2  # Dask has already tried several times when it gives up on a task.
    isolated = False
    overhead = 0.2

    def __init__(self, address: str, payload: WorkerPayload, notifier: Notifier) -> None:
        self._address, self._notifier, self._name = address, notifier, f"detoolkit-{uuid.uuid4().hex}"
        self._next_check, self._last_worker, self.size = 0.0, time.monotonic(), 0
        with contextlib.ExitStack() as stack:
            stack.enter_context(_hushed())
            try:
                with ThreadPoolExecutor(1) as aside:  # A notebook's thread has an event loop already.
                    aside.submit(asyncio.run, _knock(address)).result()
                connect: Any = distributed.Client
                self._client = connect(address, timeout=CONNECT_SECONDS, set_as_default=False)
            except Exception as error:
                raise PoolError(
                    f"cannot reach a Dask scheduler at {address} ({error}); give the address that "
                    "`dask scheduler` prints, such as tcp://HOST:8786"
                ) from error
            stack.callback(self._disconnect)
            while not self.size:
                self.check()
                time.sleep(0 if self.size else 0.1)
            with self._talking():
                self._check_versions()
                self._client.register_plugin(_WorkerPlugin(pickle.dumps(payload)), name=self._name)
                for worker, complaint in self._client.run(_on_worker()[1], self._name).items():
                    if complaint:
                        raise PoolError(f"the Dask worker {worker} cannot take part: {complaint}")
            self._open = stack.pop_all()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        with self._talking():
            request = pickle.dumps((function, arguments))
            task = self._client.submit(_on_worker()[0], self._name, request, key=f"detoolkit-{uuid.uuid4().hex}")
        future: Future[Any] = Future()
        # Awaited on the client's loop: a thread that waited for it would hang once the client is closed.
        self._client.loop.add_callback(self._settle, task, future)
        return future

    def check(self) -> None:
        now = time.monotonic()
        if self._client.status != "running":
            raise self._lost()
        if now < self._next_check and self.size:
            return
        self._next_check = now + 1
        with self._talking():
            threads = self._client.sync(self._client.scheduler.ncores, callback_timeout=_SILENCE_SECONDS)
        self.size = sum(threads.values())
        if self.size:
            self._last_worker = now
        elif now > self._last_worker + PATIENCE_SECONDS:
            raise PoolError(
                f"the Dask scheduler at {self._address} has had no worker for {PATIENCE_SECONDS:g} s; "
                f"start one with `dask worker {self._address}`"
            )
        elif now > self._last_worker + 3:
            self._notifier.warn(f"waiting up to {PATIENCE_SECONDS:g} s for a worker to join {self._address}")

    def close(self, now: bool) -> None:
        self._open.close()

    async def _settle(self, task: Any, future: "Future[Any]") -> None:
        try:
            failed, value = pickle.loads(await self._client.gather(task, asynchronous=True))
        except distributed.KilledWorker:
            failed, value = True, WorkerLost("its workers died")
        except (Exception, asyncio.CancelledError) as error:
            cut_off = isinstance(error, OSError | CancelledError | asyncio.CancelledError)
            running = self._client.status == "running" and not cut_off
            failed, value = True, PoolError(f"a Dask worker cannot take part: {error!r}") if running else self._lost()
        future.set_exception(value) if failed else future.set_result(value)

    def _check_versions(self) -> None:
        def versions(names: tuple[str, ...]) -> dict[str, str | None]:
            import importlib.metadata

            found = {name: next(iter(importlib.metadata.distributions(name=name)), None) for name in names}
            return {name: each.version if each else None for name, each in found.items()}

        mine = {name: version(name) for name in _SAME_VERSION}
        python = ".".join(platform.python_version_tuple()[:2])
        # Functions travel as byte code, so nothing can be asked of another Python.
        for worker, about in self._client.get_versions()["workers"].items():
            theirs = ".".join(about["host"]["python"].split(".")[:2])
            if theirs != python:
                raise PoolError(f"the Dask worker {worker} has Python {theirs}, but this client has {python}")
        for worker, found in self._client.run(versions, _SAME_VERSION).items():
            for name, wanted in mine.items():
                if found[name] != wanted:
                    has = f"{name} {found[name]}" if found[name] else f"no {name}"
                    raise PoolError(f"the Dask worker {worker} has {has}, but this client has {name} {wanted}")

    def _disconnect(self) -> None:
        client = self._client
        if client.status == "running":
            with contextlib.suppress(Exception):
                client.sync(client.scheduler.unregister_worker_plugin, name=self._name, callback_timeout=3)
        with contextlib.suppress(Exception):
            client.close(timeout=2)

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


async def _knock(address: str) -> None:
    """Dask's client would wait for ever at a port that takes the connection and says nothing, as its dashboard does."""
    dask: Any = distributed
    arguments = dask.Security().get_connection_args("client")
    try:
        async with asyncio.timeout(CONNECT_SECONDS), dask.rpc(address, connection_args=arguments) as server:
            kind = (await server.identity())["type"]
    except TimeoutError:
        raise OSError(f"no answer in {CONNECT_SECONDS:g} s") from None
    if kind != "Scheduler":
        raise OSError(f"a Dask {kind} answers there")


def _on_worker() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Nested functions travel by value, so the scheduler, which opens each task, needs no detoolkit."""

    def call(name: str, request: bytes) -> Any:
        from distributed import get_worker

        return get_worker().plugins[name].call(request)  # type: ignore[attr-defined]

    async def complaint(name: str, dask_worker: Any) -> Any:
        return await asyncio.to_thread(dask_worker.plugins[name].complaint)

    return call, complaint


class _WorkerPlugin(distributed.WorkerPlugin):
    """One command's stay on a worker. Dask gives it to each worker, also to those that join later."""

    def __init__(self, payload: bytes) -> None:
        self._payload = payload
        self._context: WorkerContext | None = None
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._worker: Any = None

    def setup(self, worker: Any) -> None:
        self._worker = worker

    def teardown(self, worker: Any) -> None:
        self._payload = b""
        if self._context:
            self._context.stop_programs()
        if self._scratch:
            self._scratch.cleanup()

    def complaint(self) -> str | None:
        """Why this worker cannot take part, if it cannot."""
        try:
            self._opened()
        except Exception as error:
            return explain(error)
        return None

    def call(self, request: bytes) -> bytes:
        """Whether the request failed, and its value or error. Dask would take some exceptions as a call to exit."""
        try:
            if complaint := self.complaint():
                refusal = PoolError(f"the Dask worker {self._worker.address} cannot take part: {complaint}")
                return pickle.dumps((True, refusal))
            function, arguments = pickle.loads(request)
            return pickle.dumps((False, function(self._opened(), *arguments)))
        except KeyboardInterrupt:
            return pickle.dumps((True, WorkerLost("its worker was stopped")))
        except Exception as error:
            return pickle.dumps((True, DetoolkitError(explain(error))))

    def _opened(self) -> WorkerContext:
        with _OPENING:
            if not self._payload:
                raise KeyboardInterrupt
            if self._context is None:
                self._scratch = tempfile.TemporaryDirectory(
                    prefix="detoolkit-", dir=self._worker.local_directory, ignore_cleanup_errors=True
                )
                self._context = WorkerContext(pickle.loads(self._payload).open(Path(self._scratch.name)), threaded=True)
            return self._context


@contextlib.contextmanager
def _hushed() -> Iterator[None]:
    """Dask logs tracebacks for what we report in a line, and warns of versions that do not matter here."""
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
