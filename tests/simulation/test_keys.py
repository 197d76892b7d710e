"""The cache: which edits of a block keep its responses, and which call the program again."""

import shutil

import numpy as np
import pytest

from detoolkit import Problem
from detoolkit.errors import ProblemError

BLOCK = """var width in [0, 1]
copy "mesh"
write "in" from "template"
run "PYTHON first.py {width}" gives area, sag cwd="{dir}" timeout=60
run "PYTHON second.py {area}" gives power cwd="{dir}"
read peak from "out" after "peak"
minimize cost = area + power + peak
minimize sag"""


@pytest.fixture
def cached(folder):
    (folder.path / "mesh").write_text("1")
    (folder.path / "template").write_text("{width:.3f} in {dir}")
    (folder.path / "renamed").write_bytes(b"\xef\xbb\xbf{w:.3f} in {dir}")
    folder.program("first.py", "print('peak 8 9', file=open('out', 'w')); print(2 * float(A[0]), 4)")
    folder.program("second.py", "print('power =', 2 * float(A[0]), 'W\\nheat = 3 W')")
    evaluation = folder.evaluate(BLOCK)
    assert (evaluation.outputs.tolist(), evaluation.reused.tolist()) == ([[11, 4]], [False])
    assert folder.calls() == ["first.py", "second.py"]
    return evaluation.calls[0]


def edited(*pairs):
    lines = BLOCK
    for old, new in pairs:
        assert old in lines
        lines = lines.replace(old, new)
    return lines


@pytest.mark.parametrize(
    ("pairs", "outputs"),
    [
        ([("cost =", "price =")], [11, 4]),
        ([("minimize sag", "maximize droop = 1000 * sag")], [11, 4000]),
        ([("width", "w"), ('"template"', '"renamed"')], [11, 4]),
        ([("area", "size"), ("peak from", "top from"), ("+ peak", "+ top")], [11, 4]),
        ([("area, sag", "both[2]"), ("{area}", "{both[1]}"), ("area +", ""), ("e sag", "e both[2]")], [10, 4]),
        ([("minimize sag", "minimize sag; require power <= 1.5")], [11, 4, 0.5]),
        ([("[0, 1]", "[0.25, 9]"), ("timeout=60", "timeout=5")], [11, 4]),
    ],
)
def test_names_and_formulas_may_change_with_no_new_call(folder, cached, pairs, outputs):
    simulator = folder.problem(edited(*pairs)).simulator
    for evaluation in (simulator.recall(np.array([0.5]), cached), simulator.evaluate(np.array([0.5]), cached)):
        assert (evaluation.outputs.tolist(), evaluation.reused.tolist()) == ([outputs], [True])
    assert folder.calls() == []


def test_a_variable_that_the_programs_never_see_and_a_moved_folder_cost_nothing(folder, cached, tmp_path):
    folder.path = shutil.copytree(folder.path, tmp_path / "elsewhere")
    evaluation = folder.evaluate(
        edited(("var width", "var extra, width"), ("e sag", "e extra")), [0.1, 0.5], cached=cached
    )
    assert (evaluation.outputs.tolist(), evaluation.reused.tolist()) == ([[11, 0.1]], [True])


@pytest.mark.parametrize("name", ["mesh", "template", "first.py", "second.py"])
def test_a_changed_file_is_evaluated_again(folder, cached, name):
    with (folder.path / name).open("a") as file:
        file.write("\n# changed")
    assert folder.problem(BLOCK).simulator.recall(np.array([0.5]), cached) is None
    assert folder.evaluate(BLOCK, cached=cached).outputs.tolist() == [[11, 4]]
    assert folder.calls() == ["first.py", "second.py"]


@pytest.mark.parametrize(
    ("pair", "cost"), [(("power", "heat"), 12), (('"peak"', '"peak" skip=1'), 12), (("{area}", "{sag}"), 17)]
)
def test_another_response_or_input_is_never_served_the_old_one(folder, cached, pair, cost):
    assert folder.evaluate(edited(pair), cached=cached).outputs[0, 0] == cost


def test_responses_by_name_follow_their_names_when_reordered(folder):
    folder.program("sim.py", """print('{"a": 1, "b": 2}')""")
    lines = 'var x in [0, 1]; run "PYTHON sim.py {x}" gives NAMES; minimize a; minimize b'
    cached = folder.evaluate(lines.replace("NAMES", "a, b")).calls[0]
    again = folder.evaluate(lines.replace("NAMES", "b, a"), cached=cached)
    assert (again.outputs.tolist(), folder.calls()) == ([[1, 2]], ["sim.py"])


def test_a_program_that_is_added_does_not_repeat_one_that_it_does_not_need(folder):
    folder.program("a.py", "print(A[0])")
    folder.program("b.py", "print(float(A[0]) + float(A[1]))")
    first = 'var x in [0, 1]; run "PYTHON a.py {x}" gives a'
    cached = folder.evaluate(f"{first}; minimize a").calls[0]
    both = folder.evaluate(f'{first}; run "PYTHON b.py {{x}} {{a}}" gives b; minimize b', cached=cached)
    assert (both.outputs.tolist(), folder.calls()) == ([[1]], ["a.py", "b.py"])


def test_programs_that_pass_a_file_through_the_scripts_folder_never_see_a_stale_one(folder):
    folder.program("a.py", "open('passed', 'w').write(A[0]); print(0)")
    folder.program("b.py", "print(10 * int(open('passed').read()) + int(A[0]))")
    lines = 'var m, n in 0..9; run "PYTHON a.py {m}" gives a; run "PYTHON b.py {n}" gives b; minimize b'
    simulator, cached = folder.problem(lines).simulator, {}
    for m, n in [(1, 1), (2, 1), (1, 2)]:
        evaluation = simulator.evaluate(np.array([m, n], dtype=float), cached)
        cached |= evaluation.calls[0]
        assert evaluation.outputs[0, 0] == 10 * m + n


def test_a_response_is_kept_when_a_formula_fails_but_not_when_it_is_no_number(folder):
    folder.program("sim.py", "print(-1 if A[0] == '0.5' else 'nan')")
    lines = 'var x in [0, 1]; run "PYTHON sim.py {x}" gives y; minimize sqrt(y)'
    failed = folder.evaluate(lines)
    assert failed.failed.tolist() == [True]
    assert folder.evaluate(lines.replace("sqrt", "abs"), cached=failed.calls[0]).reused.tolist() == [True]
    assert not folder.evaluate(lines, [0.25]).calls


def test_a_remembered_function_is_keyed_by_its_point():
    calls = []
    simulator = Problem(
        lambda x: calls.append(x) or [1 / float(x[1])], [(-1, 1)] * 2, 1, vectorized=False, remember=True
    ).simulator
    cached = simulator.evaluate(np.array([0.0, 0.5])).calls[0]
    assert simulator.evaluate(np.array([-0.0, 0.5]), cached).outputs.tolist() == [[2]]
    assert len(calls) == 1
    assert "ZeroDivisionError" in simulator.evaluate(np.zeros(2), cached).reasons[0]


def test_measured_responses_go_through_the_formulas_and_cannot_be_run(folder):
    simulator = folder.problem(
        "var x in [0, 1]; measure a; measure b[2]; minimize x + a; require sum(b) <= 1"
    ).simulator
    assert simulator.manual
    assert simulator.outputs(np.array([[0.5], [1]]), np.array([[1, 2, 3], [0, 0, 0]])).tolist() == [[1.5, 4], [1, -1]]
    with pytest.raises(ProblemError, match="detool ask"):
        simulator.evaluate(np.array([0.5]))
