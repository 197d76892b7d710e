"""Random sequences of edits, failures, interruptions, moves and told rows through each front end, against a model.

After each step: every reported value is today's, nothing valid was evaluated twice, and nothing told was lost.
"""

import contextlib
import os
import runpy
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
from desk import Desk
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import detoolkit

pytestmark = pytest.mark.posix
# Each logs `ok VERSION A B` for a call that works. The file `../fault` holds what to do, and after how many calls.
SIMULATOR = """\
read fault left < ../fault
echo $fault $((left - 1)) > ../fault
case $fault.$left in failure.0 | outage.0 | outage.-*) exit 1;; interrupt.0) kill $PPID; sleep 60;; esac
k=$(cat k.txt)
echo ok $k $1 $2 >> ../calls
echo $1 $2 $k
"""
FUNCTION = """
from pathlib import Path
HOME = Path(__file__).parent
def wall(a, b):
    fault, left = (HOME / "../fault").read_text().split()
    (HOME / "../fault").write_text(f"{{fault}} {{int(left) - 1}}")
    if (fault == "outage" and int(left) <= 0) or (fault != "none" and int(left) == 0):
        raise KeyboardInterrupt if fault == "interrupt" else OSError
    with (HOME / "../calls").open("a") as log:
        log.write(f"ok {k}/{weight} {{a!r}} {{b!r}}\\n")
    return {weight} * a, {k} - a + b
"""


def front_of(rows):
    return sorted({p for p in rows if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in rows)})


class Edited(RuleBasedStateMachine):
    """A problem with two variables, which the model calls a and b whatever the script does."""

    def __init__(self):
        super().__init__()
        self.desk = Desk(Path(tempfile.mkdtemp()))
        self.names, self.order, self.high, self.weight = {"a": "a", "b": "b"}, ["a", "b"], 1, 1

    def teardown(self):
        shutil.rmtree(self.desk.home)

    def write_script(self, source, solve):
        variables = {"a": f"var {self.names['a']} in [0, {self.high}]", "b": f"var {self.names['b']} in [0, 2]"}
        goals = [f"minimize f = {self.weight} * p", "minimize g = k - p + q"]
        lines = ["problem wall", *map(variables.get, self.order), source, *goals, "end", f"solve wall with {solve}"]
        self.desk.write("study.dex", "\n".join(lines))

    def a_and_b(self, x):
        return np.asarray(x)[:, [self.order.index("a"), self.order.index("b")]]

    @rule()
    def swap_variables(self):
        self.order.reverse()

    @rule(weight=st.sampled_from([1, 2]))
    def edit_formula(self, weight):
        self.weight = weight

    @rule()
    def move_folder(self):
        desk = self.desk
        desk.folder = desk.folder.rename(desk.folder.with_name(desk.folder.name + "+"))
        desk.script, desk.out = desk.folder / "study.dex", desk.folder / "out"


class Evaluated(Edited):
    """`detool exec` and `solve`."""

    def __init__(self, front_end):
        super().__init__()
        self.front_end, self.k, self.evals, self.made = front_end, 1, 8, set()
        self.desk.write("sim.sh", SIMULATOR)

    @rule(k=st.sampled_from([1, 2]))
    def edit_program(self, k):
        self.k = k

    @rule(high=st.sampled_from([0.7, 1]), evals=st.sampled_from([5, 8, 16, 20]))
    def edit_bounds_and_budget(self, high, evals):
        self.high, self.evals = high, evals

    @precondition(lambda self: self.front_end == "exec")
    @rule(which=st.sampled_from("ab"))
    def rename_variable(self, which):
        self.names[which] += "x"

    @rule(fault=st.sampled_from(["failure", "outage", "interrupt"]), after=st.integers(0, 6))
    def run_into_trouble(self, fault, after):
        self.run(fault, after, retry=False)

    @rule()
    def retry(self):
        assert self.run("none", 0, retry=True).failed_evaluations == 0

    @rule()
    def run_again(self):
        self.run("none", 0, retry=False)
        made = len(self.made)
        self.run("none", 0, retry=False)
        assert len(self.made) == made

    def run(self, fault, after, retry):
        (self.desk.home / "fault").write_text(f"{fault} {after}\n")
        with warnings.catch_warnings(action="ignore"):
            (self.execute if self.front_end == "exec" else self.solve)(retry)
            runs = detoolkit.load(self.desk.out).runs
        for call in self.desk.calls():
            assert call not in self.made
            self.made.add(call)
        assert fault != "none" or (runs[0].finished and runs[0].evaluations == self.evals)
        for x, f in [(run.x, run.f) for run in runs] + [
            (batch.x[~batch.failed], batch.outputs[~batch.failed]) for run in runs for batch in run.log()
        ]:
            a, b = self.a_and_b(x).T
            assert np.array_equal(f.T, [self.weight * a, self.k - a + b])
            assert (a <= self.high).all()
        return runs[0] if runs else None

    def execute(self, retry):
        self.desk.write("k.txt", str(self.k))
        command = f"sh sim.sh {{{self.names['a']}}} {{{self.names['b']}}}"
        self.write_script(f'run "{command}" gives p, q, k uses=["k.txt"]', f"de.nsga pop=4 evals={self.evals}")
        self.desk.detool("exec", *["--retry"] * retry, status=(0, 1, 130))

    def solve(self, retry):
        self.desk.write("wall.py", FUNCTION.format(k=self.k, weight=self.weight))
        self.version = getattr(self, "version", 0) + 1
        os.utime(self.desk.folder / "wall.py", (self.version, self.version))  # Edits here come faster than the clock.
        bounds = {name: {"a": (0, self.high), "b": (0, 2)}[name] for name in self.order}
        function = runpy.run_path(str(self.desk.folder / "wall.py"))["wall"]
        problem = detoolkit.Problem(function, bounds, 2, named=True, remember=True)
        with contextlib.suppress(KeyboardInterrupt, detoolkit.DetoolkitError):
            detoolkit.solve(problem, "de.nsga", pop=4, evals=self.evals, out=self.desk.out, retry=retry)


class Told(Edited):
    """`detool ask` and `tell`, and the `Optimizer`. `told` has q for each design, or None if it failed."""

    def __init__(self, front_end):
        super().__init__()
        self.in_lab, self.told, self.pending, self.ids = front_end == "lab", {}, [], {}
        self.optimizer = detoolkit.Optimizer(self.problem(), "de.nsga", pop=4)

    def problem(self):
        return detoolkit.Problem(None, {"a": (0, 1), "b": (0, 2)}, 2)

    def prepared(self):
        self.write_script("measure p, q\nlet k = 1", "de.nsga pop=4")
        return self.desk

    @initialize()
    def begin(self):
        self.tell_extra(5, 5)

    @rule(count=st.integers(1, 5))
    def ask(self, count):
        if self.in_lab:
            rows = self.prepared().ask(count)
            designs = [(float(row[self.names["a"]]), float(row[self.names["b"]])) for row in rows]
            assert not {*designs} & {*self.told, *self.pending}
            self.ids |= zip(designs, (row["id"] for row in rows), strict=True)
        else:
            designs = list(map(tuple, self.optimizer.ask(count).tolist()))
        assert len(designs) == count
        self.pending += designs

    @precondition(lambda self: self.pending)
    @rule(data=st.data(), digits=st.sampled_from([4, 99]), q=st.sampled_from([None, 0, 1]), with_id=st.booleans())
    def tell_pending(self, data, digits, q, with_id):
        asked = self.pending.pop(data.draw(st.integers(0, len(self.pending) - 1)))
        design = tuple(round(each, digits) for each in asked)
        self.ids[design] = self.ids.get(asked)
        self.tell(design, q, with_id)

    @rule(a=st.integers(1, 9), b=st.integers(1, 9))
    def tell_extra(self, a, b):
        if (design := (a / 10 + 0.0123456, b / 5 + 0.0123456)) not in self.told:
            self.ids[design] = len(self.told) + len(self.pending) + 1
            self.tell(design, 1, with_id=False)

    @rule(data=st.data(), correction=st.sampled_from([None, -1, 2]))
    def tell_again(self, data, correction):
        design = data.draw(st.sampled_from(list(self.told)))
        self.tell(design, self.told[design] if correction is None else correction, with_id=correction is not None)

    @precondition(lambda self: self.in_lab)
    @rule(which=st.sampled_from("ab"))
    def rename_variable(self, which):
        self.names[which] += "x"

    @precondition(lambda self: self.in_lab)
    @rule(high=st.sampled_from([0.7, 1]))
    def edit_bounds(self, high):
        self.high = high

    @precondition(lambda self: not self.in_lab)
    @rule(options=st.sampled_from([{}, {"seed": 7}, {"scheme": "gde3", "pop": 5}]))
    def save_and_load(self, options):
        self.optimizer.save(self.desk.folder / "saved")
        self.optimizer = detoolkit.Optimizer.load(self.desk.folder / "saved", **options)

    def tell(self, design, q, with_id):
        (a, b), self.told[design] = design, q
        if self.in_lab:
            row = {"id": self.ids[design] if with_id else "", self.names["a"]: a, self.names["b"]: b}
            self.prepared().tell([row | {"p": a, "q": "failed" if q is None else q}])
        else:
            with warnings.catch_warnings(action="ignore"):
                self.optimizer.tell([a, np.nan if q is None else 1 - a + q], x=design)

    @invariant()
    def the_result_is_the_front_of_all_that_was_told(self):
        weight = self.weight if self.in_lab else 1
        rows = [(weight * a, 1 - a + q) for (a, _), q in self.told.items() if q is not None and a <= self.high]
        if self.in_lab:
            self.prepared().detool("exec", status=(0, 1))
            with warnings.catch_warnings(action="ignore"):
                result = next(iter(detoolkit.load(self.desk.out).runs), None)
            assert len(self.desk.ask(0, "--pending")) == len(self.pending)
        else:
            result = self.optimizer.result()
            assert len(self.optimizer.pending) == len(self.pending)
        if rows:
            assert (sorted(map(tuple, result.f.tolist())), result.evaluations) == (front_of(rows), len(self.told))


@pytest.mark.parametrize(
    ("machine", "front_end", "examples"),
    [(Evaluated, "exec", 8), (Evaluated, "solve", 10), (Told, "lab", 4), (Told, "optimizer", 60)],
)
def test_any_sequence_of_steps(machine, front_end, examples):
    run_state_machine_as_test(
        lambda: machine(front_end), settings=settings(max_examples=examples, stateful_step_count=20)
    )
