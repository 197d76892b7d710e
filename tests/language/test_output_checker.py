import pytest

from detoolkit.language import Script, ScriptError, check
from detoolkit.plan import outputs

SOLVE = "solve zdt1 with de.nsga F=[0.4, 0.5] metrics=ef as a\nsolve zdt2 with nsga2, spea metrics=ef as b\n"


@pytest.mark.parametrize(
    ("text", "kind", "fields"),
    [
        ("table", outputs.Table, {"studies": (), "path": None, "place": "t.dex:3:1"}),
        ("table a, b stats=[MEAN, iqr] rows=F", outputs.Table, {"studies": ("a", "b"), "stats": ("mean", "iqr")}),
        ("compare by scheme, F metric=IGD", outputs.Compare, {"by": ("scheme", "F"), "metric": "igd"}),
        ("compare a metric=ef by=F", outputs.Compare, {"by": ("F",), "studies": ("a",)}),
        ('plot BOX b to "b.svg" by scheme', outputs.Plot, {"kind": "box", "studies": ("b",), "by": ("scheme",)}),
        ('export to "m.csv" what=metrics', outputs.Export, {"what": "metrics"}),
        ("expect Median(HV) >= -1e-3", outputs.Expect, {"statistic": "median", "metric": "hv", "bound": -0.001}),
        ("expect a, b max(ef) \u2264 2 scheme=spea", outputs.Expect, {"operator": "<=", "scheme": ("spea",)}),
        ("pick knee", outputs.Pick, {"studies": (), "weights": ()}),
        ("pick a knee", outputs.Pick, {"studies": ("a",), "weights": ()}),
        ("pick by knee", outputs.Pick, {"studies": (), "weights": ()}),
        ("pick a by weights=[1, 2]", outputs.Pick, {"studies": ("a",), "weights": (1.0, 2.0)}),
    ],
)
def test_a_statement_becomes_its_dataclass(plan, text, kind, fields):
    output = plan(SOLVE + text).steps[-1]
    assert type(output) is kind
    assert {name: getattr(output, name) for name in fields} == fields


def test_a_metric_that_an_output_names_joins_the_tasks_that_it_covers(plan):
    checked = plan(SOLVE + "table a metrics=[hv, ef]\nexpect mean(gd) < 1 scheme=spea\nsolve sch metrics=ef")
    metrics = [[metric.name for metric in task.metrics] for task in checked.tasks]
    assert metrics == [["ef", "hv"], ["ef", "hv"], ["ef"], ["ef", "gd"], ["ef"]]


@pytest.mark.parametrize(
    ("text", "culprit", "words"),
    [
        ("table A", "A", "did you mean 'a'"),
        ("table c\nsolve sch as c", "c", "above this line"),
        ('table to "t.pdf"', '"t.pdf"', ".tex"),
        ("export", "export", "needs a file"),
        ("plot frnt", "frnt", "did you mean 'front'"),
        ("plot front axes=[1, 3]", "3", "zdt1 has no objective 3"),
        ("plot front run=2", "2", "no run 2"),
        ("table colums=F", "colums", "did you mean 'columns'"),
        ("table stats=[mean, men]", "men", "stats must be"),
        ("table rows=F columns=F", "F", "twice"),
        ("compare b by F", "F", "unknown factor"),
        ("compare metric=eff", "eff", "did you mean 'ef'"),
        ("table a scheme=spea", "spea", "they have de.nsga"),
        ("table problem=zdt1 scheme=spea", "table", "together"),
        ("expect avg(ef) < 1", "avg", "unknown statistic"),
        ("expect mean(ef) != 1", "!=", "expect compares"),
        ("pick weights=[1, 2, 3]", "[1, 2, 3]", "2 objectives"),
        ("pick knee weights=[1, 2]", "knee", "not both"),
        ("pick by luck", "luck", "luck"),
    ],
)
def test_a_wrong_output_is_refused_at_its_place(refused, text, culprit, words):
    refused(SOLVE + text, culprit, words)


def test_an_output_needs_a_solve_above_it(refused):
    refused("table\nsolve zdt1", "table", "no `solve` stands above")


def test_paths_are_relative_to_the_output_folder_or_else_to_the_script(plan, tmp_path):
    text = 'solve zdt1; table to "sub/t.md"; report'
    for prefix, out, folder in [("", None, "."), ('output "o";', None, "o"), ('output "o";', tmp_path / "x", "x")]:
        checked = plan(prefix + text, out=out)
        assert [step.path for step in checked.steps[1:]] == [tmp_path / folder / n for n in ("sub/t.md", "report.html")]
    assert not list(tmp_path.iterdir())


def test_a_file_that_cannot_be_written_is_refused(refused, tmp_path):
    (tmp_path / "d.csv").mkdir()
    (tmp_path / "p.csv").write_text("0.5\n")
    refused('solve sch; table to "d.csv"', '"d.csv"', "it is a folder")
    refused('solve sch; table to "p.csv/t.md"', '"p.csv/t.md"', "is not a folder")
    refused('solve sch; export to "./p.csv"; solve sch start="p.csv"', '"./p.csv"', "it is the start file")
    refused('output "p.csv"', '"p.csv"', "is not a folder")
    refused('output "a"; output "b"', '"b"', "already given")


def test_a_script_cannot_write_over_itself(tmp_path):
    (tmp_path / "s.txt").write_text('solve sch; table to "s.txt"')
    with pytest.raises(ScriptError, match="the script itself"):
        check(Script.read(tmp_path / "s.txt"))


STEEL = 'problem p; var w[2] in [0, 1]; var s in {"a", "b"}; minimize cost = sum(w); maximize w[1]; end; solve p\n'


def test_pick_takes_conditions(plan):
    pick = plan(f'{STEEL}pick by cost\n  where w[2] \u2265 -1, s == "a" and cost != 3 digits=3').steps[-1]
    conditions = [(each.name, each.operator, each.value) for each in pick.where]
    assert (pick.best, conditions) == ("cost", [("w[2]", ">=", -1), ("s", "==", "a"), ("cost", "!=", 3)])


@pytest.mark.parametrize(
    ("line", "culprit", "words"),
    [
        ("pick where cots < 1", "cots < 1", "did you mean 'cost'"),
        ("pick where cost < [1]", "[1]", "expected a number"),
        ("pick where cost = 1", "where", "== or"),
        ("pick where cost < 1 or cost > 2", "or", "write conditions as in"),
        ("pick by cost, f2", "f2", "one name"),
        ("pick knee by cost", "knee", "not both"),
        ("table where cost < 1", "where", "does not take `where`"),
    ],
)
def test_a_wrong_condition_is_refused_at_its_place(refused, line, culprit, words):
    refused(STEEL + line, culprit, words)
