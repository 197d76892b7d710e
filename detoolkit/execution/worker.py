"""A worker process: it answers the requests on its standard input until that ends."""

import os
import pickle
import sys
from pathlib import Path
from typing import Any

from detoolkit.errors import DetoolkitError, OutageError, explain
from detoolkit.execution.work import PoolError, WorkerContext
from detoolkit.simulation.system import close_in_forks

GREETING = b"detoolkit worker\n"


def serve() -> None:
    """Open the payload. Then answer each `(function, arguments)` with `function(context, *arguments)`, or its error.

    Requests and replies are pickled twice, so that a Dask worker can pass them on unopened.
    """
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    close_in_forks(requests, replies)
    # What the user's code reads or prints must meet neither these messages nor the command's results.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    def write(data: bytes) -> None:
        try:
            replies.write(data)
            replies.flush()
        except OSError:  # The parent is gone.
            os._exit(1)

    def post(message: object) -> None:
        write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def reply(value: object) -> None:
        post(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))

    write(b"\n" + GREETING)
    payload, scratch = pickle.loads(pickle.load(requests))
    own = Path(scratch, str(os.getpid())) if scratch else None
    try:
        context = WorkerContext(pickle.loads(payload).open(own), None if own else post, own)
    except Exception as error:
        reply(PoolError(explain(error) if own else f"a worker cannot start: {explain(error)}"))
        return
    reply(None)
    while requests.peek(1):
        try:
            function, arguments = pickle.loads(pickle.load(requests))
            reply(function(context, *arguments))
        except KeyboardInterrupt:
            reply(KeyboardInterrupt())
        except OutageError as error:
            reply(error)
        except Exception as error:
            reply(DetoolkitError(explain(error)))


def value_of(reply: bytes) -> Any:
    """What a worker's reply holds. An error is raised."""
    value = pickle.loads(reply)
    if isinstance(value, BaseException):
        raise value
    return value
