"""The responses after `gives`: on the last line, by label, and in JSON."""

import json
import math

import pytest

from detoolkit.errors import DetoolkitError
from detoolkit.simulation.labels import read_given
from detoolkit.simulation.responses import Doubt, Response


def gain(output):
    """Its value, and the kinds of doubt about it."""
    (source,) = read_given(output, [Response("gain", None)])
    return source.readings[0].value, list(source.doubts)


@pytest.mark.parametrize(
    "line",
    [
        *("gain = 1.5", "GAIN: 1.5", "  1.5 Gain", "gain=1.5dB", "gain   =  0.15D+01 at= 3", "x=2, gain=1.5, y=3"),
        *('{"gain": 1.5} ', "gain = 1.5, power = 2", "gain: +1.5.", "gain = [1.5]", "gain = 1.5 m", "gain = 1.5m/s"),
        *("mode=fast gain=1.5", "[INFO] gain = 1.5", "gain = 1.5 +/- 0.1", "gain = 1.5J", "gain = 1.5 in 20 s"),
        *("gain = 1.5eV", "gain = 1.5m2"),
    ],
)
def test_the_last_exact_label_counts(line):
    decoys = "max_gain = 7\ngain2 = 7\nv.gain = 7\nloop-gain: 7\n7 gain stages\ngain == 7\ngain:\n7\nagain = 7"
    assert gain(f"gain = 9\n{line}\n{decoys}\ndone")[0] == 1.5


@pytest.mark.parametrize(
    "longer",
    ["peak gain = 7", "Time to compute gain: 0.02 s", "peak  gain = 7", "peak (dB) gain = 7", "x=2 peak gain=7"],
)
def test_an_exact_label_beats_a_longer_one(longer):
    assert gain(f"gain = 1.5\n{longer}") == (1.5, [Doubt.LONGER_LABEL])
    assert gain(f"{longer}\ngain = 1.5") == (1.5, [])


@pytest.mark.parametrize(
    "output",
    [
        "The gain: +1.5.",
        "total gain = 9\ntotal gain = 1.5",
        "iteration 1: gain = 9\niteration 2: gain = 1.5",
        "iteration 1: gain = 9\ngain = 1.5",
        "gain = 1.5\nfinal gain = 1.5",
        "gain: found by a sweep\ngain = 1.5",
        "gain = 1.5\nerror in gain: small",
        "gain = 1.4987\n1.5",
        "step 1:\n  gain: 9\nstep 2:\n  gain: 1.5",
        "== step 1 ==\ngain = 9 dB at 5 Hz\n== step 2 ==\ngain = 1.5 dB at 6 Hz",
        "gain (dB) = 9\ngain = 1.5",
        "gain is 1.5\n1.5",
        "gain =\n\n    1.5000",
        "gain = 1.5, 3 iterations",
    ],
)
def test_one_sensible_reading_gets_no_warning(output):
    assert gain(output) == (1.5, [])


@pytest.mark.parametrize(
    ("output", "doubt"),
    [
        ("gain = 0.52\n1.5", Doubt.LAST_LINE),
        ("gain = failed\n1.5", Doubt.LAST_LINE),
        ('gain = 0.52\n{"gain": 1.5}', Doubt.LAST_LINE),
        ("peak gain = 7\nleast gain = 1.5", Doubt.SEVERAL_LABELS),
        ("result: gain = 7\nlimit: gain = 1.5", Doubt.SEVERAL_LABELS),
        ("gain = 7\nGain = 1.5", Doubt.SEVERAL_LABELS),
        ("result:\n  gain: 7\nlimits:\n  gain: 1.5", Doubt.SEVERAL_LABELS),
        ("[result]\ngain = 7\n[limits]\ngain = 1.5", Doubt.SEVERAL_LABELS),
        ("{'result': {'gain': 7}, 'limits': {'gain': 1.5}}", Doubt.SEVERAL_LABELS),
        ('{"history": [{"gain": 7}, {"gain": 1.5}]}', Doubt.SEVERAL_LABELS),
        ("gain = 1.5\ngain = diverged", Doubt.NO_VALUE),
        ("gain = 1.5\ngain = \ndone", Doubt.NO_VALUE),
        ("gain = diverged\nTime to compute gain: 1.5 s", Doubt.NO_VALUE),
        ("gain is 7\n1.5", Doubt.LAST_LINE),
        ("gain =\n  1.0e+03 *\n\n  1.5", Doubt.LAST_LINE),
        ("gain = 1.5\n95% gain = 7", Doubt.LONGER_LABEL),
        ("gain = 7\n# gain = 1.5", Doubt.SEVERAL_LABELS),
        ("gain = 7 dB\ngain = 1.5 V/V", Doubt.SEVERAL_LABELS),
        ("gain = 7\ngain = 1.5 (limit)", Doubt.SEVERAL_LABELS),
        ("Result:\ngain = 7\nLimits:\ngain = 1.5", Doubt.SEVERAL_LABELS),
        ("== Result ==\ngain = 7\n== Limits ==\ngain = 1.5", Doubt.SEVERAL_LABELS),
        ('{"result": {"gain": {"value": 7}}, "limits": {"gain": 1.5}}', Doubt.SEVERAL_LABELS),
        ('{"result": {"gain": 1.5}, "units": {"gain": "dB"}}', Doubt.SEVERAL_LABELS),
        ("gain (dB) = 7\nTime to compute gain: 1.5 s", Doubt.NO_VALUE),
        ("gain = 1.5\ngain ..... 7", Doubt.NO_VALUE),
        *(
            (f"gain = 1.5{rest}", Doubt.PART_OF_A_VALUE)
            for rest in (" 2.5", "-2.5", ", 2.5", " 2.5 dB", " / 4", " + 2", " to 2", "*pi", " ft 11 in", " million")
        ),
    ],
)
def test_a_second_reading_gets_a_warning(output, doubt):
    assert gain(output) == (1.5, [doubt])


def test_a_last_line_under_its_names_in_another_order_gets_a_warning():
    wanted = [Response("lift", None), Response("drag", None)]
    for above in ("drag lift", "drag [N], lift [N]\n-----\n3 4"):
        assert [list(each.doubts) for each in read_given(f"{above}\n1 2", wanted)] == [[Doubt.LAST_LINE], []]
    assert [list(each.doubts) for each in read_given("lift drag\n1 2", wanted)] == [[], []]


@pytest.mark.parametrize(
    "value",
    [
        *("1,5", "1,500.2", "1.5k", "2Meg", "1.2.3", "1/2", "failed", "[1, 2]", "1 500", "12 500.5 kg", "1\u202f500"),
        *("1'500", "1_500", "1:30", "0m1.5s", "1 h 30 min", "1.5+2j", "1.5 - 2i", "(1.5+2j)", "50+j25", "2j", "0x1F"),
        *("1.5 x 10^3", "1.5*10**3", "1.5\u00d710\u00b3", "10^3", "10\u00b2", "1.5 x 10-3", "1\u00bd", "1\u00b75"),
        *("1.5e", "1.5e-", "1.5 E+03", "1.5E 03", "1.000 e 6", "1.5Q+03", "1.5(3)e-3", "12\u00b030'"),
        *("1.5 + 2.0im", "1.5 + 2*I", "0b101", "1 day, 2:03:04", "1\uff0e5", "1\uff0c500"),
    ],
)
def test_a_value_that_is_not_plain_is_neither_cut_short_nor_replaced_by_an_earlier_one(value):
    with pytest.raises(DetoolkitError, match=r"the line .gain = "):
        gain(f"gain = 9\ngain = {value}\ndone")


@pytest.mark.parametrize("value", ["NaN", "-nan(ind)", "*******", "1.#INF", "-1.#IND00", "Infinity"])
def test_a_value_that_is_not_finite_is_seen(value):
    assert not math.isfinite(gain(f"gain = 9\ngain = {value}\ndone")[0])


@pytest.mark.parametrize("lines", [0, 2857, 2858, 9000])
@pytest.mark.parametrize("line", ["step 1", "peak gain = 7"])
def test_a_response_is_found_however_much_is_printed_after_it(line, lines):
    assert gain("gain = 9\n" * 5000 + "gain = 1.5" + f"\n{line}" * lines)[0] == 1.5


def test_a_last_line_of_json_shows_its_rivals_and_refuses_a_key_with_two_values():
    (source,) = read_given('{"gain": 1.5, "limits": {"gain": 7}}', [Response("gain", None)])
    assert source.notes == ["not taken: limits.gain"]
    with pytest.raises(DetoolkitError, match="gain is given twice"):
        gain('{"gain": 1.5, "gain": 7}')


def test_vectors_and_names_that_differ_only_in_case():
    wanted = [Response("u", 3), Response("r", None), Response("R", None), Response("v", 2)]
    sources = read_given("U = [1, -2, 3e0] mm\nR = 4\nr = 5\n6 7 v\nend", wanted)
    assert [[each.value for each in source.readings] for source in sources] == [[1, -2, 3], [5], [4], [6, 7]]
    assert [source.readings[0].place for source in sources] == ["line 1", "line 3", "line 2", "line 4"]


@pytest.mark.parametrize("indent", [None, 0, 2])
@pytest.mark.parametrize("frame", ["JSON", "[1/2] meshing\nresult: JSON\ndone"])
def test_json_is_read_by_its_structure(indent, frame):
    def printed(document):
        return frame.replace("JSON", json.dumps(document, indent=indent))

    with pytest.raises(DetoolkitError, match=r"baseline\.gain, result\.gain and limits\.gain; choose one .* path="):
        gain(printed({"baseline": {"gain": 2}, "result": {"gain": 1.5}, "limits": {"gain": 7}}))
    assert gain(printed({"gain": 1.5, "limits": {"gain": 7}})) == (1.5, [])
    assert gain(printed({"result": {"gain": 1.5}})) == (1.5, [])
    (source,) = read_given(printed({"result": {"u": [1, 2]}}), [Response("u", 2)])
    assert [each[:2] for each in source.readings] == [(1, "result.u[1]"), (2, "result.u[2]")]
