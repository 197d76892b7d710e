"""`use` files and start files."""

import pickle

import pytest

import detoolkit
from detoolkit.language import Script, check
from detoolkit.registry.options import Call

PLUGIN = """
import detoolkit

def line(high=1.0, label=None):
    return detoolkit.Problem(lambda x: x * [1, -1], bounds=[(0, high)], objectives=2)

@detoolkit.hookimpl
def register_problems(register):
    register("line", line)
"""
BLOCK = "problem p; var x[2] in [0, 1]; var n in 0..3; minimize f = sum(x) + n; maximize g = x[1]; end\n"


def test_a_use_file_adds_its_plugins_and_travels_with_the_plan(plan, tmp_path):
    (tmp_path / "p.py").write_text(PLUGIN)
    checked = plan('use "p.py"; use "./p.py"; solve line(high=3, label=true)')
    (tmp_path / "p.py").unlink()
    assert checked.tasks[0].problem == Call("line", {"high": 3.0, "label": True})
    assert not checked.warnings
    registry = pickle.loads(pickle.dumps(checked.definitions)).registry()
    assert registry.problem(checked.tasks[0].problem).bounds[0].high == 3


def test_a_wrong_use_file_gives_one_error_with_its_own_line(refused, tmp_path):
    refused('use "p.py"', '"p.py"', "cannot find the plugin file")
    (tmp_path / "p.py").write_text(PLUGIN + "1 / 0\n")
    refused('use "p.py"; solve line', '"p.py"', 'p.py", line 10')


@pytest.mark.parametrize(
    "data",
    [
        b"0.25 0.5 2\n1 0 3\n",
        b"n,note,x[2],x[1]\n2,a,0.5,0.25\n\n3,b,0,1\n",
        "X1;X2;N\r\n0,25;0,5;2\r\n1;0;3\r\n".encode("utf-16"),
    ],
)
def test_start_points_are_read_by_name_or_by_place(plan, tmp_path, data):
    (tmp_path / "s.csv").write_bytes(data)
    assert plan(BLOCK + 'solve p start="s.csv"').tasks[0].start.tolist() == [[0.25, 0.5, 2], [1, 0, 3]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x1,x2,n\n0.5,0.5,1\n0.5,1.5,1\n", "s.csv:3: the start point has x[2] = 1.5, outside [0, 1]"),
        ("0.5 0.5 1.5\n", "s.csv:1: the start point has n = 1.5"),
        ("x1,x2,m\n0.5,0.5,1\n", "no column for the variable n"),
        ("x1,x2,n,n\n0.5,0.5,1,2\n", "2 columns for the variable n"),
        ("x1,x2,n\n0.5,0.5,1\n0.5,0.5,many\n", "s.csv:3: column 'n'"),
        ("0.5 0.5\n", "rows have 2 values, but the problem has 3 variables"),
        ("0.5 0.5 1\n" * 11, "11 start points, more than pop=10"),
    ],
)
def test_a_wrong_start_file_is_refused_with_its_line_and_variable(refused, tmp_path, text, words):
    (tmp_path / "s.csv").write_text(text)
    refused(BLOCK + 'solve p start="s.csv" pop=10', '"s.csv"', words)


def test_a_start_file_on_the_command_line_is_relative_to_the_working_folder(plan, tmp_path, monkeypatch):
    (tmp_path / "a" / "my data").mkdir(parents=True)
    (tmp_path / "a" / "my data" / "s.csv").write_text("7\n")
    monkeypatch.chdir(tmp_path / "a")
    assert plan("solve sch", overrides=["start=my data/s.csv"]).tasks[0].start.tolist() == [[7]]


def test_an_export_serves_as_a_start_file(plan, tmp_path):
    (tmp_path / "a.dex").write_text(BLOCK + 'solve p pop=10 generations=3; export to "s.csv"')
    (run,) = detoolkit.execute(tmp_path / "a.dex").runs
    assert plan(BLOCK + 'solve p start="s.csv"').tasks[0].start.tolist() == run.x.tolist()


def test_start_files_label_their_tasks_and_are_a_factor(plan, refused, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("0.5 0.5\n")
    checked = plan('solve zdt1(variables=2) start=["a.csv", "b.csv"]; compare by start')
    assert [task.start_name for task in checked.tasks] == ["a.csv", "b.csv"]
    refused("solve zdt1; compare by start", "start", "unknown factor")


def test_known_points_come_with_their_outputs(plan, refused, tmp_path):
    (tmp_path / "old.csv").write_text("y,x\n7,0.5\n")
    text = 'problem p; var x in [0, 1]; measure y; minimize 2 * y; end; solve p known="old.csv"'
    (task,) = plan(text).tasks
    (trial,) = task.known.told
    assert (trial.design, trial.outputs.tolist(), task.known_name) == ({"x": 0.5}, [14], "old.csv")
    refused(f'{text}; export to "old.csv"', '"old.csv"', "it is the file of known points")


@pytest.mark.parametrize(
    ("line", "option", "kept"),
    [("measure y", "", True), ('run "echo 1" gives y', "keep_files=front", True), ('run "echo 1" gives y', "", False)],
)
def test_responses_and_files_that_must_last_get_a_folder_beside_the_script(tmp_path, line, option, kept):
    (tmp_path / "s.dex").write_text(
        f'problem p; var x in [0, 1]; {line}; minimize y; end; solve p {option}; pick to "a.md"'
    )
    checked = check(Script.read(tmp_path / "s.dex"))
    assert checked.output == (tmp_path / "s-results" if kept else None)
    assert checked.steps[-1].path == tmp_path / "a.md"
