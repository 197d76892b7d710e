"""One command's session on a Dask cluster: the parts that run on the scheduler and on the workers.

A Dask worker only passes requests on to worker processes of ours. So the user's code may hold the GIL, start
processes or crash, and it can be ended. All of a session goes when its client does, however that ends.
"""

import asyncio
import contextlib
import pickle
import tempfile
import threading
from collections.abc import Callable
from typing import Any

import distributed

from detoolkit.execution.pools import Processes
from detoolkit.execution.work import PoolError, WorkerLost

_sessions: dict[tuple[str, str], Processes] = {}
_lock = threading.Lock()


def scheduler_plugin(name: str, client_id: str, payload: bytes) -> Any:
    """Gives the scheduler a handler `name`. The class is local, so it travels by value and needs no detoolkit there."""

    class Session(distributed.SchedulerPlugin):
        async def start(self, scheduler: Any) -> None:
            self.scheduler, self.ended = scheduler, asyncio.Event()
            scheduler.handlers[name] = self.answer

        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == client_id:
                self.end()

        async def answer(self, what: str) -> Any:
            if what == "payload":
                return payload
            if what == "workers":
                return {address: self.describe(worker) for address, worker in self.scheduler.workers.items()}
            return self.end() if what == "end" else await self.ended.wait()

        def describe(self, worker: Any) -> dict[str, Any]:
            def numbers(tasks: Any) -> list[int]:
                return [task.key[1] for task in tasks if isinstance(task.key, tuple) and task.key[0] == name]

            return {
                "threads": worker.nthreads,
                "versions": worker.versions.get("packages", {}),
                "paused": worker.status.name == "paused",
                "silent": distributed.metrics.time() - worker.last_seen,
                "tasks": numbers([*worker.processing, *worker.has_what]),
                "unbegun": numbers(task for task in worker.processing if task not in worker.executing),
            }

        def end(self) -> None:
            self.ended.set()
            if self.scheduler.handlers.pop(name, None):
                self.scheduler.remove_plugin(name)

    return Session()


def worker_task() -> Callable[[str, bytes], bytes | str]:
    """What Dask runs. It gives a reply or a complaint. It is local, as the scheduler opens each task."""

    def task(name: str, request: bytes) -> bytes | str:
        worker = distributed.get_worker()
        try:
            from detoolkit.execution.cluster_session import answer
        except Exception as error:
            return f"the Dask worker {worker.address} lacks this version of detoolkit ({error}): install it there"
        return answer(worker, name, request)

    return task


def answer(worker: Any, name: str, request: bytes) -> bytes:
    """The reply of one of this Dask worker's processes, which are started with the session's first task."""
    try:
        with _lock:
            if (name, worker.address) not in _sessions:
                opening = asyncio.run_coroutine_threadsafe(_open(worker, name), worker.loop.asyncio_loop)
                opening.result()
            processes = _sessions[name, worker.address]
        return processes.call(request)
    except PoolError as error:
        return pickle.dumps(PoolError(f"the Dask worker {worker.address} cannot take part: {error}"))
    except WorkerLost as error:
        return pickle.dumps(error)
    except Exception as error:
        return pickle.dumps(WorkerLost(f"the Dask worker {worker.address} lost touch with the scheduler ({error!r})"))


async def _open(worker: Any, name: str) -> None:
    ask = getattr(worker.scheduler, name)
    payload = bytes(await ask(what="payload"))
    scratch = tempfile.TemporaryDirectory(prefix="detoolkit-", dir=worker.local_directory, ignore_cleanup_errors=True)
    _sessions[name, worker.address] = Processes(worker.state.nthreads, payload, lambda _: None, scratch.name)

    def close() -> None:
        with scratch:
            _sessions.pop((name, worker.address)).close(now=True)

    async def close_at_the_end() -> None:
        try:
            with contextlib.suppress(Exception):  # A lost scheduler ends the session too.
                await ask(what="wait")
        finally:
            threading.Thread(target=close).start()

    worker.loop.add_callback(close_at_the_end)
