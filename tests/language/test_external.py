import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import detoolkit
from detoolkit import EvaluationError
from detoolkit.errors import ProblemError

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs here are shell scripts")

# Starts a grandchild, leaves its number in a file, and waits for it.
SLEEPER = "sleep 60 & echo $! > tmp; mv tmp pid; wait"
POINT = np.array([0.5])


@pytest.fixture
def simulator(block, tmp_path):
    """The function of a problem that runs this shell script and minimises the two values that it gives."""

    def make(script, options=""):
        (tmp_path / "sim.sh").write_text(script)
        return block(f'var x in [0, 1]\nrun "sh sim.sh {{x}}" gives a, b {options}\nminimize a\nmaximize b').evaluate

    return make


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def is_gone(pid_file):
    """Whether the process has ended. An orphan stays a zombie where nothing reaps it."""
    pid = int(pid_file.read_text())
    try:
        os.kill(pid, 0)
        return Path("/proc").is_dir() and ") Z " in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return True


def test_arguments_are_split_once_and_filled_at_full_precision(block, tmp_path):
    (tmp_path / "my sim.sh").write_text('printf "%s\\n" "$@" > arguments; echo 1')
    command = r"""sh 'my sim.sh' {x} --n={n} \"{s} {t}\" {v} v={v} {v[2]} '{\"a\": {n}}' {{x}} $HOME * '' """
    lines = (
        f'var x, v[2] in [0, 1]; var n in 0..9; var s in {{2, 4.5}}; let t = 2 * n; run "{command}" gives y; minimize y'
    )
    block(lines).evaluate(np.array([0.1 + 0.2, 1, 1e-7, 3, 4.5]))
    assert (tmp_path / "arguments").read_text().splitlines() == [
        *("0.30000000000000004", "--n=3", "4.5 6", "1.0", "1e-07", "v=1.0,1e-07", "1e-07"),
        *('{"a": 3}', "{x}", "$HOME", "*", ""),
    ]


@pytest.mark.parametrize(
    "line", ["1.5 -2", "1.5,-2,", " 1.5;\t-2\r", "[1.5, -2]", "0.15D+01 -2e0", '{"b": -2, "c": "", "a": 1.5}']
)
def test_the_answer_is_the_last_line_that_is_not_empty(simulator, line):
    assert simulator(f"echo 7 8; cat; echo '{line}'; echo; echo noise >&2")(POINT).tolist() == [1.5, -2]


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("echo 1 2; exit 3", "exited with status 3"),
        ("kill -9 $$", "signal 9"),
        ("true", "printed nothing"),
        ("echo done", "'done', which is neither numbers"),
        ("echo 1 2 3", "3 number(s), but `gives a, b` needs 2"),
        ("""echo '{"a": 1}'""", "has no 'b'"),
        ("""echo '{"a": 1, "b": null}'""", "gives b no value"),
        ("echo '{a: 1}'", "not JSON"),
    ],
)
def test_a_failure_says_why_and_shows_stderr(simulator, script, words):
    with pytest.raises(EvaluationError) as caught:
        simulator(f"echo mesh is bad >&2; {script}")(POINT)
    assert words in str(caught.value)
    assert str(caught.value).endswith("mesh is bad")


def test_the_commands_of_one_evaluation_share_a_fresh_folder_that_is_then_removed(block, tmp_path):
    (tmp_path / "mesh.sh").write_text('echo "$1" >> folders; echo "$2" >> "$1/mesh"')
    (tmp_path / "solve.sh").write_text('echo "{\\"y\\": [$(cat "$1"), 2]}"')
    runs = 'run "sh mesh.sh {dir} {x}"; run "sh solve.sh {dir}/mesh" gives y[2]'
    evaluate = block(f"var x in [0, 1]; {runs}; minimize sum(y); require y[1] <= 1").evaluate
    assert np.array([evaluate(np.array([x])) for x in (0.25, 0.5)]).tolist() == [[[2.25], [-0.75]], [[2.5], [-0.5]]]
    assert [Path(each).exists() for each in set((tmp_path / "folders").read_text().split())] == [False, False]


def test_a_time_out_ends_the_programs_children_too(simulator, tmp_path):
    with pytest.raises(EvaluationError, match="timed out after 1 s"):
        simulator(SLEEPER, "timeout=1")(POINT)
    assert eventually(lambda: is_gone(tmp_path / "pid"))


def test_stop_kills_what_other_threads_run_and_is_no_failed_point(simulator, tmp_path):
    evaluate = simulator(SLEEPER)
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(evaluate, POINT)
        assert eventually((tmp_path / "pid").exists)
        evaluate.stop()
        assert isinstance(call.exception(), KeyboardInterrupt)
        assert isinstance(pool.submit(evaluate, POINT).exception(), KeyboardInterrupt)
    assert eventually(lambda: is_gone(tmp_path / "pid"))


@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_no_program_outlives_its_parent(simulator, tmp_path, name):
    (tmp_path / "function").write_bytes(pickle.dumps(simulator(SLEEPER)))
    code = "import pickle, signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    code += "pickle.load(open('function', 'rb'))([0.5])"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stderr=subprocess.DEVNULL) as parent:
        assert eventually((tmp_path / "pid").exists)
        parent.send_signal(getattr(signal, name))
    assert eventually(lambda: is_gone(tmp_path / "pid"))


def test_threads_get_their_own_answers(simulator):
    points = np.linspace(0, 1, 16)[:, None]
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(simulator('echo "$1" 1'), points))
    assert [answer[0] for answer in answers] == points[:, 0].tolist()


def test_no_point_is_run_twice_and_the_check_runs_none(block, tmp_path):
    (tmp_path / "sim.sh").write_text('echo "$1" >> calls; echo "$1"')
    problem = block('var n in 0..3; run "sh sim.sh {n}" gives y; minimize y; minimize 3 - y')
    assert not (tmp_path / "calls").exists()
    result = detoolkit.solve(problem, pop=20, generations=5)
    assert result.x.tolist() == [[0], [1], [2], [3]]
    assert sorted(map(json.loads, (tmp_path / "calls").read_text().split())) == [0, 1, 2, 3]


def test_a_block_knows_the_files_that_its_command_names(plan, tmp_path):
    for name in ("a.sh", "b.cfg", "c.py", "other"):
        (tmp_path / name).touch()
    text = """problem p; var x in [0, 1]; run "sh a.sh --in=b.cfg 'python c.py {x}' new" gives y; minimize y; end"""
    assert [path.name for path in plan(text).definitions.blocks[0].files] == ["a.sh", "b.cfg", "c.py"]


def test_a_missing_program_or_folder_is_named(plan, tmp_path):
    checked = plan('problem p; var x in [0, 1]; run "./nope {x} > log" gives y; minimize y; end; solve p')
    assert ["no shell" in checked.warnings[0], "cannot find the program './nope'" in checked.warnings[1]] == [True] * 2
    with pytest.raises(EvaluationError, match=r"cannot start \./nope"):
        checked.definitions.blocks[0]().evaluate(POINT)
    shutil.rmtree(tmp_path)
    with pytest.raises(ProblemError, match="which this machine does not have"):
        checked.definitions.blocks[0]()


@pytest.mark.parametrize(
    ("line", "culprit", "words"),
    [
        ('run "sh {xx}" gives y', "{xx}", "did you mean 'x'"),
        ('run "sh {x[3]}" gives y', "{x[3]}", "out of range"),
        ('run "sh \'a" gives y', '"sh \'a"', "no closing quotation"),
        ('run " " gives y', '" "', "names no program"),
        ('run "sh" gives y timeout=0', "0", "above 0"),
        ('run "sh" gives y\n  timout=3', "timout", "did you mean 'timeout'"),
    ],
)
def test_a_wrong_command_is_refused_at_its_place(refused, line, culprit, words):
    refused(f"problem p; var x[2] in [0, 1]\n{line}\nminimize y; end", culprit, words)
