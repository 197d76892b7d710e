import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from detoolkit.simulation import system
from detoolkit.simulation.processes import Programs
from detoolkit.simulation.system import describe_exit, find_program

# Like `mpirun` or `timeout`: its children leave its group, one its session too, and one ignores the request to end.
WRAPPER = """
import os, pathlib, signal, subprocess, sys, time
def clean_up(*_):
    time.sleep(0.05)
    pathlib.Path("cleaned").touch()
    sys.exit(0)
request = "SIGBREAK" if os.name == "nt" else "SIGTERM"
signal.signal(getattr(signal, request), clean_up)
deaf = f"import signal, time; signal.signal(signal.{request}, signal.SIG_IGN); print(flush=True); time.sleep(600)"
plain = "import time; print(flush=True); time.sleep(600)"
last = deaf if sys.argv[1] == "deaf" else plain
ways = [(plain, {}), (plain, {"process_group": 0}), (last, {"start_new_session": True})]
children = [
    subprocess.Popen([sys.executable, "-S", "-c", text], stdout=subprocess.PIPE, **({} if os.name == "nt" else way))
    for text, way in ways[: 2 if sys.argv[1] == "leave" else 3]
]
for child in children:
    child.stdout.readline()
pathlib.Path("new").write_text(" ".join(str(child.pid) for child in children))
os.rename("new", "pids")
while sys.argv[1] != "leave":
    time.sleep(0.01)
"""
# A chain of wrappers, each of which goes on to its next step when its child ends.
STEPS = """
import signal, subprocess, sys, time
handler, depth = sys.argv[1], int(sys.argv[2])
signal.signal(signal.SIGTERM, getattr(signal, handler))
if depth:
    subprocess.run([sys.executable, "-S", "steps.py", handler, str(depth - 1)])
    open("next", "w")
else:
    open("ready", "w")
    time.sleep(600)
"""


def run(programs, folder, *words, timeout=None):
    with (folder / "out").open("wb") as out:
        return programs.run(words, folder, out, out, timeout)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def all_gone(folder):
    def gone(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(gone, (folder / "pids").read_text().split()))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "wrapper.py").write_text(WRAPPER)
    return tmp_path


@pytest.fixture
def windows(monkeypatch):
    """The module believes that it is on Windows. The rest of the process does not."""
    fake = SimpleNamespace(**{name: getattr(sys, name) for name in ("executable", "path", "stdout", "stderr")})
    fake.platform = "win32"
    monkeypatch.setattr(system, "sys", fake)
    monkeypatch.setenv("PATHEXT", ".COM;.EXE;.BAT")


def test_a_stopped_program_may_clean_up_and_then_no_descendant_is_left(folder, monkeypatch):
    monkeypatch.setattr(system, "GRACE_SECONDS", 1.0)
    programs = Programs()
    stopper = threading.Thread(target=lambda: (wait_for((folder / "pids").exists), programs.stop()))
    stopper.start()
    with pytest.raises(KeyboardInterrupt):
        run(programs, folder, "python", "wrapper.py", "deaf")
    stopper.join()
    assert (folder / "cleaned").exists()
    wait_for(lambda: all_gone(folder))
    with pytest.raises(KeyboardInterrupt):
        run(programs, folder, "python", "-c", "")


def test_a_program_that_ends_leaves_no_orphan(folder):
    assert run(Programs(), folder, "python", "wrapper.py", "leave") == 0
    assert all_gone(folder)


def test_a_time_out_counts_even_if_the_program_then_exits_well(folder):
    text = "import signal, sys, time; signal.signal(signal.SIGTERM, lambda *_: sys.exit(0)); time.sleep(600)"
    assert run(Programs(), folder, "python", "-S", "-c", text, timeout=0.3) is None


@pytest.mark.parametrize("handler", ["SIG_DFL", "SIG_IGN"])
def test_a_wrapper_that_is_ended_never_starts_its_next_step(folder, monkeypatch, handler):
    (folder / "steps.py").write_text(STEPS)
    send = system._send

    def slowly(processes, method):
        for process in processes:
            send([process], method)
            time.sleep(0.02)  # Time enough for a parent to see that its child has gone.

    monkeypatch.setattr(system, "_send", slowly)
    monkeypatch.setattr(system, "GRACE_SECONDS", 0.1)
    programs = Programs()
    child = programs.start([sys.executable, "-S", "steps.py", handler, "5"], cwd=folder)
    wait_for((folder / "ready").exists)
    programs.end(child)
    assert not (folder / "next").exists()


def test_programs_end_politely_when_their_owner_is_killed(folder):
    text = (
        "import pathlib; from detoolkit.simulation.processes import Programs; programs = Programs()\n"
        "programs.run(['python', 'wrapper.py', 'stay'], pathlib.Path.cwd(), None, None)"
    )
    with subprocess.Popen([sys.executable, "-c", text], cwd=folder) as owner:
        wait_for((folder / "pids").exists)
        owner.kill()
    wait_for((folder / "cleaned").exists)
    wait_for(lambda: all_gone(folder))


def test_the_guard_goes_with_its_owner(folder):
    before = set(psutil.Process().children())
    assert run(Programs(), folder, "python", "-S", "-c", "raise SystemExit(7)") == 7
    assert set(psutil.Process().children()) <= before


@pytest.mark.parametrize("name", ["python", "python3"])
def test_python_is_found_where_the_path_has_none(tmp_path, monkeypatch, name):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert find_program(name, tmp_path) == Path(sys.executable)
    assert find_program("absent", tmp_path) is find_program("./absent", tmp_path) is None


@pytest.mark.parametrize("name", ["./sim", "sim", "sim.exe", "./sim.exe"])
def test_on_windows_a_program_is_found_in_its_folder_by_its_suffix(windows, tmp_path, name):
    (tmp_path / "sim").touch()
    (tmp_path / "sim.exe").touch()
    assert find_program(name, tmp_path) == tmp_path / "sim.exe"


def test_on_windows_the_stores_stub_is_no_python(windows, tmp_path, monkeypatch):
    monkeypatch.setattr(system.shutil, "which", lambda _: r"C:\Users\u\AppData\Local\Microsoft\WindowsApps\python3.exe")
    assert find_program("python3", tmp_path) == Path(sys.executable)


def test_on_windows_a_word_cannot_become_a_command_of_a_batch_file(windows, tmp_path):
    (tmp_path / "sim.bat").touch()
    with pytest.raises(OSError, match=r"cmd\.exe would act"):
        run(Programs(), tmp_path, "sim", "steel & more")


@pytest.mark.parametrize("error", [None, OSError, SystemError], ids=["a console", "no console", "cpython 112190"])
def test_on_windows_the_group_gets_a_break_and_orphans_are_killed_but_no_stranger(windows, monkeypatch, error):
    killed, breaks = [], []

    def send_break(*arguments):
        breaks.append(arguments)
        if error:
            raise error

    class Process:
        # By id: the parent and the time of creation. 10 has ended; 13 is the child of an earlier process 10.
        table = {11: (10, 101.0), 12: (11, 102.0), 13: (10, 50.0), 14: (1, 103.0)}  # noqa: RUF012

        def __init__(self, pid):
            self.pid, (parent, created) = pid, self.table[pid]
            self.ppid, self.create_time = lambda: parent, lambda: created
            self.is_running, self.status, self.kill = lambda: True, lambda: "running", lambda: killed.append(pid)

        def children(self, recursive):
            return [Process(pid) for pid, (parent, _) in self.table.items() if parent == self.pid]

    monkeypatch.setattr(psutil, "Process", Process)
    monkeypatch.setattr(psutil, "pids", lambda: list(Process.table))
    monkeypatch.setattr(system, "os", SimpleNamespace(kill=send_break))
    monkeypatch.setattr(signal, "CTRL_BREAK_EVENT", 1, raising=False)
    monkeypatch.setattr(system, "GRACE_SECONDS", 0.02)
    system.ProcessTree(10, began=100.0).end()
    assert (breaks, list(dict.fromkeys(killed))) == ([(10, 1)], [11, 12])


def test_on_windows_a_consoles_handle_is_never_closed(windows, monkeypatch):
    # `dup2` is absent from the mock, so a call of it fails the test.
    monkeypatch.setattr(system, "os", SimpleNamespace(isatty=lambda _: True))
    with system.stdout_to_stderr():
        assert sys.stdout is sys.stderr


def test_what_a_child_prints_can_be_kept_off_standard_output(capfd):
    with system.stdout_to_stderr():
        os.write(1, b"chat")
    os.write(1, b"result")
    assert tuple(capfd.readouterr()) == ("result", "chat")


def test_an_exit_is_described_as_people_look_it_up():
    assert describe_exit(201) == "exited with status 201"
    assert describe_exit(3221225477) == "exited with status 0xC0000005"
    assert describe_exit(-signal.SIGTERM).startswith("was ended by signal 15")
