"""Any text gives the checker a plan or a diagnostic, never a traceback."""

import re
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from detoolkit.language import Script, ScriptError, check
from detoolkit.plan import Plan

SCRIPT = """
output "results"
set runs=2 seed=random metrics=[ef, hv]
problem p
    let n = 3
    var x[n], y in [0, 1]
    var k in -1..4
    var s in {2, 4.5}
    run "sim {x} {x[2]} --k={k} {dir}" gives a, b[2] timeout=5
    minimize f = sum(x[2..n]^2) / -y + if(a > 1, b[1], s)
    maximize a
    var steel in {"s235", "s355"}
    var tour in permutation(len(x))
    var r[2] in [1, [5, 9]] log
    var wall in [0, 1] step 0.1
    data km from "../../examples/tour/km.csv"
    let pairs = km[tour, [tour[2..3], 1]] @ cumsum(x) + km["depot", 2] * km[tour[1]] @ km @ km.depot
    require if(steel == "s235", wall, r[1]) <= 2 * sum(x) - 1
    require 0 <= x <= max(y, 0.5)
end
solve zdt1, dtlz2(objectives=2) with de.nsga(mutation=current_to_pbest(p=[0.1, 0.2])), spea(pop=8)
    F=[0.4, 0.5] reference=[2, 2] as study
solve p evals=200 as own
table study, own rows=[problem, pop] scheme=spea(pop=8) to "t.md"
compare study by scheme, F metric=igd
plot front own axes=[1, a] run=2 to "f.png"
export what=points to "p.csv"
expect study mean(ef) < -0.5 problem=zdt1
pick own by weights=[1, 2] where x[1] < 1 and steel == "s355"
"""
PIECES = re.findall(r'"[^"]*"|[\w.]+|\s+|.', SCRIPT)
ODD = ["1e999", "9" * 5000, "1e18", "0", "-", "[]", "()", '""', '"\0"', '"' + "a" * 300 + '.csv"', "none", "inf", ";"]
WORDS = st.sampled_from(sorted({*PIECES, *ODD, "knee", "use", "start", "report", "true", "'", "\\"}))
EDITS = st.tuples(st.integers(0, len(PIECES) - 1), st.integers(0, 3), st.lists(WORDS, max_size=2))


def assert_plan_or_diagnostic(text):
    try:
        assert isinstance(check(Script(text, "t.dex", Path(__file__).parent)), Plan)
    except ScriptError as error:
        assert re.match(r"t\.dex:\d+:\d+: (error|warning): \S", str(error))


def test_the_script_that_is_damaged_below_is_right():
    assert len(check(Script(SCRIPT, folder=Path(__file__).parent)).tasks) == 2 * (2 * 2 + 1) + 1


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.text())
def test_any_characters(text):
    assert_plan_or_diagnostic(text)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(WORDS, max_size=25))
def test_any_words_of_the_language(words):
    assert_plan_or_diagnostic(" ".join(words))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_a_right_script_with_any_damage(edits):
    pieces = list(PIECES)
    for place, removed, added in edits:
        pieces[place : place + removed] = added
    assert_plan_or_diagnostic("".join(pieces))
