import csv
import json

import pytest
from click.testing import CliRunner

from detoolkit.cli import main
from detoolkit.plan.outputs import Export

STEPS = "1 3\n2 2\n3 1\n"


@pytest.fixture
def score(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def score(text, flags, status=0):
        if text is not None:
            (tmp_path / "a.txt").write_text(text)
        result = CliRunner().invoke(main, ["score", "a.txt", *flags.split()])
        assert result.exit_code == status, result.output
        return result

    return score


@pytest.fixture
def metrics(score):
    return lambda text, flags: [x["metrics"] for x in json.loads(score(text, f"{flags} --format json").stdout)["runs"]]


@pytest.mark.parametrize(
    ("text", "flags", "volumes"),
    [
        (STEPS, "--reference 4,4", [6]),
        (STEPS + "\n2 2\n# third\n3 3\n", "--reference 4,4", [6, 4, 1]),
        ("1,2\n2,1\n", "--reference 2.5,2.5", [1.25]),
        ("-1 -2 -3\n", "--reference 0,0,0", [6]),
        ("1 1\n2 3\n", "--reference 3,0 --maximize 2", [4]),
        ("a;b\n1,5;2\n", "--reference -1,0 --maximize a,2", [5]),
        (",name,x1,f1,f2,run\n0,u,9,1,3,1\n1,v,9,3,1,1\n2,w,9,2,2,2\n", "--reference 4,4", [5, 4]),
        ("f1,f2,violation\n1,1,0.5\n2,2,0\n", "--reference 4,4", [4]),
        ("a,b,c\n1,9,2\n", "--reference 4,4 --columns c,1", [6]),
    ],
)
def test_hypervolumes_are_those_worked_by_hand(metrics, text, flags, volumes):
    assert [each["hv"] for each in metrics(text, flags)] == pytest.approx(volumes)


def runs_of(result):
    return [(run["name"], run["label"], run["metrics"]["hv"]) for run in json.loads(result.stdout)["runs"]]


@pytest.mark.parametrize(
    ("text", "flags", "runs"),
    [
        ("algorithm,f1,f2,run\nA,1,3,1\nB,3,1,1\n", "", [("A", "1", 3), ("B", "1", 3)]),
        ("Method;f1;f2\nA;1;3\nB;2;2\nA;3;1\n", "", [("A", None, 5), ("B", None, 4)]),
        ("algo,f1,f2\n1,1,3\n\n# again\n1,2,2\n2,3,1\n", "", [("1", None, 3), ("1", None, 4), ("2", None, 3)]),
        ("f1,f2,run\n1,3,1\n\n3,1,1\n,,\n2,2,2\n", "", [("a.txt", "1", 5), ("a.txt", "2", 4)]),
        ("seed,f1,f2\n7,1,3\n9,2,2\n# more\n7,3,1\n", "", [("a.txt", "7", 5), ("a.txt", "9", 4)]),
        ("variant,f1,f2\nA,1,3\nB,3,1\n", "--by variant", [("A", None, 3), ("B", None, 3)]),
        ("1 1 3\n2 3 1\n", "--by 1", [("1", None, 3), ("2", None, 3)]),
    ],
)
def test_columns_say_which_algorithm_and_run_a_point_belongs_to(score, text, flags, runs):
    result = score(text, f"--reference 4,4 --format json {flags}")
    assert runs_of(result) == runs
    assert not result.stderr


def test_names_that_nearly_agree_are_warned_of(score):
    assert "'NSGA-II' and 'nsga II.' are spelled" in score("method,f1,f2\nNSGA-II,1,3\nnsga II.,3,1\n", "").stderr


@pytest.mark.parametrize(("encoding", "warned"), [("cp1251", True), ("utf-8", False), ("utf-16", False)])
def test_names_in_a_legacy_code_page_are_warned_of(score, tmp_path, encoding, warned):
    (tmp_path / "a.txt").write_text("method,f1,f2\nДЭ,1,3\n", encoding=encoding)
    assert ("save it as UTF-8" in score(None, "").stderr) == warned


def test_a_column_of_text_that_may_split_a_run_is_warned_of(score):
    assert "--by variant keeps them apart" in score("variant,f1,f2\nA,1,3\nB,3,1\n", "").stderr


@pytest.mark.parametrize("name", ["igd", "igd_plus", "gd", "ef", "epsilon", "convergence"])
def test_a_single_run_is_not_measured_against_itself(score, name):
    result = score(STEPS, f"--metrics {name},hv --reference 4,4 --format json")
    assert json.loads(result.stdout)["runs"][0]["metrics"] == {name: None, "hv": 6}
    assert f"{name} has no value: no true front is known" in result.stderr


def test_a_reference_point_that_nothing_dominates_is_warned_of(score):
    result = score(STEPS, "--reference 0,0 --format csv")
    assert next(csv.DictReader(result.stdout.splitlines()))["hv"] == "0.0"
    assert "no point dominates" in result.stderr


def test_the_true_front_comes_from_a_file(metrics, tmp_path):
    (tmp_path / "true.txt").write_text("0 1\n1 0\n")
    assert metrics("1 1\n", "--metrics IGD --front true.txt") == [{"igd": 1}]


@pytest.mark.parametrize(
    ("text", "problem"), [("0 2\n", "dtlz2"), ("0 2\n", "DTLZ2(objectives=2,variables=30)"), ("0 0 0 2\n", "dtlz2")]
)
def test_the_true_front_comes_from_a_problem_of_the_files_size(metrics, text, problem):
    assert metrics(text, f"--metrics gd --problem {problem}") == [{"gd": pytest.approx(1)}]


def test_without_a_true_front_the_pooled_one_is_used_and_named(score, metrics):
    assert metrics("0 0\n\n3 4\n", "--metrics igd") == [{"igd": 0}, {"igd": 5}]
    text = score(None, "--metrics igd").stdout
    assert "pooled front" in text
    assert ["mean", "2.50000"] in [line.split() for line in text.splitlines()]


def test_our_own_export_is_split_into_its_runs(make, show, metrics, tmp_path):
    show(Export(path=tmp_path / "a.csv"), make([1, None], F=1) + make([1], F=2, fronts=[[[1, 1]]]))
    assert metrics((tmp_path / "a.csv").read_text(), "--reference 2,2") == [{"hv": 3.25}, {"hv": None}, {"hv": 1}]


def test_only_the_feasible_rows_of_an_exported_log_are_scored(pipe, saved, metrics):
    log = saved(Export, ".csv", [pipe], what="evaluations")
    assert metrics(log, "--columns cost,f2 --maximize f2 --reference 4,0") == [{"hv": 10 + 2 * 30}]


def test_dominated_points_suggest_a_forgotten_direction(score):
    assert "check --maximize" in score("1 1\n2 3\n", "").stderr


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (None, "", "cannot read a.txt"),
        ("1 2\n3 4\n5\n", "", "a.txt:3:"),
        ("f1,f2\n1,\n2,\n", "", "a.txt:2: column 'f2' is empty"),
        ("f1,f2,run\n1,3,1\n3,1,\n2,2,2\n", "", "a.txt:3: column 'run' is empty"),
        ("problem,f1,f2\nzdt1,1,3\nzdt2,3,1\n", "", "several problems, zdt1 and zdt2"),
        (STEPS, "--metrics hvv", "did you mean 'hv'"),
        (STEPS, "--reference 1,2,3", "a number for each objective"),
        (STEPS, "--reference 1,nan", "a number for each objective"),
        (STEPS, "--maximize 0", "give 1 to 2"),
        (STEPS, "--columns 3", "no column '3'"),
        ("1 2 3\n", "--problem zdt1", "zdt1 has 2 objectives, but the file has 3"),
        (STEPS, "--problem zdt1(", "cannot read 'zdt1('"),
        (STEPS, "--problem zdt1 --maximize 1", "disagrees"),
        (STEPS, "--problem zdt1 --front a.txt", "once"),
    ],
)
def test_a_wrong_call_exits_2_with_its_cause(score, text, flags, message):
    result = score(text, flags, status=2)
    assert message in result.stderr
    assert not result.stdout


@pytest.mark.parametrize(
    "other", ["mass,cost\n5,1\n2,2\n", "Mass (kg);x1;COST\n5;0;1\n2;0;2\n", "# mass cost\n5 1\n2 2\n", "1 5\n2 2\n"]
)
def test_the_objectives_of_several_files_go_by_name(metrics, tmp_path, other):
    (tmp_path / "b.txt").write_text(other)
    assert metrics("cost,mass\n1,5\n2,2\n", "b.txt --reference 4,10") == [{"hv": 21}] * 2
    assert metrics(None, "--front b.txt --metrics igd") == [{"igd": 0}]


def test_numbered_objectives_go_by_name_against_a_problem(metrics):
    assert metrics("f2,f1\n0.5,0.25\n", "--problem zdt1") == metrics("0.25 0.5\n", "--problem zdt1")


def test_objectives_with_other_names_are_told(score, tmp_path):
    (tmp_path / "b.txt").write_text("price,weight\n1,5\n")
    assert "price, weight, but a.txt has cost, mass; they are matched in" in score("cost,mass\n1,5\n", "b.txt").stderr
    (tmp_path / "b.txt").write_text("weight,cost\n5,1\n")
    assert "give them the same names" in score(None, "b.txt", status=2).stderr


@pytest.mark.parametrize(
    ("text", "is_told"),
    [
        ("a,b\n1,3\n,\n2,2\n", True),
        ("a,b\n1,3\n\n2,2\n", True),
        ("1,3\n,\n2,2\n", True),
        ("1 3\n\n2 2\n", False),
        ("a,b\n1,3\n\na,b\n2,2\n", False),
        ("a,b\n1,3\n\n# run 2\n2,2\n", False),
        ("run,a,b\n1,1,3\n,,\n1,2,2\n", False),
    ],
)
def test_an_empty_row_that_ends_a_run_is_told(score, text, is_told):
    assert ("this empty row is taken to end a run" in score(text, "").stderr) == is_told


def test_summary_rows_and_remarks_are_no_points(metrics):
    text = 'name,a,b,note\np,1,3,\nq,2,2,"3,4"\nr,3,1,\nMean,2,2,\nMin,1,1,\n'
    assert metrics(text, "--reference 4,4") == [{"hv": 6}]
