"""The function of a problem that runs external programs, and the life of their processes."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from detoolkit.errors import EvaluationError
from detoolkit.io.decoding import decode
from detoolkit.kernels.arrays import Array
from detoolkit.problem.program import Program

_ANSWER_BYTES = 4_000_000
_STDERR_BYTES = 4_000
# Reads a process group's number, then waits for the pipe to close, which even SIGKILL makes it do.
_GUARD = 'read group || exit; read _; kill -s KILL -- "-$group"'


class ExternalFunction:
    """Evaluates one point. Any number of threads may call it at once."""

    def __init__(self, program: Program, folder: Path) -> None:
        self._program, self._folder = program, folder
        self._children = _Children()

    def __call__(self, x: Array) -> Array | tuple[Array, ...]:
        with contextlib.ExitStack() as cleanup:
            workspace = Workspace(self._folder, self._children, cleanup)
            rows = [table[0] for table in self._program.tables(np.asarray(x, dtype=float)[None], workspace)]
        return rows[0] if len(rows) == 1 else tuple(rows)

    def stop(self) -> None:
        """Kill every program that is running, with its children. Safe in any thread or signal handler.

        The calls in hand, and all later ones, raise `KeyboardInterrupt`, so that none of them is
        remembered as a failed point. To go on afterwards, make the problem again.
        """
        self._children.stop()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._program, self._folder)


class _Children:
    """The live processes of one function. Single operations on a set are atomic, so it needs no lock."""

    def __init__(self) -> None:
        self.live: set[subprocess.Popen[bytes]] = set()
        self._stopped = False

    def stop(self) -> None:
        self._stopped = True
        for child in self.live.copy():
            _kill_group(child)

    def check(self) -> None:
        if self._stopped:
            raise KeyboardInterrupt


class Workspace:
    """Where the commands of one evaluation run."""

    def __init__(self, folder: Path, children: _Children, cleanup: contextlib.ExitStack) -> None:
        self._folder, self._children, self._cleanup = folder, children, cleanup
        self._scratch = ""

    def scratch(self) -> str:
        """A fresh folder, which is removed when the evaluation ends."""
        if not self._scratch:
            folder = tempfile.TemporaryDirectory(prefix="detool-", ignore_cleanup_errors=True)
            self._scratch = self._cleanup.enter_context(folder)
        return self._scratch

    def run(self, words: Sequence[str], timeout: float | None) -> tuple[str, str]:
        """The last non-empty line that a program prints, and its stderr as the end of a message."""
        # Files, not pipes: a talkative program fills no memory, and a lingering grandchild blocks nothing.
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
            status = self._wait(words, timeout, out, err)
            stderr = _tail(err, _STDERR_BYTES).strip()
            stderr = f"\nits stderr was:\n{stderr}" if stderr else ""
            if status is None:
                raise EvaluationError(f"{words[0]} timed out after {timeout:g} s{stderr}")
            if status:
                ending = f"exited with status {status}" if status > 0 else f"was ended by signal {-status}"
                raise EvaluationError(f"{words[0]} {ending}{stderr}")
            return _tail(out, _ANSWER_BYTES).rstrip().rpartition("\n")[2].strip(), stderr

    def _wait(self, words: Sequence[str], timeout: float | None, out: IO[bytes], err: IO[bytes]) -> int | None:
        """The exit status, or None after a time-out. However it ends, nothing of the program is left running."""
        children, late = self._children, threading.Event()
        children.check()
        with _guard() as guard:
            try:
                child = subprocess.Popen(
                    words, cwd=self._folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
                )
            except OSError as error:
                where = f" in {self._folder}" if not self._folder.is_dir() else ""
                raise EvaluationError(f"cannot start {words[0]}{where}: {error.strerror or error}") from None
            try:
                children.live.add(child)
                if guard:
                    guard.write(b"%d\n" % child.pid)
                children.check()
                with _deadline(child, timeout, late):
                    child.wait()
            finally:
                _kill_group(child)
                children.live.discard(child)
                child.wait()
        children.check()
        return None if late.is_set() and child.returncode else child.returncode


@contextlib.contextmanager
def _deadline(child: "subprocess.Popen[bytes]", timeout: float | None, late: threading.Event) -> Iterator[None]:
    """A timer, because `Popen.wait(timeout)` polls, and would add up to 50 ms to each evaluation."""
    if timeout is None:
        yield
        return

    def expire() -> None:
        late.set()
        _kill_group(child)

    timer = threading.Timer(timeout, expire)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextlib.contextmanager
def _guard() -> Iterator[IO[bytes] | None]:
    """The pipe to a process that kills the program's group if this process dies first."""
    try:
        quiet = subprocess.DEVNULL
        guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD],
            stdin=subprocess.PIPE,
            stdout=quiet,
            stderr=quiet,
            bufsize=0,
            start_new_session=True,
        )
    except OSError:
        guard = None
    if guard is None:
        yield None
        return
    with guard:
        try:
            yield guard.stdin
        finally:
            guard.kill()


def _kill_group(child: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        if child.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(child.pid)], capture_output=True, check=False)
    else:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)


def _tail(file: IO[bytes], most: int) -> str:
    # A multiple of four, so that wide characters stay whole.
    file.seek(max(0, file.seek(0, os.SEEK_END) - most) // 4 * 4)
    return decode(file.read())
