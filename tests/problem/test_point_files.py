import numpy as np
import pytest

from detoolkit import Choice, DetoolkitError, Permutation, Problem, Real
from detoolkit.problem.point_files import read_known, read_points, read_sheet
from detoolkit.problem.simulator import ManualSimulator

VARIABLES = {"steel": Choice(["=a", "Mild steel", "6061"]), "wall": Real(0.5, 4, step=0.1)}
PLAIN = Problem(None, VARIABLES, ["mass"], ["fits"])
MEASURED = Problem(
    None, VARIABLES, ["cost"], answers=["sag", "hours"], simulator=ManualSimulator(lambda x, a: a[:, :1] * a[:, 1:], 2)
)


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "p.csv").write_text(text)
        return tmp_path / "p.csv"

    return saved


@pytest.mark.parametrize(
    "text",
    [
        "Mild steel,0.7\n=a,1.5\n6061,4\n",
        "Wall [mm];Steel\n0,7;MILD STEEL\n1,5;'=a\n4;6061,0\n",
        "steel\twall\n\tmm\nmild steel\t0.7\n=a\t1.5\n6061\t4\n",
        "# wall,steel\n0.7,Mild steel\n1.5,=a\n4,6061\n",
    ],
)
def test_start_points_hold_words(saved, text):
    assert read_points(saved(text), PLAIN).tolist() == [[1, 0.7], [0, 1.5], [2, 4]]


def test_a_file_of_words_alone(saved):
    problem = Problem(None, {"a": Choice(["on", "off"]), "b": Choice([True, False])}, 1)
    assert read_points(saved("b,a\nTRUE,off\nfalse,on\n"), problem).tolist() == [[1, 1], [0, 0]]


@pytest.mark.parametrize(
    "text", ["tour[1],tour[2],tour[3]\n3,1,2\n", "3 1 2\n", 'n,tour\n1,"[3, 1, 2]"\n', "tour\n3 1 2\n"]
)
def test_an_order_stands_in_its_own_columns_or_in_one(saved, text):
    assert read_points(saved(text), Problem(None, {"tour": Permutation(3, first=1)}, 1)).tolist() == [[3, 1, 2]]


def test_an_unknown_word_is_refused_with_its_line(saved):
    with pytest.raises(DetoolkitError, match=r"p\.csv:3: steel cannot be 'mild stel'; did you mean 'Mild steel'"):
        read_points(saved("steel,wall\n=a,1\nmild stel,1\n"), PLAIN)


def test_known_points_get_their_outputs_from_their_answers(saved):
    known = read_known(saved("hours,sag,wall,steel\n2,3,1,=a\n,,2,=a\nFailed,,3,=a\n"), MEASURED)
    np.testing.assert_array_equal(known.outputs, [[6], [np.nan]])
    assert (known.x[:, 1].tolist(), known.failed.tolist()) == ([1, 3], [False, True])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("steel,wall,mass\n=a,1,2\n", "no column for the output fits"),
        ("steel,wall,mass,fits\n=a,1,2,\n", ":2: this row has only some of its results"),
        ("steel,wall,mass,fits\n=a,1,2,O.1\n", ":2: column 'fits' holds 'O.1'"),
        ("steel,wall,mass,fits\n=a,9,2,0\n", ":2: the known point has wall = 9"),
    ],
)
def test_a_known_file_that_lacks_something_is_refused(saved, text, message):
    with pytest.raises(DetoolkitError, match=message):
        read_known(saved(text), PLAIN)


def test_a_sheet_tells_done_pending_failed_and_extra_rows_apart(saved):
    text = 'id,steel,wall,sag,hours,note\n1.0,=a,0.55,3,2,"two\nlines"\n2,=a,1\n3,=a,1,failed,,\n,6061,1,4,,\n'
    done, pending, failed, extra = read_sheet(saved(text), MEASURED.schema)
    assert (done.id, done.x.tolist(), done.answers.tolist()) == (1, [0, 0.55], [3, 2])
    assert (pending.line, pending.answers, pending.failed, pending.partial) == (4, None, False, False)
    assert (failed.failed, extra.id, extra.partial) == (True, None, True)
