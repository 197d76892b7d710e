"""A local worker process: it reads requests from its standard input until that ends."""

import os
import pickle
import signal
import sys
import threading
from typing import Any

from detoolkit.errors import DetoolkitError, explain
from detoolkit.execution.jobs import PoolError, WorkerContext
from detoolkit.plan import Definitions
from detoolkit.registry import Kind, Owner, Registry

GREETING = b"detoolkit worker\n"


def serve(lifeline: int) -> None:
    """Answer each `(function, arguments)` with `function(context, *arguments)`, or with its error."""
    if lifeline >= 0:
        _die_with_parent(lifeline)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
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

    def send(kind: str, value: Any) -> None:
        write(pickle.dumps((kind, value), pickle.HIGHEST_PROTOCOL))

    write(b"\n" + GREETING)
    try:
        context = WorkerContext(rebuild(*pickle.load(requests)), lambda report: send("news", report))
    except Exception as error:
        send("error", PoolError(f"a worker cannot start: {explain(error)}"))
        return
    send("value", None)
    while requests.peek(1):
        try:
            function, arguments = pickle.load(requests)
            send("value", function(context, *arguments))
        except KeyboardInterrupt:
            send("error", KeyboardInterrupt())
        except Exception as error:
            send("error", DetoolkitError(explain(error)))


def rebuild(definitions: Definitions, needs: dict[tuple[Kind, str], Owner]) -> Registry:
    """The client's registry, made again in a worker. `needs` says who must own each name that the work uses."""
    registry = definitions.registry()
    for (kind, name), owner in needs.items():
        entry = registry.find(kind, name)
        if entry is None or entry.owner.name != owner.name:
            raise PoolError("; ".join([f"it lacks the {kind} '{name}' of {owner}", *registry.warnings]))
    return registry


def _die_with_parent(lifeline: int) -> None:
    """Kill this process group when the parent's end of the pipe closes, as it does even on SIGKILL."""
    import fcntl

    os.set_inheritable(lifeline, False)
    if hasattr(fcntl, "F_SETSIG"):
        # Linux then sends the signal itself, which works while compiled code holds the interpreter's lock.
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)

    def watch() -> None:
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()
