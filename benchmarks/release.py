"""Cheap runs beside those of another install, such as the last release: their times, and whether results are identical.

Usage: python benchmarks/release.py PYTHON-OF-THE-OTHER-INSTALL
"""

import json
import subprocess
import sys
import tempfile

ROUNDS = 9
CHILD = """
import hashlib, json, time
import detoolkit

def one_point(x):
    return x[0], 1 - x[0] + x[1]

line = detoolkit.Problem(one_point, [(0, 1)] * 5, 2, vectorized=False)
calls = {
    "zdt1, de.nsga": lambda: detoolkit.solve("zdt1", "de.nsga"),
    "zdt1, de.moead": lambda: detoolkit.solve("zdt1", "de.moead"),
    "zdt1, nsga2": lambda: detoolkit.solve("zdt1", "nsga2"),
    "osy (6 constraints), de.nsga": lambda: detoolkit.solve("osy", "de.nsga"),
    "a one-point function, de.nsga": lambda: detoolkit.solve(line, "de.nsga", generations=100),
    "a script of 5 runs": lambda: detoolkit.execute("solve zdt1 with de.nsga runs=5 metrics=hv", workers=1).runs[4],
}
found = {}
for name, call in calls.items():
    seconds = []
    for _ in range(6):
        began = time.process_time()
        result = call()
        seconds.append(time.process_time() - began)
    found[name] = min(seconds), hashlib.sha256(result.x.tobytes()).hexdigest()
print(json.dumps(found))
"""


def measure(python: str) -> dict[str, tuple[float, str]]:
    with tempfile.TemporaryDirectory() as away:  # Or the checkout would shadow the other install.
        printed = subprocess.run([python, "-c", CHILD], cwd=away, capture_output=True, text=True, check=True).stdout
    return json.loads(printed)


def main(other: str) -> None:
    rounds = [(measure(sys.executable), measure(other)) for _ in range(ROUNDS)]
    print("| run | ms | the other's ms | ratio | identical results |\n|---|--:|--:|--:|---|")
    for name in rounds[0][0]:
        ours, theirs = (min(pair[side][name][0] for pair in rounds) for side in (0, 1))
        same = rounds[0][0][name][1] == rounds[0][1][name][1]
        print(f"| {name} | {1000 * ours:.1f} | {1000 * theirs:.1f} | {ours / theirs:.2f} | {'yes' if same else 'no'} |")


if __name__ == "__main__":
    main(sys.argv[1])
