"""How busy 8 workers are when run times are uneven: python benchmarks/workers.py [--seeds N] [SETUP ...]

An evaluation sleeps for 0.05 to 2 s, evenly on a log scale, and then gives a ZDT1 of 6 variables. It needs no core.
"Busy" is the evaluations' time over 8 times the time from the first start to the last end, by their own clocks.
With --simulated nothing sleeps, and a simulated clock orders the evaluations: for the fronts of many seeds.
"""

import argparse
import heapq
import inspect
import statistics
import tempfile
import warnings
from pathlib import Path

import moocore
import numpy as np

import detoolkit

WORKERS, REFERENCE = 8, [1.1, 5]
SETUPS = ["de.nsga pop=8", "de.nsga pop=24", "de.auto"]
PROBLEM = """
import random, time
import detoolkit

def evaluate(x):
    began = time.time()
    time.sleep(0.05 * 40 ** random.Random(x.tobytes()).random())
    with open({log!r}, "a") as log:
        log.write(f"{{began}} {{time.time()}}\\n")
    return objectives(x)

{objectives}
@detoolkit.hookimpl
def register_problems(register):
    register("uneven", lambda: detoolkit.Problem(evaluate, [(0, 1)] * 6, 2, vectorized=False, remember=True))
"""


def objectives(x):
    g = 1 + 9 * x[1:].mean()
    return x[0], g - (g * x[0]) ** 0.5


def measure(setup: str, asynchronous: bool, evals: int, seed: int) -> tuple[float, float, float]:
    """The share of time that the workers were busy, the seconds, and the front's hypervolume."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "uneven.py").write_text(
            PROBLEM.format(log=str(folder / "times"), objectives=inspect.getsource(objectives))
        )
        options = (
            f"evals={evals} seed={seed} asynchronous={str(asynchronous).lower()} metrics=[hv] reference={REFERENCE}"
        )
        (folder / "study.dex").write_text(f'use "uneven.py"\nsolve uneven with {setup} {options}')
        (run,) = detoolkit.execute(folder / "study.dex", out=folder / "results", workers=WORKERS).runs
        began, ended = np.loadtxt(folder / "times").T
    seconds = ended.max() - began.min()
    return (ended - began).sum() / (WORKERS * seconds), seconds, run.metrics["hv"]


def simulate(setup: str, asynchronous: bool, evals: int, seed: int) -> float:
    """The hypervolume of the same run, driven by `ask` and `tell` on a simulated clock."""
    scheme, *words = setup.split()
    options = {name: int(value) for name, value in (word.split("=") for word in words)}
    problem = detoolkit.Problem(objectives, [(0, 1)] * 6, 2, vectorized=False, remember=True)
    if not asynchronous:
        return moocore.hypervolume(detoolkit.solve(problem, scheme, evals=evals, seed=seed, **options).f, REFERENCE)
    optimizer = detoolkit.Optimizer(problem, scheme, evals=evals, seed=seed, asynchronous=True, **options)
    rng, now, asked, running = np.random.default_rng(seed), 0.0, 0, []
    while not optimizer.done:
        if count := min(WORKERS - len(running), evals - asked):
            for x in optimizer.ask(count):
                heapq.heappush(running, (now + 0.05 * 40 ** rng.random(), x.tolist()))
            asked += count
        now, x = heapq.heappop(running)
        optimizer.tell([objectives(np.array(x))], x=[x])
    return moocore.hypervolume(optimizer.result().f, REFERENCE)


def quartiles(values: list[float]) -> str:
    low, median, high = np.percentile(values, [25, 50, 75])
    return f"{median:.3f} ({low:.3f} to {high:.3f})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("setups", nargs="*", default=SETUPS, metavar="SETUP", help="a scheme with its options")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--evals", type=int, default=400)
    parser.add_argument("--simulated", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", detoolkit.DetoolkitWarning)
    print(f"{'':<32}{'busy':>6}{'least':>7}{'seconds':>9}   hypervolume: median (quartiles)")
    for setup in arguments.setups:
        for asynchronous in (False, True):
            label = setup + (", asynchronous" if asynchronous else "")
            cases = [(setup, asynchronous, arguments.evals, seed) for seed in range(1, arguments.seeds + 1)]
            if arguments.simulated:
                times, volumes = "", [simulate(*case) for case in cases]
            else:
                busy, seconds, volumes = zip(*(measure(*case) for case in cases), strict=True)
                times = f"{statistics.median(busy):6.0%}{min(busy):7.0%}{statistics.median(seconds):9.0f}"
            print(f"{label:<32}{times:22}   {quartiles(volumes)}", flush=True)
