"""The statements from script to output, through real runs and a real store."""

import csv
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import detoolkit
from detoolkit.cli import main

LINE = "problem p\n var w in [0, 1]\n minimize w\n minimize rest = 1 - w\nend\nset pop=8 generations=3\n"
CAN = """
problem can
    var r, h in [0.1, 2]
    let slenderness = h / r
    minimize area = 2 * pi * r * (r + h)
    maximize volume = pi * r^2 * h
    require slenderness <= 1.5
    require r + h <= 100
end
solve can with de.nsga pop=30 generations=60 archive=30
"""


@pytest.fixture
def detool(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def detool(script, *flags, status=0):
        result = CliRunner().invoke(main, ["exec", "-c", script, "--workers", "1", *flags])
        assert result.exit_code == status, result.output
        return result

    return detool


def test_a_single_run_with_no_true_front_has_no_distance_and_meets_no_bound_on_one(detool):
    script = LINE + "solve p with de.nsga metrics=[igd, gd, ef, hv]\nexpect mean(igd) < 1e-12"
    for _ in range(2):  # The second time from the store.
        result = detool(script, "--format", "json", "--out", "out", status=3)
        metrics = json.loads(result.stdout)["runs"][0]["metrics"]
        assert [name for name, value in metrics.items() if value is None] == ["igd", "gd", "ef"]
        assert "no true front is known" in result.stderr
    [run] = detoolkit.load("out").runs
    assert (run.metrics["igd"], run.load().pooled) == (None, True)
    assert run.load().reference == pytest.approx(run.f.max(axis=0) + 0.1 * np.ptp(run.f, axis=0))


def test_runs_are_labelled_and_compared_by_their_start_files(detool, tmp_path):
    for name, start in (("a", 0.25), ("b", 0.75)):
        (tmp_path / f"{name}.csv").write_text(f"w\n{start}\n")
    text = detool(LINE + 'solve p with de.nsga start=["a.csv", "b.csv"] runs=2\ntable\ncompare by start').stdout
    assert "variant" not in text
    assert text.count("a.csv") == text.count("b.csv") == 2


def test_an_objective_that_is_a_variable_is_labelled_by_it_and_keeps_its_name(detool, tmp_path):
    text = detool(LINE + 'solve p with de.nsga\npick\nplot front to "f.svg"\nexport to "f.json"').stdout
    assert "f1" not in text
    assert ["minimised", "w"] in [line.split()[:2] for line in text.splitlines()]
    assert "<!-- w -->" in (tmp_path / "f.svg").read_text()
    assert json.loads((tmp_path / "f.json").read_text())["runs"][0]["objective_names"] == ["f1", "rest"]


@pytest.mark.filterwarnings("ignore:hv is 0")
def test_a_convergence_curve_does_not_jump_at_its_end():
    [run] = detoolkit.execute("solve dtlz2 evals=8000 metrics=[hv]", workers=1).runs
    *_, before, last = run.curve("hv")[1]
    assert last == pytest.approx(before, rel=0.02)


def test_one_run_shows_its_designs_and_what_limits_them(detool):
    text = " ".join(detool(CAN + "pick by area where volume >= 10").stdout.split())
    assert "hv" not in text
    assert "pooled" not in text
    # The best can has h = 2 r, so the limit on its slenderness binds until h reaches its bound.
    for part in ("h is on the upper bound, 2,", "slenderness <= 1.5 is active in", "r + h <= 100 is never active"):
        assert part in text
    assert "the least area of" in text
    assert "let slenderness" in text


def test_recorded_evaluations_are_exported_with_the_values_of_their_formulas(detool, tmp_path):
    detool(CAN.replace("generations=60", "generations=2 record=true") + 'export what=evaluations to "all.csv"')
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    assert [int(row["order"]) for row in rows] == list(range(1, 91))
    r, h, volume = (np.array([float(row[name]) for row in rows]) for name in ("r", "h", "volume"))
    assert volume == pytest.approx(np.pi * r**2 * h)
    assert [row["status"] for row in rows] == np.where(h / r <= 1.5, "ok", "infeasible").tolist()


def test_pick_names_the_folder_in_which_its_design_ran(detool, tmp_path):
    (tmp_path / "in.tpl").write_text("{n}")
    (tmp_path / "double.py").write_text("print(2 * int(open('in.txt').read()))")
    script = f"""
    problem p
        var n in 1..3
        write "in.txt" from "in.tpl"
        run "'{Path(sys.executable).as_posix()}' -S '{tmp_path.as_posix()}/double.py'" gives twice cwd="{{dir}}"
        minimize n
        maximize twice
    end
    solve p with de.nsga pop=8 generations=2 keep_files=front
    pick by n where twice >= 4
    """
    [pick] = json.loads(detool(script, "--out", "out", "--format", "json").stdout)["outputs"][0]["picks"]
    assert (pick["variables"], pick["answers"]) == ({"n": 2}, {"twice": 4})
    assert Path(pick["folder"], "in.txt").read_text() == "2"


# Only length=1 is on the front: for each size, a greater length costs more and gains less.
ANTENNA = """
problem antenna
    var size in 1..3
    var length in 1..2
    let swr = 3 - length + size / 10
    minimize cost = size + length
    maximize gain = 10 * size - length
end
solve antenna with de.nsga pop=10 evals=200 record={record}
"""


@pytest.mark.parametrize(
    ("statement", "design"),
    [
        ("by gain where swr <= 1.25", {"size": 2, "length": 2}),
        ("by cost where cost >= 5", {"size": 3, "length": 2}),
        ("by swr where length == 2", {"size": 1, "length": 2}),
        ("by gain where swr <= 3", {"size": 3, "length": 1}),
    ],
)
def test_a_pick_falls_back_on_the_log_with_its_let_values(detool, statement, design):
    result = detool(ANTENNA.format(record="true") + f"pick {statement}", "--format", "json", "--out", "out")
    (pick,) = json.loads(result.stdout)["outputs"][-1]["picks"]
    assert pick["variables"] == design
    assert pick["lets"] == {"swr": 3 - design["length"] + design["size"] / 10}
    assert ("from the log" in result.stderr) == (design["length"] == 2)
    assert "warning" not in result.stderr


def test_a_better_design_off_the_front_is_pointed_out(detool):
    result = detool(ANTENNA.format(record="true") + "pick by gain where swr <= 2.15", "--out", "out")
    assert "with gain = 9, but a logged design off the front meets the conditions with gain = 28" in result.stderr


def test_without_a_log_nothing_is_claimed_of_the_designs_off_the_front(detool):
    result = detool(ANTENNA.format(record="false") + "pick where swr <= 1.25")
    assert "no design on the front of antenna has swr <= 1.25" in result.stderr
    assert "from 200 evaluations among only 6 possible designs" in " ".join(result.stdout.split())
    assert "was tried" not in result.stdout


def test_the_log_is_exported_by_a_let_value(detool):
    detool(ANTENNA.format(record="true") + 'export what=evaluations where swr < 2 to "log.csv"', "--out", "out")
    assert {row["length"] for row in csv.DictReader(Path("out/log.csv").read_text().splitlines())} == {"2"}


def test_a_run_that_tried_every_design_says_so(detool):
    Path("sim.py").write_text("import sys; print(sys.argv[1], len(sys.argv[2]))")
    block = 'problem p\nvar n in 1..3\nvar wood in {"oak", "pine"}\nrun "python -S sim.py {n} {wood}" gives a, b\n'
    text = detool(block + "minimize a\nmaximize b\nend\nsolve p evals=50").stdout
    assert "from all 6 possible designs" in text
    assert "Progress: every possible design was tried." in text


@pytest.mark.parametrize("objectives", [11, 32, 100])
def test_a_block_with_many_objectives_is_shown(detool, objectives):
    lines = "".join(f"minimize (x - {j / objectives})^2 + y * {j % 3}\n" for j in range(objectives))
    script = f"problem p\nvar x, y in [0, 1]\n{lines}end\nsolve p with de.nsga pop=10 generations=7\npick"
    assert re.search(
        r"the last \d+ of 80 evaluations found \S+% of the front's designs", " ".join(detool(script).stdout.split())
    )
