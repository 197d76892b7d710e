"""How busy 8 workers are when run times are uneven: python benchmarks/workers.py [--seeds N] [SETUP ...]

An evaluation sleeps for 0.05 to 2 s, evenly on a log scale, and then gives a ZDT1 of 6 variables. It needs no core.
"Busy" is the evaluations' time over 8 times the time from the first start to the last end, by their own clocks.
"""

import argparse
import statistics
import tempfile
import warnings
from pathlib import Path

import numpy as np

import detoolkit

WORKERS = 8
SETUPS = ["de.nsga pop=8", "de.nsga pop=24", "de.auto"]
PROBLEM = """
import random, time
import detoolkit

def evaluate(x):
    began = time.time()
    time.sleep(0.05 * 40 ** random.Random(x.tobytes()).random())
    with open({log!r}, "a") as log:
        log.write(f"{{began}} {{time.time()}}\\n")
    g = 1 + 9 * x[1:].mean()
    return x[0], g - (g * x[0]) ** 0.5

@detoolkit.hookimpl
def register_problems(register):
    register("uneven", lambda: detoolkit.Problem(evaluate, [(0, 1)] * 6, 2, vectorized=False, remember=True))
"""


def measure(setup: str, asynchronous: bool, evals: int, seed: int) -> tuple[float, float, float]:
    """The share of time that the workers were busy, the seconds, and the front's hypervolume at (1.1, 5)."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "uneven.py").write_text(PROBLEM.format(log=str(folder / "times")))
        options = f"evals={evals} seed={seed} asynchronous={str(asynchronous).lower()} metrics=[hv] reference=[1.1, 5]"
        (folder / "study.dex").write_text(f'use "uneven.py"\nsolve uneven with {setup} {options}')
        (run,) = detoolkit.execute(folder / "study.dex", out=folder / "results", workers=WORKERS).runs
        began, ended = np.loadtxt(folder / "times").T
    seconds = ended.max() - began.min()
    return (ended - began).sum() / (WORKERS * seconds), seconds, run.metrics["hv"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("setups", nargs="*", default=SETUPS, metavar="SETUP", help="a scheme with its options")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--evals", type=int, default=400)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", detoolkit.DetoolkitWarning)
    print(f"{'':<32}{'busy':>6}{'least':>7}{'seconds':>9}   hypervolume: median (least to most)")
    for setup in arguments.setups:
        for asynchronous in (False, True):
            runs = [measure(setup, asynchronous, arguments.evals, seed) for seed in range(1, arguments.seeds + 1)]
            busy, seconds, volumes = zip(*runs, strict=True)
            print(
                f"{setup + (', asynchronous' if asynchronous else ''):<32}{statistics.median(busy):6.0%}"
                f"{min(busy):7.0%}{statistics.median(seconds):9.0f}   {statistics.median(volumes):.3f} "
                f"({min(volumes):.3f} to {max(volumes):.3f})",
                flush=True,
            )
