"""Where `read` looks: files that no program wrote, both streams and workbooks. Warnings, fresh and cached."""

import numpy as np
import openpyxl
import pytest

from detoolkit.problem import limits
from detoolkit.simulation.workspace import Workspace

RUN = 'run "PYTHON sim.py {x}" cwd="{dir}"'


def block(*statements):
    return "\n".join(["var x in [0, 1]", *statements, "minimize y"])


def first_lines(evaluation):
    return [each.partition("\n")[0] for each in evaluation.warnings.get(0, ())]


@pytest.fixture
def case(folder):
    (folder.path / "case").mkdir()
    for name in ("case/out.dat", "out.dat"):
        (folder.path / name).write_text("y = 7\n")
    return folder


@pytest.mark.parametrize(
    ("bring", "name"),
    [('copy "case"', "case/out.dat"), ('copy "out.dat"', "out.dat"), ('write "out" from "out.dat"', "out")],
)
def test_a_file_that_no_program_wrote_fails_the_point(case, bring, name):
    # It writes the very same bytes, or else gives up with status 0.
    case.program("sim.py", f"if A[0] == '0.5': open({name!r}, 'w').write('y = 7\\n')")
    lines = block(bring, RUN, f'read y from "{name}" after "y ="')
    written, stale = (case.evaluate(lines, [x]) for x in (0.5, 0.25))
    assert (written.outputs.tolist(), written.warnings) == ([[7]], {})
    assert "no program wrote that file" in stale.reasons[0]


def test_a_fixed_file_is_read_above_the_run_or_else_with_a_warning(case):
    case.program("sim.py", "print(2)")
    run, fixed = RUN.replace(" cwd", " gives y cwd"), 'read limit from "out.dat"'
    above, below = (case.evaluate(block('copy "out.dat"', *order)) for order in ((fixed, run), (run, fixed)))
    assert (above.answers.tolist(), above.warnings, below.answers.tolist()) == ([[7, 2]], {}, [[2, 7]])
    assert "no program wrote this value" in first_lines(below)[0]


@pytest.mark.parametrize(("added", "value", "warnings"), [("y = 3", 3, 0), ("gave up", 7, 1)])
def test_an_old_value_in_a_file_that_the_program_appends_to_gets_a_warning(case, added, value, warnings):
    case.program("sim.py", f"print({added!r}, file=open('case/out.dat', 'a'))")
    evaluation = case.evaluate(block('copy "case"', RUN, 'read y from "case/out.dat" after "y ="'))
    assert (evaluation.outputs[0, 0], len(first_lines(evaluation))) == (value, warnings)


@pytest.mark.parametrize(("argument", "warnings"), [("22", 0), ("", 1)])
def test_the_result_of_an_earlier_program_gets_a_warning(folder, argument, warnings):
    folder.program("sim.py", "if A: open('out', 'w').write(A[0])")
    lines = block(RUN, 'read z from "out"', RUN.replace("{x}", argument), 'read y from "out"')
    assert len(first_lines(folder.evaluate(lines))) == warnings


def test_standard_error_is_read_or_else_named(folder):
    folder.program("sim.py", "print('y = 1.5', file=sys.stderr)")
    assert folder.evaluate(block(RUN, 'read y after "y =" stream=stderr')).outputs.tolist() == [[1.5]]
    for lines in (block(RUN, 'read y after "y ="'), block(RUN.replace(" cwd", " gives y cwd"))):
        assert "stream=stderr" in folder.evaluate(lines).reasons[0].splitlines()[0]


def test_the_start_of_an_output_past_the_limit_is_not_lost_in_silence(folder, monkeypatch):
    monkeypatch.setattr(limits, "RESULT_BYTES", 100)
    folder.program("sim.py", "for i in range(50): print('y =', i)")
    assert "past the limit" in first_lines(folder.evaluate(block(RUN, 'read y after "y =" occurrence=1')))[0]
    assert folder.evaluate(block(RUN, 'read y after "y ="')).warnings == {}


def test_a_workbook_is_read_by_its_cells(folder):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Model")
    sheet["B7"], sheet["B8"] = 4, 1.5
    book.save(folder.path / "made.xlsx")
    folder.program("sim.py", f"import shutil; shutil.copy({str(folder.path / 'made.xlsx')!r}, 'out.xlsx')")
    reads = ['y from "out.xlsx" cell="Model!B8"', 'v[2] from "out.xlsx" cell="Model!B7:B8"']
    reads += ['total from "out.xlsx" cell="Model!B7:B8" take=sum']
    assert folder.evaluate(block(RUN, *(f"read {each}" for each in reads))).answers.tolist() == [[1.5, 4, 1.5, 5.5]]
    assert 'cell="Sheet1!B8"' in folder.evaluate(block(RUN, 'read y from "out.xlsx" after "cost"')).reasons[0]
    assert "B9" in folder.evaluate(block(RUN, 'read y from "out.xlsx" cell="Model!B9"')).reasons[0]


def test_places_come_from_data_or_from_the_point_and_enter_the_key(folder):
    folder.program("sim.py", "print('time,T\\n0,0\\n4,40', file=open('o.csv', 'w'))")
    reads = ['read T[len(m.time)] from "o.csv" column="T" along="time" at=m.time']
    reads += ['read y from "o.csv" column="T" along="time" at=2*x']
    lines, cached = block('data m from "m.csv"', 'run "PYTHON sim.py" cwd="{dir}"', *reads), {}
    for time, x, responses in [(3, 0.5, [10, 30, 10]), (2, 0.5, [10, 20, 10]), (2, 1, [10, 20, 20])]:
        (folder.path / "m.csv").write_text(f"time,T\n1,0\n{time},0\n")
        evaluation = folder.evaluate(lines, [x], cached=cached)
        assert evaluation.answers.tolist() == [responses]
        cached |= evaluation.calls[0]
    assert folder.evaluate(lines, [1], cached=cached).reused.tolist() == [True]


def test_each_setting_that_changes_a_value_has_a_key_of_its_own(folder):
    folder.program(
        "sim.py", r"""print('T\n1 2\n3 4\nT\n5 6\n7 8\n\n{"a": 9, "b": 10}'); print('T\n0 11', file=sys.stderr)"""
    )
    table, cached = 'after "T" column=2 take=max', {}
    settings = [table, *(f"{table} {each}" for each in ("rows=1", "occurrence=1", "stream=stderr", "along=1 at=6"))]
    for setting, value in zip([*settings, 'path="a"', 'path="b"'], [8, 6, 4, 11, 7, 9, 10], strict=True):
        evaluation = folder.evaluate(block(RUN, f"read y {setting}"), cached=cached)
        assert evaluation.outputs.tolist() == [[value]]
        cached |= evaluation.calls[0]
    assert folder.evaluate(block(RUN, f"read y {table} occurrence=last stream=stdout"), cached=cached).reused[0]


def test_a_warning_has_one_first_line_for_all_points_and_comes_back_from_the_cache(folder):
    folder.program("sim.py", "print('y =', A[0]); print(7)")
    simulator = folder.problem(block(RUN.replace(" cwd", " gives y cwd"), "read z")).simulator
    one, other = (simulator.evaluate(np.array([x])) for x in (0.25, 0.5))
    assert one.warnings[0][0].endswith("\n  taken: line 2: 7\n  rival: line 1: y = 0.25")
    assert len(first_lines(one)) == 2
    for again in (other, simulator.recall(one.x[0], one.calls[0]), simulator.evaluate(one.x[0], one.calls[0])):
        assert first_lines(again) == first_lines(one)
    assert folder.calls() == ["sim.py"] * 2


def test_a_setting_that_settles_a_doubt_ends_its_warning_with_no_new_call(folder):
    folder.program("sim.py", "print(1, 2)")
    doubtful = folder.evaluate(block(RUN, "read y"))
    settled = folder.evaluate(block(RUN, "read y skip=0"), cached=doubtful.calls[0])
    assert (len(first_lines(doubtful)), settled.warnings, settled.reused.tolist()) == (1, {}, [True])


def test_files_that_cannot_be_kept_cost_no_response(folder, tmp_path, monkeypatch):
    def refuse(self, target):
        raise OSError(f"no space for {target}")

    monkeypatch.setattr(Workspace, "keep", refuse)
    folder.program("sim.py", "print(A[0])")
    evaluation = folder.evaluate(block(RUN, "read y"), keep=tmp_path)
    assert (evaluation.outputs.tolist(), first_lines(evaluation)) == ([[0.5]], [f"cannot keep the files in {tmp_path}"])
