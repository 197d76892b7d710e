"""Generated outputs with known values and distractors. The result is that value, a warning or a refusal."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detoolkit.errors import DetoolkitError
from detoolkit.simulation.labels import read_given
from detoolkit.simulation.responses import Response

FORMATS = ["{!r}", "{:.3f}", "{:+.4e}", "{:12.5E}", "{:.0f}", "{:g}"]
# Each pair is a number as it is printed, and its value. No distractor's value is among them.
printed = st.builds(str.format, st.sampled_from(FORMATS), st.floats(-5e3, 5e3)).map(lambda text: (text, float(text)))
NOISE = ["", "-" * 30, "*** SOLVER 2.1 ***", "step 3 of 12", "[7/9] meshing", "elapsed: 0:00:41", "S11 = 77777 dB"]
MENTIONS = ["max_gain = 77777", "regain: 77777", "v.gain=77777", "77777 gain stages", "computing the gain"]
LONGER = ["peak gain = 77777", "Time to compute gain: 77777 s", "gain margin = 77777", "DC  gain : 77777"]
RIVALS = ["88888", "limit: gain = 77777", "GAIN = 77777", '{"limits": {"gain": 77777}}', "[limits]\ngain = 77777"]
LABELS = ["gain = {}", "gain={}", "  gain : {} dB", "gain\t=\t{}  (converged)", "n=3, gain={}, m=4"]


def around(line, distractors):
    others = st.lists(st.sampled_from(distractors), max_size=5)
    return st.builds(lambda above, below: "\n".join([*above, line, *below]), others, others)


def gives(text):
    (source,) = read_given(text, [Response("gain", None)])
    return [source.readings[0].value], source


def unwarned(reader, *arguments):
    """The numbers that are read in silence, or None."""
    try:
        numbers, source = reader(*arguments)
    except DetoolkitError:
        return None
    return None if source.doubts else numbers


@given(st.data(), printed, st.sampled_from(LABELS))
def test_an_exact_label_is_found_among_longer_ones(data, number, label):
    assert gives(data.draw(around(label.format(number[0]), NOISE + MENTIONS + LONGER)))[0] == [number[1]]


@given(st.data(), printed, st.sampled_from(LABELS))
def test_a_later_rival_is_never_taken_in_silence(read, data, number, label):
    later = data.draw(st.lists(st.sampled_from(NOISE + MENTIONS + LONGER + RIVALS), max_size=5))
    text = "\n".join([label.format(number[0]), *later])
    assert unwarned(gives, text) in ([number[1]], None)
    assert unwarned(read, 'y after "gain"', text) in ([number[1]], None)


@given(
    st.integers(1_000, 10**9), st.sampled_from(",'_ \u00a0\u202f"), st.sampled_from(LABELS), st.sampled_from(["", "-"])
)
def test_a_number_in_groups_is_never_cut_short_in_silence(read, number, mark, label, sign):
    text = label.format(sign + f"{number:,}".replace(",", mark))
    assert unwarned(gives, text) is unwarned(read, 'y after "gain"', text) is None


@given(
    st.data(),
    st.lists(st.lists(printed, min_size=2, max_size=4), min_size=1, max_size=4),
    st.sampled_from(["  ", ",", ";", "\t", " | "]),
    st.sampled_from(["", "\n" + "-" * 20]),
)
def test_each_block_gives_its_own_rows(read, data, blocks, separator, rule):
    text = ""
    for case, rows in enumerate(blocks, 1):
        table = "\n".join(f"{i}{separator}{cell}{separator}77777" for i, (cell, _) in enumerate(rows, 1))
        text += (
            data.draw(around(f"CASE {case}\nid{separator}u{separator}v{rule}\n{table}\n\nend of case", NOISE)) + "\n"
        )
    values = [[value for _, value in rows] for rows in blocks]
    column, k = data.draw(st.sampled_from(["column=2", "column=u"])), data.draw(st.integers(1, len(blocks)))
    for size, settings, expected in [
        (len(blocks), "occurrence=all rows=2", [rows[1] for rows in values]),
        (len(blocks), "occurrence=all take=max", [max(rows) for rows in values]),
        (2, f"occurrence={k} rows=1..2", values[k - 1][:2]),
        (len(values[-1]), "", values[-1]),
    ]:
        assert read(f'y[{size}] after "CASE" {column} {settings}', text)[0] == expected


@given(
    st.data(),
    printed,
    st.lists(st.sampled_from(["result", "wing.root", "\u00e9tat", 1, 3]), max_size=4),
    st.sampled_from([None, 0, 2, "\t"]),
)
def test_a_json_path_finds_its_value_among_others_of_that_name(read, data, number, steps, indent):
    document, path = {"gain": number[1], "limits": {"gain": 77777}}, ".gain"
    for step in steps:
        if isinstance(step, int):
            document, path = [*[{"gain": 77777}] * (step - 1), document, 77777], f"[{step}]{path}"
        else:
            document, path = {"baseline": {"gain": 77777}, step: document}, f".{step}{path}"
    text = data.draw(around(json.dumps(document, indent=indent), NOISE))
    assert unwarned(read, f'y path="{path.removeprefix(".")}"', text) == [number[1]]
    assert unwarned(gives, text) in ([number[1]], None)


@pytest.mark.parametrize("statement", ["y", 'y[2] after "a" occurrence=all', 'y path="a[1]"', "y column=2 take=max"])
@given(st.lists(st.sampled_from([*'a12.,=:[]{}"*-e \n\f', "gain", "nan", '{"a":', "1e999"])).map("".join))
def test_any_text_is_read_or_refused(read, statement, text):
    for numbers in (unwarned(gives, text), unwarned(read, statement, text)):
        assert numbers is None or all(isinstance(each, float) for each in numbers)
