"""A program written against 0.2.0, which drives the command: a simulator, then a lab."""

import csv
import json
import subprocess
import sys
from pathlib import Path


def detool(*arguments, status=0):
    done = subprocess.run([sys.executable, "-m", "detoolkit", *arguments], capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def document(*arguments):
    return json.loads(detool(*arguments, "--format", "json"))


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def calls():
    return Path("calls.log").read_text().splitlines()


Path("bar.tpl").write_text("{width} {depth:.3f}\n")
Path("bar.py").write_text("""
import sys
line = open(sys.argv[1] + "/bar.in").read()
open("calls.log", "a").write(line)
width, depth = map(float, line.split())
print(f"Area = {width * depth} m2")
print("node  stress")
for node in (1, 2, 3):
    print(node, -node / (width * depth**2))
open(sys.argv[1] + "/bar.out", "w").write(f"step 1\\ntip 9 9\\nstep 2\\ntip 7 {1 / depth:.15E}\\n".replace("E", "D"))
""")
Path("bar.dex").write_text("""
problem bar
    var width in [1, 5]
    var depth in [1, 5] step 0.125
    require depth <= 3 * width
    write "bar.in" from "bar.tpl"
    run "python -S bar.py {dir}" gives area timeout=60
    read peak column="stress" take=maxabs
    read sag from "bar.out" after "tip" skip=1
    let both = peak + sag
    minimize mass = 2 * area
    minimize load = both
end
set evals=12
solve bar keep_files=front
pick by mass to "pick.json"
export what=evaluations to "log.csv"
""")

detool("check", "bar.dex")
detool("check", "bar.dex", "--safe", status=2)
assert not Path("calls.log").exists()
tried = detool("try", "bar.dex", "width=1", "depth=2", "--keep", "tried")
assert all(line in tried for line in ("area = 2.0", "peak = 0.75", "sag = 0.5", "mass = 4"))
assert calls() == ["1.0 2.000"]
Path("calls.log").unlink()

(run,) = document("exec", "bar.dex", "--out", "bar")["runs"]
assert (run["evaluations"], run["calls"], run["failed_evaluations"], run["finished"]) == (12, 12, 0, True)
assert len(calls()) == len(set(calls())) == 12
log = rows(Path("bar/log.csv").read_text())
assert [int(row["order"]) for row in log] == list(range(1, 13))
for row in log:
    width, depth = float(row["width"]), float(row["depth"])
    assert depth <= 3 * width + 1e-9
    assert (float(row["mass"]), float(row["peak"])) == (2 * width * depth, 3 / (width * depth**2))
    assert abs(float(row["load"]) - 3 / (width * depth**2) - 1 / depth) < 1e-12
outputs = {(float(row["mass"]), float(row["load"])) for row in log}
front = sorted([a, b] for a, b in outputs if not any(c <= a and d <= b for c, d in outputs - {(a, b)}))
assert run["f"] == front
(pick,) = json.loads(Path("bar/pick.json").read_text())["picks"]
assert list(pick["objectives"].values()) == front[0]
assert float(Path(pick["folder"], "bar.in").read_text().split()[0]) == pick["variables"]["width"]

Path("bar.dex").write_text(Path("bar.dex").read_text().replace("2 * area", "4 * area"))
(run,) = document("exec", "bar.dex", "--out", "bar")["runs"]
assert (run["f"], run["calls"], len(calls())) == ([[2 * mass, load] for mass, load in front], 0, 12)
(run,) = document("exec", "bar.dex", "--out", "bar", "--set", "evals=16")["runs"]
assert (run["evaluations"], run["calls"], len(calls()), len(set(calls()))) == (16, 4, 16, 16)
status = document("status", "bar")
assert (status["running"], status["runs"][0]["state"], status["runs"][0]["f"]) == (False, "finished", run["f"])

Path("bake.dex").write_text("""
problem bake
    var heat in [150, 250] step 5
    var flour in {"wheat", "spelt"}
    measure height, cost
    maximize height
    minimize spent = 2 * cost
end
solve bake evals=10
""")
sheet = rows(detool("ask", "bake.dex", "--count", "4"))
assert [row["id"] for row in sheet] == ["1", "2", "3", "4"]
assert all(float(row["heat"]) in range(150, 251, 5) and row["height"] == "" for row in sheet)
points = [f"{row['id']},{row['heat']},{row['flour']}" for row in sheet]
filled = f"id,heat,flour,height,cost\n{points[0]},9,1\n{points[1]},failed,\n{points[2]},,\n,152,spelt,12,3\n"
Path("sheet.csv").write_text(filled)
detool("tell", "bake.dex", "sheet.csv")
Path("sheet.csv").write_text(filled.replace(",9,1", ",8,1"))  # A correction; the other rows change nothing.
detool("tell", "bake.dex", "sheet.csv")
(run,) = document("status", "bake-results")["runs"]
assert (run["state"], run["evaluations"], run["failed_evaluations"], run["pending"]) == ("measuring", 3, 1, 2)
assert sorted(run["f"]) == [[8, 2], [12, 6]]
assert rows(detool("ask", "bake.dex", "--pending")) == sheet[2:]
Path("sheet.csv").write_text("id,heat,flour,height,cost\n99,200,wheat,1,1\n")
detool("tell", "bake.dex", "sheet.csv", status=2)
