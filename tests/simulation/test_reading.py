"""The settings of `read`, on given texts."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detoolkit.errors import DetoolkitError
from detoolkit.simulation.responses import Doubt

BLOCKS = "".join(f"CASE {n}\nid u\n1 {n}.1\n2 {n}.3\n3 {n}.2\nmass = {n}0\n" for n in (5, 4, 6))
JSON = """starting [1/2]
{"result": {"parts": [{"mass": 1}, {"mass": 2.5}], "ok": true, "u": [3, 5, 4], "k": [[1, 2], [3, 4]],
 "wing.span": "7.5", "none": null, "twice": 1, "twice": 2}, "a.b": 1, "a": {"b": 2}}
done"""
SERIES = "time,T\n0,10\n1,20\n3,0\n3,50\n4,60"


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("TIP 9\nTIP  0.1E+01\n\n  5  2.3E-17 -2.9E-03", [1, 5, 2.3e-17, -2.9e-3]),
        ("TIP 1.0E+00-2.0E+00-0.1234-100+4.", [1, -2, -1.234e-101, 4]),
        ("TIP (U1,S11) node-3 x2.5 1,2;3mm", [1, 2, 3]),
        ("TIP\n *** RESULTS ***\n" + "*" * 40 + "\n1 info 2 financial", [1, 2]),
        ("TIP=\u22121.5 .5", [-1.5, 0.5]),
        ("TIP-1.5 2", [-1.5, 2]),
    ],
)
def test_numbers_are_counted_as_a_person_would(read, text, numbers):
    assert read(f'y[{len(numbers)}] after "TIP"', text)[0] == numbers
    with pytest.raises(DetoolkitError, match=f"it has {len(numbers)} number"):
        read(f'y[{len(numbers)}] after "TIP" skip=1', text)


@pytest.mark.parametrize("value", ["NaN", "-nan(ind)", "*******", "1.#INF", "-1.#IND00", "Infinity"])
def test_a_value_that_is_not_finite_shifts_no_other(read, value):
    assert read('y after "here" skip=2', f"here 1 {value} 3")[0] == [3]


def test_a_marker_ignores_the_width_of_blanks_and_ends_with_its_number(read):
    assert read('y after "step 1"', "step   1: 5\nstep 10: 6")[0] == [5]
    with pytest.raises(DetoolkitError, match="only 'STEP'"):
        read('y after "step"', "STEP 1")


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=6), st.sampled_from(" ,;\t\n"))
def test_any_printed_numbers_come_back(read, numbers, separator):
    assert read(f'y[{len(numbers)}] after "values:"', "values:" + separator.join(map(repr, numbers)))[0] == numbers


@pytest.mark.parametrize(
    ("statement", "text", "numbers"),
    [
        ('y after "CASE" column=u rows=2', BLOCKS, [6.3]),
        ('y[2] after "CASE" column=2 rows=2..3 occurrence=1', BLOCKS, [5.3, 5.2]),
        ('y after "CASE" column=2 rows=2..1+2 occurrence=2 take=min', BLOCKS, [4.2]),
        ('y[2] after "CASE" column=2 rows=[1, 2] occurrence=last', BLOCKS, [6.1, 6.3]),
        ('y[3] after "CASE" column=2 rows=1 occurrence=all', BLOCKS, [5.1, 4.1, 6.1]),
        ('y[6] after "CASE" column=2 skip=1 occurrence=all', BLOCKS, [5.3, 5.2, 4.3, 4.2, 6.3, 6.2]),
        ('y after "CASE" column=2 occurrence=all take=min', BLOCKS, [4.1]),
        ('y[3] after "CASE" column=2 occurrence=all take=max', BLOCKS, [5.3, 4.3, 6.3]),
        ('y[3] after "mass =" occurrence=ALL', BLOCKS, [50, 40, 60]),
        ('y after "mass =" occurrence=all take=sum', BLOCKS, [150]),
        ('y after "CASE" occurrence=2 skip=2', BLOCKS, [4.1]),
        ('y[2] after "f=" occurrence=all', "f=1 f=2", [1, 2]),
        ('y[2] after "re" occurrence=all column=2', "re re\n1 2\nre re\n3 4", [2, 4]),
        ('y path="result.parts[2].mass"', JSON, [2.5]),
        ('y path="result.ok"', JSON, [1]),
        ('y path="result.wing.span"', JSON, [7.5]),
        ('a, b[2] path="result.u"', JSON, [3, 5, 4]),
        ('y path="result.u" take=max', JSON, [5]),
        ('y[4] path="result.k"', JSON, [1, 2, 3, 4]),
        ('y path="result.k[2][1]"', JSON, [3]),
        ('y path="[2]"', "[1.5, 2.5]", [2.5]),
        ('y path="[1].a"', '[\n {"a": 2}\n]', [2]),
        ('y path="a"', '{"a": 1}\n{"a": 2}\n{"done": true}', [2]),
        ("y skip=0", "1.5 7", [1.5]),
        ("a, b", "1.5 7", [1.5, 7]),
        ('y after "gain"', "gain,1.5,7", [1.5]),
        ('y after "gain"', "gain,1,5,7", [1]),
        ('y after "gain"', "gain 1.5 phase = 3", [1.5]),
        ('y after "L2"', "L2 error = 1.5", [1.5]),
        ('y after "gain ="', "peak gain = 7\ngain = 1.5", [1.5]),
        ('y after "gain =" occurrence=last', "gain = 7\npeak gain = 1.5", [1.5]),
        ('y after "gain"', "print gain\nstep 7\nthe gain is 1.5", [1.5]),
        ('y after "gain"', "step 1 gain 7\nstep 2 gain 1.5", [1.5]),
        ('y after "step 1"', "step 1: 1.5\nstep 1.5: 7", [1.5]),
        ('y after "1 Hz"', "1 Hz 1.5\n11 Hz 7\n0.1 Hz 7", [1.5]),
        ('y after "u ="', "u =\n  1.5", [1.5]),
        ('y after "u ="', "u = np.float64(1.5)", [1.5]),
        ('y after "gain"', "gain power\n1.5 7", [1.5]),
        ('y after "gain" skip=1', "power gain\n7 1.5", [1.5]),
        ('a, b after "tip"', "tip: x = 1, y = 2", [1, 2]),
    ],
)
def test_a_place_gives_its_numbers_with_no_warning(read, statement, text, numbers):
    found, source = read(statement, text)
    assert (found, source.doubts) == (numbers, {})


@pytest.mark.parametrize(
    ("statement", "text", "words"),
    [
        ('y after "CASE" occurrence=4', BLOCKS, "occurrence=4, but 'CASE' occurs 3 times, from line 1 to line 13"),
        ('y[2] after "mass =" occurrence=all', BLOCKS, r"3 occurrences of 'mass =' give 3 number\(s\) to read, not 2"),
        ('y[6] after "CASE" occurrence=all', BLOCKS, "not 6"),
        (
            'y after "CASE" column=2 rows=1..4 take=min',
            BLOCKS,
            "line 13, the table has 3 rows, and ends before",
        ),
        ('y after "CASE" column=2 rows=5', BLOCKS, "ends before row 5"),
        ('y after "CASE" column=2 skip=3 take=min', BLOCKS, "no row to read"),
        ('y after "CASE" column=2 occurrence=1', "CASE\ndiverged\nCASE\n1 2", "on line 1, "),
        ('y after "f =" occurrence=1', "f =\nf = 2", "it has 0 number"),
        ('y after "gain ="', "gain = failed\npower = 3", "gives no value"),
        ('y after "gain"', "gain: n/a\n3", "gives no value"),
        ('y path="result.part"', JSON, "result is an object with parts, .* did you mean 'parts'"),
        ('y path="result.parts[3].mass"', JSON, "result.parts has 2 items"),
        ('y path="result.parts.mass"', JSON, "result.parts is a list of 2"),
        ('y path="result.parts[1]"', JSON, "an object with mass, not a number"),
        ('y path="result.none"', JSON, "null, not a number"),
        ('y path="result.twice"', JSON, "given twice"),
        ('y path="result.u"', JSON, "3 number.* take="),
        ('y path="a.b"', JSON, "names 2 values"),
        ('y path="a" take=max', '{"a": []}', "0 number"),
        ('y path="a"', "a = 1", "no JSON"),
        ('y path="a"', '{"a": 1}\n{"a": 2', "its JSON is broken"),
    ],
)
def test_a_place_that_is_not_there_is_refused(read, statement, text, words):
    with pytest.raises(DetoolkitError, match=words):
        read(statement, text)


@pytest.mark.parametrize(
    ("statement", "text", "doubt"),
    [
        ("y", '<?xml version="1.0"?>\n<stress>7</stress>', Doubt.NO_PLACE),
        ('y after "gain ="', "gain = 7\npeak gain = 1", Doubt.SEVERAL_MARKERS),
        ('y after "gain"', "gain = 7\nagain 1", Doubt.SEVERAL_MARKERS),
        ('y after "gain"', "gain = 7\ngain margin = 1", Doubt.SEVERAL_MARKERS),
        ('y after "gain"', "gain = 7\ngain_max = 1", Doubt.SEVERAL_MARKERS),
        ('y after "Nodes" column=2 take=min', "Nodes:\n1 0\n2 5\nNodes: (continued)\n3 1\n4 2", Doubt.SEVERAL_MARKERS),
        *(
            ('y after "gain ="', f"gain = {value}", Doubt.PART_OF_A_VALUE)
            for value in (
                "1,5",
                "1,500.25",
                "1 500",
                "1:30",
                "1+2j",
                "1k",
                "1/3",
                "1k7",
                "1.000 e 6",
                "- 1",
                "\u20131",
                "<1",
            )
        ),
        ('a, b after "u"', "u 1,5 2,5", Doubt.PART_OF_A_VALUE),
        ('y after "gain"', "gain (at 1 Hz) = 7", Doubt.PART_OF_A_LABEL),
        ('y after "time 2"', "time 2.1e1 7", Doubt.PART_OF_A_LABEL),
        ('y after "gain"', "result:\n  gain: 7\nlimits:\n  gain: 1", Doubt.SEVERAL_MARKERS),
        ('y after "rate"', "rate [1/s]: 7", Doubt.PART_OF_A_LABEL),
        ('y after "gain ="', "gain = diverged\npower = 1", Doubt.NO_VALUE),
        ('y after "gain ="', "gain = none, power = 1", Doubt.NO_VALUE),
        ('y after "gain ="', "gain = diverged after 1 step", Doubt.NO_VALUE),
        ('y after "gain"', "gain: diverged\npower: 1", Doubt.NO_VALUE),
        ('y after "gain"', "gain,,1", Doubt.NO_VALUE),
        ('y after "gain"', "gain1 = 7", Doubt.PART_OF_A_LABEL),
        ('y after "gain"', "gain at 1 Hz is 7", Doubt.PART_OF_A_LABEL),
        ('a, b after "tip"', "tip u(1) = 5 u(2) = 6", Doubt.PART_OF_A_LABEL),
        ('y[2] after "u ="', "u = 1k 2", Doubt.PART_OF_A_VALUE),
        ('y[2] after "u ="', "u =\n  1.0e+00 *\n\n  1.2  3.4", Doubt.PART_OF_A_VALUE),
        ('y after "gain"', "power gain\n1 7", Doubt.HEADER),
    ],
)
def test_a_second_reading_gets_a_warning(read, statement, text, doubt):
    numbers, source = read(statement, text)
    assert (numbers[0], doubt in source.doubts) == (1, True)


@pytest.mark.parametrize("falling", [False, True])
def test_a_column_is_interpolated_as_numpy_does_it(read, falling):
    generator = np.random.default_rng(1)
    times, heats = np.sort(generator.random(30)).tolist(), generator.random(30).tolist()
    rows = [f"{heat!r} {time!r}" for time, heat in zip(times, heats, strict=True)]
    text, at = "\n".join(["T time", *(rows[::-1] if falling else rows)]), [0.9, -1, times[4], 0.25, 2]
    numbers, _ = read('y[5] column="T" along="time" at=1..5 outside=nearest', text, at)
    assert numbers == pytest.approx(np.interp(at, times, heats), rel=1e-12)


def test_interpolation_takes_a_jump_and_an_end_that_is_missed_by_rounding(read):
    assert read("y[3] column=T along=time at=1..3", SERIES, [2, 3.5, 4 + 1e-14])[0] == [10, 55, 60]
    assert read("y column=T along=time at=1..2 take=mean", SERIES, [0.5, 1])[0] == [17.5]


@pytest.mark.parametrize(
    ("text", "at", "words"),
    [
        (SERIES, 4.01, "at=4.01 lies outside the table, which runs from 0 to 4; outside=nearest"),
        (SERIES, -1, "outside the table"),
        (SERIES, 3, "two values at 3"),
        (SERIES, math.nan, "at= has no value"),
        (f"{SERIES}\n2,0", 1, "turns between line 6, column 1 and line 7"),
        (f"{SERIES}\nnan,0", 1, "no finite value at line 7"),
    ],
)
def test_a_place_with_no_one_value_is_refused(read, text, at, words):
    with pytest.raises(DetoolkitError, match=words):
        read("y column=T along=time at=1", text, [at])
