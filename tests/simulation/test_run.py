"""The `run` statement: its arguments, its folder, its failures and its end."""

import json
import pickle
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import detoolkit
from detoolkit.errors import OutageError, ProblemError

ECHO = "import json; json.dump(A, open('arguments', 'w')); print(1)"
# Starts a child, leaves its number in a file, and waits for it.
SLEEPER = """import subprocess
child = subprocess.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(60)'])
with open('tmp', 'w') as file: file.write(str(child.pid))
os.rename('tmp', 'pid'); child.wait()"""
TWO = 'var x in [0, 1]\nrun "PYTHON sim.py {x}" gives a, b OPTIONS\nminimize a\nmaximize b'


def two(options=""):
    return TWO.replace("OPTIONS", options)


def arguments(folder, declarations, command, x):
    folder.program("echo.py", ECHO)
    evaluation = folder.evaluate(f'{declarations}\nrun "PYTHON echo.py {command}" gives y\nminimize y', x)
    assert not evaluation.reasons
    return json.loads((folder.path / "arguments").read_text())


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def is_gone(pid_file):
    try:
        return psutil.Process(int(pid_file.read_text())).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_arguments_are_split_once_and_filled_at_full_precision(folder):
    command = r"""{x} --n={n} \"{s} {t}\" {v} v={v} {v[2]} '{\"a\": {n}}' {{x}} $HOME * '' """
    declarations = "var x, v[2] in [0, 1]; var n in 0..9; var s in {2, 4.5}; let t = 2 * n"
    assert arguments(folder, declarations, command, [0.1 + 0.2, 1, 1e-7, 3, 4.5]) == [
        *("0.30000000000000004", "--n=3", "4.5 6", "1.0", "1e-07", "v=1.0,1e-07", "1e-07"),
        *('{"a": 3}', "{x}", "$HOME", "*", ""),
    ]


def test_formats_are_pythons(folder):
    command = "{x:.6g} {x:+10.3e} {n:03d} {n:.2f} {n:.3} {v:.1f} a={v:.0%} {{x:.3f}}"
    assert arguments(folder, "var x, v[2] in [0, 1]; var n in 0..9", command, [1 / 3, 0.25, 1, 7]) == [
        *("0.333333", "+3.333e-01", "007", "7.00", "7.0", "0.2", "1.0", "a=25%,100%", "{x:.3f}")
    ]


def test_objects_and_shell_defaults_are_no_formats(folder):
    texts = ["{x:1}", "{x: 1}", "${x:-5}", "{a:.b}", "{x:.x}", "{x: true, y: 2}", "{print $1}"]
    assert arguments(folder, "var x in [0, 1]", " ".join(f"'{each}'" for each in texts), [0.5]) == texts


@pytest.mark.parametrize("index", range(4))
def test_a_categorical_value_is_one_argument_and_stays_text(folder, index):
    words = ["two words", "$(touch hacked); `id` | *", "{x} {dir}", "it's"]
    declarations = f"var x in [0, 1]; var s in {{{', '.join(json.dumps(each) for each in words)}}}"
    assert arguments(folder, declarations, "{s} --s={s}", [0.5, index]) == [words[index], f"--s={words[index]}"]


@pytest.mark.parametrize(
    "line", ["1.5 -2", "1.5,-2,", " 1.5;\t-2\r", "[1.5, -2]", "0.15D+01 -2e0", '{"b": -2, "c": "", "a": 1.5}']
)
def test_the_last_line_that_is_not_empty_comes_first(folder, line):
    folder.program("sim.py", f"print('a = 7\\nb = 8', sys.stdin.read()); print({line!r}, end='\\n\\n')")
    assert folder.evaluate(two()).outputs.tolist() == [[1.5, -2]]


def test_colour_codes_are_no_numbers(folder):
    folder.program("sim.py", r"print('a = \x1b[1;32m1.5\x1b[0m, b: \x1b[31m-2')")
    assert folder.evaluate(two('; read c after "a ="')).answers.tolist() == [[1.5, -2, 1.5]]


def test_an_exponent_of_three_digits_is_read_as_fortran_writes_it(folder):
    folder.program("sim.py", "print('  0.1234-100 -0.5+101')")
    assert folder.evaluate(two()).outputs.tolist() == [[1.234e-101, -5e100]]


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("print(1, 2); sys.exit(201)", "exited with status 201"),
        ("print('done')", "'done', which is neither numbers"),
        ("print(1, 2, 3)", "3 number(s), but `gives a, b` needs 2"),
        ("""print('{"a": 1}')""", "has no 'b'"),
        ("print('{a: 1')", "not JSON"),
    ],
)
def test_a_failure_says_why_and_shows_the_end_of_both_streams(folder, code, words):
    folder.program("sim.py", f"print('step\\n' * 9999 + 'bad mesh'); print('low memory', file=sys.stderr); {code}")
    evaluation = folder.evaluate(two())
    reason = evaluation.reasons[0]
    assert evaluation.failed.tolist() == [True]
    assert words in reason.splitlines()[0]
    assert reason.index("stdout") < reason.index("bad mesh") < reason.index("stderr") < reason.index("low memory")
    assert len(reason) < 1000


def test_the_commands_of_one_evaluation_share_a_fresh_folder_that_is_then_removed(folder):
    folder.program("mesh.py", "print(A[0], file=open('folders', 'a')); print(A[1], file=open(A[0] + '/mesh', 'a'))")
    folder.program("solve.py", "print(open(A[0]).read().strip(), 2)")
    runs = 'run "PYTHON mesh.py {dir} {x}"; run "PYTHON solve.py {dir}/mesh" gives y[2]'
    lines = f"var x in [0, 1]; {runs}; minimize sum(y); require y[1] <= 1"
    assert [folder.evaluate(lines, [x]).outputs[0].tolist() for x in (0.25, 0.5)] == [[2.25, -0.75], [2.5, -0.5]]
    assert [Path(each).exists() for each in set((folder.path / "folders").read_text().splitlines())] == [False] * 2


def test_a_command_in_the_fresh_folder_finds_the_files_that_it_names_and_no_leftover(folder):
    (folder.path / "model.py").write_text("GAIN = 3")
    (folder.path / "out.txt").write_text("99")
    folder.program("sim.py", "import model\nif float(A[0]) < 1: print(model.GAIN * float(A[0]), file=open(A[1], 'w'))")
    lines = 'var x in [0, 1]; run "PYTHON sim.py {x} out.txt" cwd="{dir}"; read y from "out.txt"; minimize y'
    assert folder.evaluate(lines).outputs.tolist() == [[1.5]]
    assert "no such file in {dir}" in folder.evaluate(lines, [1]).reasons[0]
    assert (folder.path / "out.txt").read_text() == "99"


def test_a_program_beside_the_script_is_found_from_the_fresh_folder(folder):
    windows = sys.platform == "win32"
    program = folder.path / ("sim.bat" if windows else "sim")
    program.write_text("@echo %1" if windows else '#!/bin/sh\necho "$1"')
    program.chmod(0o755)
    assert folder.evaluate('var x in [0, 1]; run "./sim {x}" gives y cwd="{dir}"; minimize y').outputs[0, 0] == 0.5


def test_cwd_may_be_a_folder_of_the_scripts(folder):
    (folder.path / "case").mkdir()
    folder.program("case/sim.py", "print(int(os.path.basename(os.getcwd()) == 'case'), 0)")
    assert folder.evaluate(two('cwd="case"')).outputs.tolist() == [[1, 0]]
    assert folder.checked(two('cwd="case"')).plan.definitions.blocks[0].files[-1] == folder.path / "case" / "sim.py"


def test_a_kept_folder_has_the_files_and_the_output_even_after_a_failure(folder, tmp_path):
    folder.program("sim.py", "open('mesh', 'w').write(A[0]); print('bad', file=sys.stderr); sys.exit(1)")
    for _ in range(2):
        kept = Path(folder.evaluate(two('cwd="{dir}"'), keep=tmp_path / "kept").folders[0])
        assert [*kept.parent.iterdir()] == [kept]
        assert [(kept / name).read_text().strip() for name in ("mesh", "run1.stderr")] == ["0.5", "bad"]


def test_a_time_out_ends_the_programs_children_too(folder):
    folder.program("sim.py", SLEEPER)
    assert "timed out after 1.5 s" in folder.evaluate(two("timeout=1.5")).reasons[0]
    assert eventually(lambda: is_gone(folder.path / "pid"))


def test_stop_ends_what_other_threads_run_and_is_no_failed_point(folder):
    folder.program("sim.py", SLEEPER)
    simulator = folder.problem(two()).simulator
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(simulator.evaluate, np.array([0.5]))
        assert eventually((folder.path / "pid").exists)
        simulator.stop()
        assert isinstance(call.exception(), KeyboardInterrupt)
        assert isinstance(pool.submit(simulator.evaluate, np.array([0.5])).exception(), KeyboardInterrupt)
    assert eventually(lambda: is_gone(folder.path / "pid"))


def test_threads_get_their_own_responses_from_a_simulator_that_was_pickled(folder):
    folder.program("sim.py", "print(A[0], 1)")
    simulator, points = pickle.loads(pickle.dumps(folder.problem(two()).simulator)), np.linspace(0, 1, 8)[:, None]
    with ThreadPoolExecutor(4) as pool:
        assert [each.answers[0, 0] for each in pool.map(simulator.evaluate, points)] == points[:, 0].tolist()


def test_no_point_is_run_twice_and_the_check_runs_none(folder):
    folder.program("sim.py", "print(A[0])")
    problem = folder.problem('var n in 0..3; run "PYTHON sim.py {n}" gives y; minimize y; minimize 3 - y')
    assert folder.calls() == []
    assert detoolkit.solve(problem, "de.nsga", pop=20, generations=5).x.tolist() == [[0], [1], [2], [3]]
    assert len(folder.calls()) == 4


def test_a_block_knows_the_files_that_its_command_names(folder):
    for name in ("a.sh", "b.cfg", "c.py", "fine.msh", "other"):
        (folder.path / name).touch()
    lines = """var x in [0, 1]; var m in {"fine", "none"}; run "sh a.sh --in=b.cfg 'python c.py {x}' {m}.msh new" """
    (block,) = folder.checked(f"{lines}; minimize x").plan.definitions.blocks
    assert [path.name for path in block.files] == ["a.sh", "b.cfg", "c.py", "fine.msh"]


def test_a_missing_program_or_folder_is_named(folder):
    lines = 'var x in [0, 1]; run "./nope {x} > log" gives y; minimize y'
    plan = folder.checked(lines).plan
    assert ["no shell" in plan.warnings[0], "cannot find the program './nope'" in plan.warnings[1]] == [True] * 2
    with pytest.raises(OutageError, match=r"cannot start \./nope"):
        folder.evaluate(lines)
    shutil.rmtree(folder.path)
    with pytest.raises(ProblemError, match="which this machine does not have"):
        plan.definitions.blocks[0]()


def test_a_trace_whose_reader_has_gone_is_not_blamed_on_the_point(folder):
    def trace(heading, text=""):
        raise BrokenPipeError

    folder.program("one.py", "print(1)")
    with pytest.raises(BrokenPipeError):
        folder.evaluate('var x in [0, 1]\nrun "PYTHON one.py {x}" gives y\nminimize y', trace=trace)
