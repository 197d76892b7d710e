import csv
import dataclasses
import io
import json
import tracemalloc
import weakref

import moocore
import numpy as np
import pytest

from detoolkit.analysis import write_json, write_metrics
from detoolkit.errors import DetoolkitError
from detoolkit.io.tables import read_table
from detoolkit.plan.outputs import Condition, Expect, Export, Pick, Report, Table
from detoolkit.registry.options import Call
from detoolkit.results.target import Target


def written(write, runs, *extra):
    stream = io.StringIO()
    write(runs, stream, *extra)
    return stream.getvalue()


def test_json_is_strict_and_has_the_fixed_keys(make):
    options = {"mutation": Call("pbest", {"p": 0.2}), "F": np.float64(0.4), "limit": float("inf")}
    runs = make([0.5, None, "failed"], problem_options={"m": 2}, target=Target.pool([], (False, False)), **options)
    text = written(write_json, runs, {"outputs": [{"p": float("nan")}]}, Export())
    document = json.loads(text, parse_constant=pytest.fail)
    assert document["runs"][0] == {
        "problem": "p",
        "problem_options": {"m": 2},
        "scheme": "s",
        "settings": {"seed": 1},
        "options": {"mutation": "pbest(p=0.2)", "F": 0.4, "limit": None},
        "run": 1,
        "seed": 1,
        "status": "ok",
        "reused": False,
        "evaluations": 100,
        "failed_evaluations": 0,
        "seconds": 0.5,
        "finished": True,
        "calls": None,
        "error": None,
        "metrics": {"err": 0.5},
        "variable_names": ["x1", "x2"],
        "objective_names": ["f1", "f2"],
        "maximize": [False, False],
        "x": [[0, 10], [5, 5], [10, 0]],
        "f": [[0, 1], [0.5, 0.5], [1, 0]],
        "violation": [0, 0, 0],
    }
    assert [document["runs"][2][key] for key in ("status", "error", "f")] == ["failed", "it broke", []]
    [summary] = document["summary"]
    assert [summary[key] for key in ("runs", "feasible", "failed", "pooled", "reference")] == [3, 1, 1, True, None]
    assert (document["format"], document["outputs"]) == (1, [{"p": None}])


def test_json_of_no_runs_is_still_a_document():
    assert json.loads(written(write_json, [], {}, Export()))["runs"] == []


def test_the_summary_gives_the_reference_point_in_the_users_signs(make):
    runs = make([1], maximize=(False, True), target=Target.pool([], (False, True), [3, -2]))
    assert json.loads(written(write_json, runs, {}, Export()))["summary"][0]["reference"] == [3, -2]


def test_csv_has_a_row_for_each_run_whatever_its_options_and_metrics(make):
    runs = make([-0.1, None], scheme="=a", F=0.4) + make([2], scheme="b", metric="hv", note="mine")
    rows = list(csv.DictReader(written(write_metrics, runs).splitlines()))
    assert [[row[key] for key in ("scheme", "F", "note_", "run", "status", "err", "hv")] for row in rows] == [
        ["'=a", "0.4", "", "1", "ok", "-0.1", ""],
        ["'=a", "0.4", "", "2", "infeasible", "", ""],
        ["b", "", "mine", "1", "ok", "", "2"],
    ]


def test_exported_points_read_back_exactly_under_the_users_names(make, show, tmp_path):
    names = {"variables": ("run", "=x"), "objectives": ("cost", "F"), "maximize": (False, True)}
    runs = [run for F in (1, 2) for run in make([1], fronts=[[[1 / 3, 1e-20]]], x=[[[-0.1, F]]], F=F, **names)]
    show(Export(path=tmp_path / "new" / "points.csv"), runs)
    table = read_table(tmp_path / "new" / "points.csv")
    assert table.header == ("problem", "scheme", "F_", "run_", "run", "=x", "cost", "F", "violation")
    assert table.columns(range(4, 9)).tolist() == [[-0.1, F, 1 / 3, 1e-20, 0] for F in (1, 2)]
    assert ",'=x," in (tmp_path / "new" / "points.csv").read_text()


def test_moocore_reads_exported_fronts_and_infeasible_runs_are_reported(make, show, tmp_path):
    runs = make([1, None, 1], fronts=[[[1 / 3, 2], [3, 1]], [[0, 0]], [[5, 6]]])
    [warning] = show(Export(path=tmp_path / "fronts.dat"), runs).warnings
    assert moocore.read_datasets(tmp_path / "fronts.dat").tolist() == [[1 / 3, 2, 1], [3, 1, 1], [5, 6, 2]]
    assert "run 2" in warning


def test_metrics_as_json_have_no_points(make, saved):
    [run] = json.loads(saved(Export, ".json", make([7]), what="metrics"))["runs"]
    assert run["metrics"] == {"err": 7}
    assert "x" not in run


@pytest.mark.parametrize(("kind", "name"), [(Export, "a.json"), (Export, "a.csv"), (Export, "a.dat"), (Pick, "a.md")])
def test_the_points_of_all_runs_are_never_held_at_once(make, show, tmp_path, kind, name):
    alive, counts = weakref.WeakSet(), []

    def load():
        alive.add(result := dataclasses.replace(make([1])[0].load()))
        counts.append(len(alive))
        return result

    show(kind(path=tmp_path / name), [dataclasses.replace(run, load=load) for run in make(range(20))])
    assert len(counts) == 20
    assert max(counts) <= 2


def test_a_failed_write_leaves_the_old_file_and_nothing_else(make, show, tmp_path):
    path = tmp_path / "fronts.dat"
    path.write_text("old")
    with pytest.raises(DetoolkitError, match="different numbers of objectives"):
        show(Export(path=path), make([1]) + make([1], "q", objectives=("a", "b", "c")))
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("fronts.dat", "old")]


@pytest.mark.parametrize("name", ["file/table.md", "folder.md"])
def test_an_unwritable_path_is_named(make, show, tmp_path, name):
    (tmp_path / "file").touch()
    (tmp_path / "folder.md").mkdir()
    with pytest.raises(DetoolkitError, match=r"cannot write .*\.md: "):
        show(Table(path=tmp_path / name), make([1]))


def test_points_show_categories_steps_and_orders_as_written_and_details_on_request(pipe, saved):
    assert saved(Export, ".csv", [pipe]).splitlines()[:2] == [
        "problem,scheme,run,bore,wall,steel,ribs,order[1],order[2],order[3],cost,f2,violation",
        "pipe,s,1,1.0,0.7,s235,0,1,2,3,1.0,10.0,0.0",
    ]
    asked = {"details": True, "where": (Condition("flow", "==", 30),)}
    [row] = csv.DictReader(saved(Export, ".csv", [pipe], **asked).splitlines())
    folder = str(pipe.load().folders[1])
    assert [row[name] for name in ("stress", "mass", "stress <= 140", "folder")] == ["140.0", "7.0", "0.0", folder]
    [run] = json.loads(saved(Export, ".json", [pipe], **asked))["runs"]
    assert run["x"] == [[10, 1.1, 1, 2, 3, 1, 2]]
    assert run["designs"] == [
        {"bore": 10, "wall": 1.1, "steel": "s355", "ribs": 2, "order": [3, 1, 2], "cost": 2, "f2": 30}
    ]
    assert run["details"][0]["lets"] == {"mass": 7}


def test_evaluations_come_in_their_order_with_their_status(pipe, saved):
    rows = list(csv.DictReader(saved(Export, ".csv", [pipe], what="evaluations").splitlines()))
    names = ("run", "order", "steel", "stress", "cost", "stress <= 140", "status", "seconds", "reason")
    assert [",".join(row[name] for name in names) for row in rows] == [
        "1,1,s235,100.0,1.0,-40.0,ok,1.5,",
        "1,2,s355,140.0,2.0,0.0,ok,1.5,",
        "1,3,'=inox,139.0,3.0,-1.0,ok,1.5,",
        "1,4,'=inox,147.0,1.0,7.0,infeasible,1.5,",
        "1,5,'=inox,,,,failed,1.5,no mesh",
        "1,6,'=inox,142.0,,2.0,skipped,1.5,",
    ]
    text = saved(Export, ".json", [pipe], what="evaluations", where=(Condition("bore", ">", 3.5),))
    found = json.loads(text, parse_constant=pytest.fail)["evaluations"]
    assert [(each["order"], each["cost"]) for each in found] == [(2, 2), (5, None), (6, None)]


def test_a_long_log_is_exported_in_flat_memory(pipe, show, tmp_path):
    batch = next(pipe.log())[[0] * 100]
    run = dataclasses.replace(pipe, log=lambda: (batch for _ in range(60)))
    tracemalloc.start()
    show(Export(path=tmp_path / "all.csv", what="evaluations"), [run])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 6001
    assert peak < 500_000  # The rows as lists would take 3 MB.


def test_a_run_with_no_log_is_told_how_to_get_one(make, show, tmp_path):
    [warning] = show(Export(path=tmp_path / "all.csv", what="evaluations"), make([1])).warnings
    assert "record=true" in warning


def test_unfinished_runs_are_marked_wherever_they_show(make, show, saved):
    first, second = make([1, 3])
    runs = [first, dataclasses.replace(second, finished=False)]
    assert "1 of 2 unfinished" in show(Table(), runs).text
    assert "1 of 2 unfinished" in saved(Report, ".html", runs)
    assert "unfinished" in show(Pick(), runs[1:]).text
    assert "run 2 (unfinished)" in saved(Export, ".dat", runs)
    assert [run["finished"] for run in json.loads(saved(Export, ".json", runs))["runs"]] == [True, False]
    for what in ("points", "metrics"):
        rows = csv.DictReader(saved(Export, ".csv", runs, what=what).splitlines())
        assert {row["run"]: row["finished"] for row in rows} == {"1": "true", "2": "false"}
    claim = show(Expect(metric="err", bound=5), runs)
    assert claim.held
    assert "1 run did not finish" in claim.text
