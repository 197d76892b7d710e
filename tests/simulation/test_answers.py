"""Numbers found in text: by name, after a marker, and in a column."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detoolkit.simulation.responses import Answer, NoAnswer, answers_by_name, numbers_after

GAIN = [Answer("gain", None)]


@pytest.mark.parametrize(
    "line",
    [
        *("gain = 1.5", "GAIN: 1.5", "  1.5 Gain", "gain=1.5dB", "gain   =  0.15D+01 at= 3", "x=2, gain=1.5, y=3"),
        *(
            '{"gain": 1.5} ',
            "gain = 1.5, power = 2",
            "The gain: +1.5.",
            "gain = [1.5]",
            "gain = 1.5 m",
            "gain = 1.5m/s",
        ),
    ],
)
def test_the_last_line_that_names_an_answer_counts(line):
    decoys = "max_gain = 7\ngain2 = 7\nv.gain = 7\nloop-gain: 7\n7 gain stages\ngain == 7\ngain:\n7\nagain = 7"
    assert answers_by_name(f"gain = 9\n{line}\n{decoys}\ndone", GAIN) == [[1.5]]


@pytest.mark.parametrize("value", ["1,5", "1,500.2", "1.5k", "2Meg", "1.2.3", "1/2", "failed", "[1, 2]"])
def test_a_value_that_is_not_plain_is_neither_cut_short_nor_replaced_by_an_earlier_one(value):
    with pytest.raises(NoAnswer, match="the line 'gain = "):
        answers_by_name(f"gain = 9\ngain = {value}\ndone", GAIN)


@pytest.mark.parametrize("value", ["NaN", "-nan(ind)", "*******", "1.#INF", "-1.#IND00", "Infinity"])
def test_a_value_that_is_not_finite_is_seen(value):
    assert not math.isfinite(answers_by_name(f"gain = 9\ngain = {value}\ndone", GAIN)[0][0])
    assert numbers_after(f"here 1 {value} 3", "here", 2, 1) == [3]


@pytest.mark.parametrize("lines", [0, 2857, 2858, 9000])
def test_an_answer_is_found_however_much_is_printed_after_it(lines):
    assert answers_by_name("gain = 9\n" * 5000 + "gain = 1.5" + "\nstep 1" * lines, GAIN) == [[1.5]]


def test_vectors_and_names_that_differ_only_in_case():
    wanted = [Answer("u", 3), Answer("r", None), Answer("R", None), Answer("v", 2)]
    assert answers_by_name("U = [1, -2, 3e0] mm\nR = 4\nr = 5\n6 7 v\nend", wanted) == [[1, -2, 3], [5], [4], [6, 7]]


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("TIP 9\nTIP  0.1E+01\n\n  5  2.3E-17 -2.9E-03", [1, 5, 2.3e-17, -2.9e-3]),
        ("TIP 1.0E+00-2.0E+00-0.1234-100+4.", [1, -2, -1.234e-101, 4]),
        ("TIP (U1,S11) node-3 x2.5 1,2;3mm", [1, 2, 3]),
        ("TIP\n *** RESULTS ***\n" + "*" * 40 + "\n1 info 2 financial", [1, 2]),
        ("TIP=\u22121.5 .5", [-1.5, 0.5]),
    ],
)
def test_numbers_are_counted_as_a_person_would(text, numbers):
    assert numbers_after(text, "TIP", 0, len(numbers)) == numbers
    with pytest.raises(NoAnswer, match=f"it has {len(numbers)} number"):
        numbers_after(text, "TIP", 1, len(numbers))


def test_a_marker_ignores_the_width_of_blanks_and_ends_with_its_number():
    assert numbers_after("step   1: 5\nstep 10: 6", "step 1", 0, 1) == [5]
    with pytest.raises(NoAnswer, match="only 'STEP'"):
        numbers_after("STEP 1", "step", 0, 1)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=6), st.sampled_from(" ,;\t\n"))
def test_any_printed_numbers_come_back(numbers, separator):
    assert numbers_after("values:" + separator.join(map(repr, numbers)), "values:", 0, len(numbers)) == numbers
