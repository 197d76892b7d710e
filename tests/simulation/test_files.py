"""`write`, `copy` and `read`, and the errors of the simulator statements."""

import os
from pathlib import Path

import pytest

from detoolkit.problem import limits

VARIABLES = 'var w, v[2] in [0, 1]; var s in {"{w} & co", "b"}'
POINT = [1 / 3, 0.5, 1, 0]
TABLE = "print('id u\\n1 2\\n2 -9\\n3 4')"


@pytest.fixture
def written(folder, tmp_path):
    """The bytes that a template becomes."""

    def fill(data):
        (folder.path / "t").write_bytes(data)
        lines = f'{VARIABLES}; write "sub/in" from "t"; minimize w'
        kept = folder.evaluate(lines, POINT, keep=tmp_path / "kept").folders[0]
        return Path(kept, "sub", "in").read_bytes().replace(os.linesep.encode(), b"\n")

    return fill


def test_only_the_blocks_names_are_filled_in(written):
    others = b"{other} {e} {pi} {{1, 2}, {3}} {{other}} { } {w: 3px} a{\n}"
    template = b"{w} {w:.3g} {v} ({v:.1f}) {v[2]} {s} {s:>9} {{w}} {2*{w:.1f}} "
    filled = b"0.3333333333333333 0.333 0.5 1.0 (0.5,1.0) 1.0 {w} & co  {w} & co {w} {2*0.3} "
    assert written(template + others) == filled + others


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_template_is_the_same_however_it_was_saved(written, encoding, line_end):
    assert written("* 5 \u00b5m\n{w:.2f}\n".replace("\n", line_end).encode(encoding)) == b"* 5 \xc2\xb5m\n0.33\n"


def test_bytes_of_a_legacy_code_page_are_left_alone(written):
    assert written(b"5 \xb5m \x81 {w:.2f}") == b"5 \xb5m \x81 0.33"


@pytest.mark.parametrize(
    ("template", "severity", "culprit", "words"),
    [
        ("{w}\n{w:.6q}", "error", "{w:.6q}", "'.6q' is no format"),
        ("{w:%.3f}", "error", "{w:%.3f}", "formats are Python's"),
        ("{w:d}", "error", "{w:d}", "real number w"),
        ("{s:.3f}", "error", "{s:.3f}", "the categorical value s"),
        ("{v[3]}", "error", "{v[3]}", "out of range"),
        ("{later}", "error", "{later}", "used before line"),
        ("{w} {W}", "warning", "{W}", "did you mean 'w'"),
        ("{w} { w }", "warning", "{ w }", "no blanks"),
        ("{w} .param q=2 {q} {depth:.3f}", "warning", "{depth:.3f}", "not filled in"),
        ("plain", "warning", '"t"', "nothing is filled in"),
        ("\n", "error", "write", "is empty"),
        ("PK\3\4\0\0\1", "error", "write", "not a plain text file"),
    ],
)
def test_a_slip_in_a_template_is_shown_at_its_place(folder, template, severity, culprit, words):
    (folder.path / "t").write_text(template)
    marked, message = folder.diagnostic(f'{VARIABLES}; write "in" from "t"; minimize later = w', severity)
    assert (marked, words in message) == (culprit, True), message


def test_copies_of_files_and_folders_arrive_and_the_originals_are_safe(folder):
    (folder.path / "parts" / "case" / "system").mkdir(parents=True)
    (folder.path / "parts" / "mesh").write_text("3")
    (folder.path / "parts" / "case" / "system" / "control").write_text("4")
    (folder.path / "parts" / "case" / "system" / "loop").symlink_to("..", target_is_directory=True)
    folder.program("sim.py", "print(open('mesh').read(), open('case/system/control').read()); open('mesh', 'w')")
    lines = 'var x in [0, 1]; copy "parts/mesh", "parts/case"; run "PYTHON sim.py" gives y[2] cwd="{dir}"; minimize x'
    assert [folder.evaluate(lines).answers.tolist() for _ in range(2)] == [[[3, 4]]] * 2


def test_every_way_to_read_the_output(folder):
    folder.program("sim.py", TABLE)
    reads = [f"read {take} column=u take={take}" for take in ("max", "min", "maxabs", "mean", "sum", "first", "last")]
    reads += ["read rest[2] column=2 skip=1", 'read a, b after "u" skip=2']
    evaluation = folder.evaluate(f'var x in [0, 1]; run "PYTHON sim.py"; {"; ".join(reads)}; minimize x')
    assert evaluation.answers.tolist() == [[4, -9, 9, -1, -3, 2, 4, -9, 4, 2, -9]]


@pytest.mark.parametrize(
    ("read", "words"),
    [
        ("read y column=2", "3 row(s) to read, not 1; choose one value with take="),
        ('read y after "stress"', "does not hold the text 'stress'"),
        ('read y from "other"', "which holds big, sim.py"),
        ('read y from "big"', "past the limit of 100 bytes"),
    ],
)
def test_a_read_that_fails_says_why_and_shows_the_programs_output(folder, monkeypatch, read, words):
    monkeypatch.setattr(limits, "RESULT_BYTES", 100)
    folder.program("sim.py", f"{TABLE}; open('big', 'w').write('1 ' * 51)")
    reason = folder.evaluate(f'var x in [0, 1]; run "PYTHON sim.py" cwd="{{dir}}"; {read}; minimize y').reasons[0]
    assert words in reason
    assert reason.endswith("3 4")


@pytest.mark.parametrize(
    ("lines", "culprit", "words"),
    [
        ('run "PYTHON {xx}" gives y', "{xx}", "did you mean 'x'"),
        ('run "PYTHON {x[3]}" gives y', "{x[3]}", "out of range"),
        ('run "sh \'a" gives y', '"sh \'a"', "no closing quotation"),
        ('run " " gives y', '" "', "names no program"),
        ('run "PYTHON" gives y timeout=0', "0", "above 0"),
        ('run "PYTHON" gives y\n  timout=3', "timout", "did you mean 'timeout'"),
        ('run "PYTHON" gives y cwd="nowhere"', '"nowhere"', "cannot find the folder"),
        ('run "PYTHON" gives y cwd="{dir}/.."', '"{dir}/.."', "inside {dir}"),
        ('run "PYTHON"; read y from "../out"', '"../out"', "inside {dir}"),
        ('run "PYTHON"; read y from "/etc/out"', '"/etc/out"', "inside {dir}"),
        ('write "C:out" from "t"; let y = 1', '"C:out"', "inside {dir}"),
        ('write "..\\out" from "t"; let y = 1', '"..\\out"', "inside {dir}"),
        ('write "in" from "missing"; let y = 1', '"missing"', "cannot find the template"),
        ('copy "missing"; let y = 1', '"missing"', "cannot find"),
        ('copy "."; let y = 1', '"."', "holds the script"),
        ('read y from "out"', "read", "below the `run`"),
        ('run "PYTHON"; read y skip=-1', "-1", "whole number"),
        ('run "PYTHON"; read y column=0', "0", "whole number from 1"),
        ('run "PYTHON"; read y take=max', "max", "needs a column"),
        ('run "PYTHON"; read y column=1 take=maxx', "maxx", "did you mean 'max'"),
        ('run "PYTHON"; read y, z column=1', "z", "one response"),
        ('run "PYTHON"; read y column=y', "y", 'write column="y"'),
        ('run "PYTHON"; read y rows=2', "2", "rows needs a column"),
        ('run "PYTHON"; read y column=1 rows=0..2', "0", "whole number from 1"),
        ('run "PYTHON"; read y column=1 rows=3..2', "3..2", "is empty"),
        ('run "PYTHON"; read y[2] column=1 rows=[1, 3]', "[1, 3]", "a number or a range"),
        ('run "PYTHON"; read y column=1 rows=x[1]', "x[1]", "cannot depend on a variable"),
        ('run "PYTHON"; read y column=1 rows=1..6', "y", "write y[6]"),
        ('run "PYTHON"; read y after "a" occurrence=all column=1 rows=1..2', "y", "2 for each occurrence"),
        ('run "PYTHON"; read y column=1 skip=1 rows=2', "2", "rows cannot go with `skip`"),
        ('run "PYTHON"; read y occurrence=2', "2", "needs a text"),
        ('run "PYTHON"; read y after "a" occurrence=0', "0", "whole number from 1"),
        ('run "PYTHON"; read y after "a" occurrence=al', "al", "did you mean 'all'"),
        ('run "PYTHON"; read y path="a[0]"', '"a[0]"', "count from 1"),
        ('run "PYTHON"; read y path=a.b', "a.b", "in quotes"),
        ('run "PYTHON"; read y after "a" path="b"', '"b"', "path cannot go with `after`"),
        ('run "PYTHON"; read y, z path="b" take=max', "z", "one response"),
        ('run "PYTHON"; read y cell="B8"', '"B8"', "needs a workbook"),
        ('run "PYTHON"; read y from "o" cell="8B"', '"8B"', "a cell or a range"),
        ('run "PYTHON"; read y from "o" cell="B8" column=2', '"B8"', "cell cannot go with `column`"),
        ('run "PYTHON"; read y from "o" stream=stderr', "stderr", "stream cannot go with `from`"),
        ('run "PYTHON"; read y stream=err', "err", "one of stdout, stderr"),
        ('run "PYTHON"; read y along=1 at=2', "1", "along needs a column"),
        ('run "PYTHON"; read y column=2 along=1', "1", "needs at="),
        ('run "PYTHON"; read y column=2 at=1', "1", "needs along="),
        ('run "PYTHON"; read y column=2 outside=nearest', "nearest", "needs along="),
        ('run "PYTHON"; read y column=2 along=1 at=x', "y", "at= gives 2"),
        ('run "PYTHON"; read y column=2 along=1 at="end"', '"end"', "needs numbers"),
        ('run "PYTHON"; read y column=2 along=1 at=y', "y", "used before"),
        ('run "PYTHON"; read y[x[1]]', "x[1]", "cannot depend on a variable"),
        ('measure y; run "PYTHON"', "run", "either from a person"),
    ],
)
def test_a_wrong_statement_is_refused_at_its_place(folder, lines, culprit, words):
    marked, message = folder.diagnostic(f"var x[2] in [0, 1]\n{lines}\nminimize y")
    assert (marked, words in message) == (culprit, True), message


def test_files_that_no_program_can_see_are_pointed_out(folder):
    (folder.path / "t").write_text("{x}")
    lines = 'var x in [0, 1]; write "in" from "t"; run "PYTHON" gives y; minimize y'
    assert 'add cwd="{dir}"' in folder.diagnostic(lines, "warning")[1]


@pytest.mark.parametrize("statement", ['write "in" from "NAME"', 'copy "NAME"'])
@pytest.mark.parametrize("name", ["../secret", "link"])
def test_safe_keeps_templates_and_copies_inside_the_scripts_folder(folder, tmp_path, statement, name):
    (tmp_path / "secret").write_text("{x}")
    (folder.path / "link").symlink_to(tmp_path / "secret")
    (folder.path / "own").write_text("{x}")
    lines = f"var x in [0, 1]; {statement}; minimize x"
    assert folder.checked(lines.replace("NAME", name)).plan
    assert folder.checked(lines.replace("NAME", "own"), safe=True).plan
    assert "--safe" in folder.diagnostic(lines.replace("NAME", name), safe=True)[1]
