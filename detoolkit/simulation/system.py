"""What differs between Linux, macOS and Windows: finding programs, ending process trees, and standard streams.

Run as a script, this file is the guard of `processes.Programs`. So it imports nothing of detoolkit.
"""

import contextlib
import io
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

if TYPE_CHECKING:
    import psutil

# How long a process has to clean up, between the request to end and the kill.
GRACE_SECONDS = 3.0


def find_program(name: str, folder: Path) -> Path | None:
    """The file that a command's first word stands for: a path from `folder`, or a name on the PATH."""
    bare = Path(name).name == name
    if sys.platform == "win32":
        # CreateProcess does not look in the new process's folder, and tries no suffix but .exe.
        suffixes = [""] * bool(Path(name).suffix) + os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").lower().split(";")
    else:
        suffixes = [] if bare else [""]
    for suffix in suffixes:
        if os.path.isfile(path := folder / (name + suffix)):  # noqa: PTH113 (Path's raises for a name too long)
            return path.absolute()
    found = shutil.which(name) if bare else None
    # The `python` in WindowsApps only offers to install one.
    if name in ("python", "python3") and (found is None or "WindowsApps" in found):
        found = sys.executable
    return Path(found).absolute() if found else None


def describe_exit(status: int) -> str:
    """How a process ended, to follow its name in a sentence."""
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    # Windows reports a crash as a large status, which people look up in hexadecimal.
    return f"exited with status {status}" if status < 2**31 else f"exited with status 0x{status:X}"


class ProcessTree:
    """A process that `Programs` started, with all its descendants, whichever groups they have moved to.

    No process may see its child end before it is signalled itself: a shell would go on to its next command.
    """

    def __init__(self, pid: int, began: float) -> None:
        self.pid, self.began = pid, began
        self._sessions = {pid}
        self._members: list[psutil.Process] = []
        self._deadline: float | None = None
        self._lock = threading.RLock()

    def freeze(self) -> None:
        """Halt the first process's group at once. Finding all the others takes a while, and work must not go on."""
        with self._lock, contextlib.suppress(OSError):
            if sys.platform != "win32" and self._deadline is None:
                os.killpg(self.pid, signal.SIGSTOP)

    def terminate(self) -> None:
        """Ask every process to end. Only once, as a second request would interrupt their cleaning up."""
        with self._lock:
            if self._deadline is not None:
                return
            self._deadline = time.monotonic() + GRACE_SECONDS
            if sys.platform == "win32":
                try:
                    if self._living():
                        os.kill(self.pid, signal.CTRL_BREAK_EVENT)
                except (OSError, SystemError):  # There is no console to carry the request. CPython raises either.
                    self._deadline = 0.0
            else:
                self._suspend()
                _send(self._members, "terminate")
                # Children first, since the system hangs up on a suspended group whose parent ends.
                _send(reversed(self._members), "resume")

    def end(self) -> None:
        """Ask the processes to end, and kill those that are left after the time of grace."""
        try:
            self.terminate()
            while self._members and self._living() and time.monotonic() < (self._deadline or 0):
                time.sleep(0.005)
        finally:
            if self._members and sys.platform != "win32":
                self._suspend()
            _send(self._members, "kill")

    def _suspend(self) -> None:
        """Halt every process, also those that start meanwhile."""
        halted: set[psutil.Process] = set()
        # Bounded, since another user's process, as under sudo, cannot be halted and may go on starting others.
        for _ in range(10):
            if not (running := [each for each in self._living() if each not in halted]):
                return
            _send(running, "suspend")
            halted.update(running)

    def _living(self) -> "list[psutil.Process]":
        """The processes that have not ended, each before its children."""
        import psutil

        with self._lock:
            living = set()
            for process in {*self._members, *self._roots()}:
                with contextlib.suppress(psutil.Error):
                    if process not in living and process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                        living |= {process, *process.children(recursive=True)}
            if sys.platform != "win32":
                self._sessions |= {session for each in living if (session := _session(each.pid))}
            self._members = _parents_first(living)
            return self._members

    def _roots(self) -> "Iterator[psutil.Process]":
        """The processes that are surely ours, even if their parent has ended."""
        import psutil

        for pid in psutil.pids():
            with contextlib.suppress(psutil.Error):
                if sys.platform == "win32":
                    # An orphan keeps its parent's id, which an older process may have had too.
                    process = psutil.Process(pid)
                    if process.create_time() >= self.began and self.pid in (pid, process.ppid()):
                        yield process
                elif _session(pid) in self._sessions:
                    yield psutil.Process(pid)


def _session(pid: int) -> int | None:
    if sys.platform != "win32" and pid:
        with contextlib.suppress(OSError):
            return os.getsid(pid)
    return None


def _parents_first(processes: "set[psutil.Process]") -> "list[psutil.Process]":
    import psutil

    parents = {}
    for process in processes:
        with contextlib.suppress(psutil.Error):
            parents[process.pid] = process.ppid()

    def depth(process: "psutil.Process") -> int:
        pid, ancestors = process.pid, set()
        while pid in parents and pid not in ancestors:  # Windows reuses ids, so they can form a ring.
            ancestors.add(pid)
            pid = parents[pid]
        return len(ancestors)

    return sorted(processes, key=depth)


def _send(processes: "Iterable[psutil.Process]", method: str) -> None:
    import psutil

    for process in processes:
        with contextlib.suppress(psutil.Error):
            getattr(process, method)()


def end_all(trees: Sequence[ProcessTree]) -> None:
    """End several trees within one time of grace."""
    with contextlib.ExitStack() as ending:
        for tree in trees:
            ending.callback(tree.end)
            tree.freeze()
        for tree in trees:
            tree.terminate()


def check_arguments(program: str, arguments: Sequence[str]) -> None:
    """Raise `OSError` if a shell would read the arguments, as it does those of a batch file on Windows."""
    batch_file = sys.platform == "win32" and program.lower().endswith((".bat", ".cmd"))
    if batch_file and set("".join(arguments)) & set('"%&<>^|!\r\n'):
        raise OSError('cmd.exe would act on the characters " % & < > ^ | ! in the arguments of a batch file')


def wait_for(child: "subprocess.Popen[bytes]") -> None:
    """Wait until a process ends. On Windows, Ctrl-C cannot interrupt an endless wait."""
    while child.poll() is None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(0.2 if sys.platform == "win32" else None)


def start_apart(words: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Start a process that the terminal's Ctrl-C does not reach, and whose descendants can be told from others."""
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        options["start_new_session"] = True
    return subprocess.Popen(words, **options)


def _keep_guard(lines: Iterable[str]) -> None:
    """Follow the lines "pid time" for a start and "pid" for an end. When they cease, end what is left."""
    trees: dict[str, ProcessTree] = {}
    for line in lines:
        pid, *began = line.split()
        if began:
            trees[pid] = ProcessTree(int(pid), float(began[0]))
        else:
            trees.pop(pid, None)
    end_all(list(trees.values()))


def close_in_forks(*pipes: IO[bytes] | None) -> None:
    """Keep pipes from the children of `multiprocessing`, which would hold them open after this process has died."""
    _private_pipes.update(filter(None, pipes))


def _detach_pipes() -> None:
    null = os.open(os.devnull, os.O_RDWR)
    for pipe in _private_pipes:
        if not pipe.closed:
            os.dup2(null, pipe.fileno(), inheritable=False)
    os.close(null)


@contextlib.contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Let a request to end, or a closed terminal, raise `KeyboardInterrupt` as Ctrl-C does."""
    if threading.current_thread() is threading.main_thread():
        names = ("SIGTERM", "SIGBREAK" if sys.platform == "win32" else "SIGHUP")
        # One that is ignored, as under nohup, stays so.
        _caught.update(
            each for each in map(signal.Signals.__getitem__, names) if signal.getsignal(each) == signal.SIG_DFL
        )
    for each in _caught:
        signal.signal(each, signal.default_int_handler)
    try:
        yield
    finally:
        _release_signals()


def _release_signals() -> None:
    while _caught:
        signal.signal(_caught.pop(), signal.SIG_DFL)


_private_pipes: "weakref.WeakSet[IO[bytes]]" = weakref.WeakSet()
_caught: set[signal.Signals] = set()

if sys.platform != "win32":

    def _after_fork() -> None:
        """`multiprocessing` ends its children with SIGTERM, and would wait for ever for one that caught it."""
        caught = set(_caught)
        _release_signals()
        _detach_pipes()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, caught)

    # Blocked across the fork, as Python drops a signal that reaches a child before this has run.
    os.register_at_fork(
        before=lambda: signal.pthread_sigmask(signal.SIG_BLOCK, _caught),
        after_in_parent=lambda: signal.pthread_sigmask(signal.SIG_UNBLOCK, _caught),
        after_in_child=_after_fork,
    )


def write_any_text() -> None:
    """Write UTF-8 to pipes and files, where Windows would use a code page, and escape what a terminal cannot show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Send whatever Python code, C libraries and child processes print to standard error."""
    sys.stdout.flush()
    # On Windows `dup2` closes the console handle that click keeps. No program reads a console, so it is left alone.
    saved = None if sys.platform == "win32" and os.isatty(1) else os.dup(1)
    if saved is not None:
        os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        if sys.platform != "win32":
            import ctypes

            ctypes.CDLL(None).fflush(None)
        if saved is not None:
            os.dup2(saved, 1)
            os.close(saved)


if __name__ == "__main__":
    _keep_guard(sys.stdin)
