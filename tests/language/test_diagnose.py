"""The check as an editor uses it."""

import pytest

from detoolkit import DetoolkitError
from detoolkit.language import Script, diagnose, parse_call
from detoolkit.language.syntax import tree
from detoolkit.registry.options import Call


def marked(node):
    return node.span.script.text[node.span.start : node.span.end]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_places_count_the_characters_of_the_text_as_it_was_given(newline):
    text = '\ufeff# \U0001f600\n\nsolve zd\u00adt1 seed=[1, 2,3]\ntable title="\U0001d465" digts=3\n'.replace(
        "\n", newline
    )
    plan, (warning, error), (solve, _), _ = diagnose(Script(text))
    assert plan is None
    assert (warning.severity, marked(warning), marked(solve.problems[0])) == ("warning", "2,3", "zd\u00adt1")
    assert (error.span.start, error.span.line, error.span.column) == (text.index("digts"), 4, 17)
    assert str(error).splitlines()[1:3] == ['    table title="\U0001d465" digts=3', " " * 20 + "^^^^^"]


def test_the_tree_has_a_type_and_a_place_for_each_part():
    (block,) = diagnose(
        Script("problem p\r\n var x[2] in [1, 9] log\r\n oops\r\n minimize -(x[1] + 2) * 3\r\nend")
    ).statements
    var, wrong, objective = block.members
    assert (type(var), type(wrong), type(objective)) == (tree.Var, tree.Unparsed, tree.Objective)
    assert [marked(each) for each in (*var.defines, var.domain, var.log)] == ["x", "[1, 9]", "log"]
    nodes = [marked(each) for each in tree.bottom_up(objective.value)]
    assert nodes == ["1", "x[1]", "2", "(x[1] + 2)", "-(x[1] + 2)", "3", "-(x[1] + 2) * 3"]


def test_an_editor_runs_no_use_file_and_excuses_only_what_one_could_define(tmp_path):
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    rest = "set depth=3\nsolve mine with de.nsga(mutation=own) width=2 metrics=[cost] as s\ntable s\n"

    def culprits(text):
        return [marked(each) for each in diagnose(Script(text, folder=tmp_path), editor=True).diagnostics]

    assert culprits(f'use "mine.py"\n{rest}') == []
    assert culprits(f'use "mine.py"\n{rest}solve zdt1 pop=0 CRR=1; table t') == ["0", "CRR", "t"]
    assert culprits(rest) == ["depth", "mine", "own", "cost"]
    assert not (tmp_path / "ran").exists()


def test_an_editor_sees_a_changed_data_file(tmp_path):
    script = Script('problem p; data d from "d.csv"; var x in [0, 1]; minimize sum(d.b); end', folder=tmp_path)
    (tmp_path / "d.csv").write_text("a\n1\n")
    assert diagnose(script, editor=True).plan is None
    (tmp_path / "d.csv").write_text("a,b\n1,2\n")
    assert diagnose(script, editor=True).plan


def test_a_call_on_a_command_line_is_read_as_in_a_script():
    assert parse_call(" dtlz2( objectives = 2, k=[1, -2], t='a')") == Call(
        "dtlz2", {"objectives": 2, "k": [1, -2], "t": "a"}
    )
    for text in ("", "3", "a(b)", "a b=1", "a; b"):
        with pytest.raises(DetoolkitError, match="cannot read"):
            parse_call(text)
