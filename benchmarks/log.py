"""What a log of evaluations costs to write and to look at: python benchmarks/log.py [--quick]

Each figure is of a whole process. A run with `record=true` is set beside the same run without it, and
an expensive Python function, whose evaluations are committed one by one, beside the same with no folder.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DETOOL = [sys.executable, "-m", "detoolkit"]
CHEAP = "solve zdt1 with de.nsga evals={evals} record={record}"
EXPENSIVE = """
import sys, detoolkit
problem = detoolkit.Problem(lambda x: (x[0], x.sum() - 2 * x[0]), [(0, 1)] * 5, 2, vectorized=False, remember=True)
detoolkit.solve(problem, "de.nsga", evals=int(sys.argv[1]), out=sys.argv[2] or None)
"""


def measured(command: list[str]) -> tuple[float, float]:
    """The processor seconds and the peak megabytes of a command."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status:
        raise SystemExit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def status_seconds(folder: str) -> float:
    """The processor seconds of `detool status`."""
    return measured([*DETOOL, "status", folder, "--format", "json"])[0]


def recorded(evals: int) -> None:
    """Print a row for a cheap run."""
    with tempfile.TemporaryDirectory() as plain, tempfile.TemporaryDirectory() as folder:
        (base, base_memory), (seconds, memory) = (
            measured([*DETOOL, "exec", "-c", CHEAP.format(evals=evals, record=record), "--out", out, "--workers", "1"])
            for record, out in (("false", plain), ("true", folder))
        )
        size = Path(folder, "runs.sqlite").stat().st_size / 1e6
        print(
            f"{evals:>10,} recorded  {seconds:6.2f} s against {base:5.2f} s  "
            f"{(seconds - base) / evals * 1e6:6.1f} us each  "
            f"{memory:4.0f} MB against {base_memory:3.0f} MB  "
            f"file {size:4.0f} MB  status {status_seconds(folder):.2f} s"
        )


def under_way(evals: int) -> None:
    """Print how long `status` takes on a run that has logged this many, while it goes on and once it is killed."""
    from detoolkit.experiment.status import status_of

    with tempfile.TemporaryDirectory() as folder:
        command = [
            *DETOOL,
            "exec",
            "-c",
            CHEAP.format(evals=100 * evals, record="true"),
            "--out",
            folder,
            "--workers",
            "1",
        ]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            try:
                time.sleep(3)
                while (count := status_of(Path(folder))["runs"][0]["evaluations"]) < evals:
                    time.sleep(0.2)
                running = status_seconds(folder)
            finally:
                process.kill()
        print(f"{count:>10,} so far    status {running:.2f} s under way, {status_seconds(folder):.2f} s after SIGKILL")


def committed(evals: int) -> None:
    """Print a row for an expensive function."""
    with tempfile.TemporaryDirectory() as folder:
        (base, _), (seconds, memory) = (
            measured([sys.executable, "-c", EXPENSIVE, str(evals), out]) for out in ("", folder)
        )
        print(
            f"{evals:>10,} expensive {seconds:6.2f} s against {base:5.2f} s  "
            f"{(seconds - base) / evals * 1e6:6.1f} us each  "
            f"{memory:4.0f} MB  status {status_seconds(folder):.2f} s"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the sizes")
    scale = 10 if parser.parse_args().quick else 1
    for size in (250_000, 1_000_000):
        recorded(size // scale)
    under_way(1_000_000 // scale)
    for size in (5_000, 20_000):
        committed(size // scale)
