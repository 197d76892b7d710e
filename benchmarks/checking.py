"""How long scripts take to check: python benchmarks/checking.py

An editor checks a script again at each keystroke. The other scripts are at the limits of docs/language.md.
Times are processor times, so that a busy machine changes them little.
"""

import statistics
import time

from detoolkit.language import Script, diagnose

PART = """problem tank{i}
    var r, h in [0.1, 2]        # metres
    var ribs in 0..8
    var sheet in {{2, 3, 4.5}}
    var steel in {{"s235", "s355"}}
    var x[10] in [0, 1]
    let strength = if(steel == "s235", 235, 355)
    let area = 2 * pi * r * (r + h)
    minimize cost = area * sheet + 3 * ribs + sum(x[2..10]^2)
    maximize volume = pi * r^2 * h
    require h <= 3 * r
    require 800 * r / sheet <= strength
end

set runs=3
solve tank{i}, zdt1 with de.nsga(CR=0.6), de.moead F=[0.4, 0.5] as study{i}
table study{i} metrics=[hv] to "table{i}.md"
compare study{i} by scheme
plot front study{i}
pick study{i} knee
"""
BLOCK = "problem p\nvar x[{}] in [0, 1]\n{}\nend\nsolve p"
AT_THE_LIMITS = {
    "100,000 configurations, by run options": f"solve zdt1 seed={[*range(1000)]} pop={[*range(10, 110)]}\ntable",
    "100,000 configurations, by scheme options": (
        f"solve zdt1 with de.nsga F={[i / 1000 for i in range(1, 1001)]} CR={[i / 100 for i in range(100)]}"
    ),
    "90,000 solve statements": "solve zdt1\n" * 90_000,
    "100,000 table statements": "solve zdt1\n" + "table\n" * 100_000,
    "10,000 tables of 10,000 configurations": f"solve zdt1 seed={[*range(10_000)]}\n" + "table metrics=gd\n" * 10_000,
    "a sum of 39,000 terms": BLOCK.format(9, "minimize " + " + ".join(["x[1]"] * 39_000)),
    "28,000 constraints": BLOCK.format(9, "minimize x[1]\n" + "require x[2] <= 1\n" * 28_000),
    "100,000 variables": BLOCK.format(
        100_000, "minimize sum(x)\nrequire sum(x) == 1\nrequire x[1..99999] <= x[2..100000]"
    ),
    "14,000 problems": "".join(f"problem p{i};var x in[0,1];minimize x;end\n" for i in range(14_000)),
}


def seconds(text: str, editor: bool = False) -> float:
    began = time.process_time()
    checked = diagnose(Script(text), editor=editor)
    assert checked.plan, checked.diagnostics[0]
    return time.process_time() - began


if __name__ == "__main__":
    text = "".join(PART.format(i=i) for i in range(10))
    again = statistics.median([seconds(f"{text}# {i}", editor=True) for i in range(22)][1:])
    print(f"{'200 lines again, in an editor':<44}{again * 1000:6.1f} ms")
    for name, text in AT_THE_LIMITS.items():
        print(f"{name:<44}{seconds(text):6.1f} s", flush=True)
