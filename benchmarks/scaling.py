"""How time and memory grow with the population and with the budget: python benchmarks/scaling.py

Each figure is the median of five fresh processes, which time the run alone and report their peak
resident memory.
"""

import json
import statistics
import subprocess
import sys

PROGRAM = """
import json, resource, sys, time, detoolkit
problem, scheme, options = json.loads(sys.argv[1])
detoolkit.solve(problem, scheme, evals=10_000)  # Does the imports. A smaller budget would load the models too.
began = time.perf_counter()
detoolkit.solve(problem, scheme, **options)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def compare(problem: str, scheme: str, small: dict[str, int], large: dict[str, int]) -> None:
    samples: list[list[float]] = []
    for _ in range(5):
        commands = [[sys.executable, "-c", PROGRAM, json.dumps([problem, scheme, each])] for each in (small, large)]
        samples.append([float(word) for command in commands for word in subprocess.check_output(command).split()])
    seconds, megabytes, more_seconds, more_megabytes = map(statistics.median, zip(*samples, strict=True))
    print(
        f"  {problem:<6}{scheme:<9}{seconds:6.2f} s to {more_seconds:6.2f} s ({more_seconds / seconds:4.1f} times)"
        f"{megabytes:6.0f} MB to {more_megabytes:.0f} MB"
    )


if __name__ == "__main__":
    schemes = sys.argv[1:] or ["de.nsga", "de.moead", "de.auto"]
    print("pop = archive, from 1,000 to 10,000")
    for scheme in schemes:
        compare("zdt1", scheme, {"pop": 1000, "archive": 1000}, {"pop": 10_000, "archive": 10_000})
    print("evaluations, from 25,100 to 251,000")
    for scheme in schemes:
        for problem in ("zdt1", "dtlz2"):
            compare(problem, scheme, {"evals": 25_100}, {"evals": 251_000})
