import pickle

import pytest

from detoolkit import DetoolkitError
from detoolkit.language import Script, ScriptError, check
from detoolkit.problem import limits

CLEAN = 'solve zdt3 with de.nsga F=0.4 CR=0.6 reference=[-1, 2] as s\ntable s to "t.csv"\n'


def essence(plan):
    tasks = [(task.problem, task.scheme, task.settings, task.reference) for task in plan.tasks]
    return tasks, [(step.studies, step.path) for step in plan.steps[1:]]


@pytest.mark.parametrize(
    ("clean", "messy"),
    [
        ("\n", "\r\n"),
        ("\n", " ; "),
        ("\n", '  # it\'s a "comment"; solve\n\n\t  '),
        (" ", "\t"),
        (" ", "\u00a0"),
        (" ", "\u200b "),
        ("solve", "\ufeff   SOLVE"),
        ("zdt3 with de.nsga F", "ZDT3 With DE.NSGA f"),
        ("=", " = "),
        ("0.4", ".4"),
        ("0.4", "4e-1"),
        ("0.4", "+4E\u22121"),
        ("-1", "\u22121"),
        ("-1", "\u20131"),
        ('"t.csv"', "\u201ct.csv\u201d"),
        ('"t.csv"', "\u201et.csv\u201c"),
        ('"t.csv"', "'t.csv'"),
        (" CR", ", CR"),
        (" CR", "\n    # why\n\n    CR"),
        (" as", "\n  as"),
        (" with", "\n  with"),
        ("with ", "with\n  "),
        (", 2]", ",\n2,\n]"),
        ("de.nsga F=0.4", "de.nsga(F=0.4)"),
        ("zdt3 with de.nsga F=0.4", "[zdt3] F=0.4 with de.nsga"),
    ],
)
def test_text_as_people_write_it_gives_the_same_plan(plan, clean, messy):
    assert essence(plan(CLEAN.replace(clean, messy))) == essence(plan(CLEAN))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1251"])
def test_a_file_in_any_encoding_gives_the_same_plan(plan, tmp_path, encoding):
    (tmp_path / "s.dex").write_bytes(f"# Задача\n{CLEAN}".encode(encoding))
    assert essence(check(Script.read(tmp_path / "s.dex"))) == essence(plan(CLEAN))


def test_an_error_reads_like_a_compilers(plan):
    with pytest.raises(ScriptError) as caught:
        plan("\n\nsolve zdt3 with de.nsga mutation=rnad")
    assert str(caught.value) == (
        "t.dex:3:34: error: unknown mutation 'rnad'\n"
        "    solve zdt3 with de.nsga mutation=rnad\n"
        "                                     ^^^^\n"
        "    did you mean 'rand'? `detool list mutations` shows them all"
    )
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("text", "culprit", "words"),
    [
        ("solve zdt1 F=0,4", "0,4", "did you mean 0.4"),
        ("solve zdt1 with de.nsga(F=0,4)", "0,4", "did you mean 0.4"),
        ("solve zdt1 evals=25,000", "25,000", "did you mean 25000"),
        ("solve zdt1 evals=25 000", "000", "no spaces"),
        ("solve zdt1 time=60s", "s", "no unit"),
        ("solve zdt1 F=0.4, 0.5", ",", "in brackets"),
        ("solve zdt1 F 0.4", "F", "F=VALUE"),
        ("solve zdt1 F=[0.4, 0.5\ntable", "[", "not closed"),
        ("solve zdt1 wiht de.nsga", "wiht", "did you mean 'with'"),
        ("solve zdt1 with", "", "ends too soon"),
        ("solve with de.nsga", "de.nsga", "name a problem"),
        ("solve zdt1\npop=5", "pop", "indent"),
        ("slove zdt1 as s\ntable s", "slove", "did you mean 'solve'"),
        ("solve zdt1 $", "$", "unexpected '$'"),
        ("solve zdt1; table to out.csv", "out.csv", "in quotes"),
        ('use "a.py', '"a.py', "quote is not closed"),
        ("var x in [0, 1]", "var", "outside a problem"),
        ("problem p\nvar x in [0, 1]\nminimize x\nsolve p", "problem", "`end` above line 4"),
        ("solve zdt1 pop=5 POP=6", "POP", "given twice"),
        ('solve zdt1 to "a.csv"', "to", "does not take `to`"),
    ],
)
def test_a_slip_is_named_at_its_place(refused, text, culprit, words):
    refused(text, culprit, words)


def test_all_errors_come_at_once_and_in_order(errors):
    text = "solve zdt1 F=\nsolve zdt33 pop=0\nproblem p\n var x in\n minimize y\nend\nsolve p\nsolve (\ntable nope"
    assert [each.span.line for each in errors(text)] == [1, 2, 2, 4, 5, 8, 9]


def test_a_comma_that_may_be_a_decimal_mark_gets_a_warning(plan):
    (warning,) = plan("solve zdt1 seed=[2, 3, 4,5]").warnings
    assert "'4,5' is read as two numbers" in warning
    assert not plan("solve zdt1 seed=[2,3,4,5]").warnings


@pytest.mark.parametrize(
    "name", ["table", "solve", "with", "as", "to", "by", "knee", "where", "and", "end", "front", "mean"]
)
def test_a_keyword_can_name_a_study(plan, name):
    text = 'solve zdt1 as @; table @ to "t.md"; compare @ by scheme; expect @ mean(hv) > 0; pick @'.replace("@", name)
    assert [step.studies for step in plan(text).steps[1:]] == [(name,)] * 4


def test_a_study_called_where_can_stand_beside_clauses(plan):
    steps = plan('solve zdt1 as where; table where, where to "t.md"; pick where where f1 < 1').steps[1:]
    assert [step.studies for step in steps] == [("where",)] * 2


@pytest.mark.parametrize("name", ["in", "end", "var", "let", "run", "gives", "set", "table", "sum", "pi", "e", "if"])
def test_a_keyword_can_name_a_variable(block, name):
    problem = block(f"var {name} in [0, 9]\nlet timeout = 2 * {name}\nminimize f = timeout + sum([{name}, 1])")
    assert problem.evaluate([[3.0]]).tolist() == [[10.0]]


@pytest.mark.parametrize(
    "name", ["log", "step", "data", "from", "read", "write", "copy", "measure", "len", "permutation"]
)
def test_a_later_keyword_can_begin_a_continued_line(block, name):
    problem = block(f"var a,\n{name}[2] in [1, 9]\nminimize f = a +\n{name}[2] * sum(\n{name}\n)")
    assert problem.evaluate([[1.0, 2, 3]]).tolist() == [[16.0]]


def test_limits_refuse_at_once(refused, errors):
    with pytest.raises(DetoolkitError, match="too large"):
        Script("#" * (limits.SCRIPT_BYTES + 1))
    refused("solve zdt1 F=" + "[" * 5000, "[", "nested past the limit")
    many = str(list(range(10, 110)))
    refused(f"solve zdt1 seed={many} pop={many} archive={many}", "solve", "100,000 configurations")
    refused("solve zdt1, zdt2 runs=600000", "solve", "1,000,000 runs")
    refused("solve zdt1(variables=1000) pop=1000000", "1000000", "past the limit")
    assert len(errors("oops\n" * 1000)) == limits.ERRORS + 1


def test_too_many_words_are_refused(refused, monkeypatch):
    monkeypatch.setattr(limits, "TOKENS", 4)
    refused("solve zdt1; solve zdt2; table", "table", "past the limit of 4 words")


def test_a_long_line_is_cut_and_control_codes_are_not_printed(errors):
    (error,) = errors("solve zdt1" + " " * 5000 + "\x1b[2J" + " x" * 5000)
    _, line, carets, *_ = str(error).splitlines()
    assert len(line) < 200
    assert line[carets.index("^")] == "?"


def test_a_file_that_is_missing_or_binary_is_refused(tmp_path):
    with pytest.raises(DetoolkitError, match=r"cannot read .*nope\.dex"):
        Script.read(tmp_path / "nope.dex")
    with pytest.raises(DetoolkitError, match="not a plain text file"):
        Script.from_bytes(b"PK\x03\x04\x14\0\0\0\x08\0\0\0!\0", "a.docx", tmp_path)
