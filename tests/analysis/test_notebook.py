import dataclasses
import sys

import numpy as np
import pytest

import detoolkit
from detoolkit.errors import DetoolkitError, OptionError
from detoolkit.plan.outputs import Expect, Plot, Table
from detoolkit.results import Results


def test_designs_and_frames_hold_what_the_user_wrote(pipe):
    result = pipe.load()
    assert result.designs[1] == {
        "bore": 10,
        "wall": 1.1,
        "steel": "s355",
        "ribs": 2,
        "order": [3, 1, 2],
        "cost": 2,
        "f2": 30,
    }
    assert pipe.designs == result.designs
    frame = result.to_pandas()
    assert list(frame) == ["bore", "wall", "steel", "ribs", "order[1]", "order[2]", "order[3]", "cost", "f2"]
    assert frame.iloc[1].tolist() == [10, 1.1, "s355", 2, 3, 1, 2, 2, 30]
    assert frame.ribs.dtype.kind == "i"
    assert list(result.to_pandas(details=True))[-4:] == ["stress", "mass", "stress <= 140", "folder"]


def test_results_give_a_frame_of_points_of_runs_or_of_evaluations(pipe, make):
    frame = Results(make([1, 2], F=0.4) + make([3], F=0.5)).to_pandas()
    assert frame.groupby(["F", "run"]).f1.sum().tolist() == [1.5] * 3
    assert Results(make([1, None])).to_pandas("metrics").err.fillna(-1).tolist() == [1, -1]
    assert Results([pipe]).to_pandas("evaluations").status.tolist() == ["ok"] * 3 + ["infeasible", "failed", "skipped"]
    with pytest.raises(OptionError, match="did you mean 'points'"):
        Results([pipe]).to_pandas("point")


def test_without_pandas_the_error_says_what_to_install(pipe, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(DetoolkitError, match="pip install pandas"):
        pipe.load().to_pandas()


def test_a_result_plots_its_front_and_its_convergence(tmp_path):
    result = detoolkit.solve("zdt1", "de.nsga", pop=10, generations=5, metrics="hv", reference=[2, 10])
    figure = result.plot(to=tmp_path / "front.svg", title="mine")
    assert np.array_equal(figure.axes[0].lines[0].get_xydata(), result.f)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "mine" in (tmp_path / "front.svg").read_text()
    curve = result.plot("convergence").axes[0].lines[0].get_xydata()
    assert curve[-1].tolist() == [60, pytest.approx(result.metrics["hv"])]


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("frnt", {}, "did you mean 'front'"),
        ("front", {"axis": [1]}, "did you mean 'axes'"),
        ("box", {}, "compares runs"),
        ("convergence", {"metric": "igd"}, "needs the true front"),
    ],
)
def test_a_wrong_plot_is_refused_with_its_cause(pipe, kind, options, message):
    with pytest.raises(OptionError, match=message):
        pipe.load().plot(kind, **options)


def test_results_plot_with_the_statements_filters(make):
    figure = Results(make([1, 2], scheme="a") + make([3, 4], scheme="b")).plot("box", scheme="b")
    assert [text.get_text() for text in figure.axes[0].get_yticklabels()] == ["b"]


def test_html_shows_the_designs_and_keeps_text_as_text(pipe, make, show, tmp_path):
    name = "<img onerror=alert(1)>"
    html = dataclasses.replace(pipe.load(), warnings=(name,))._repr_html_()
    assert "s235 and s355" in html
    assert "s235 and s355" in Results([pipe])._repr_html_()
    runs = make([1, 2], scheme=name)
    for each in (
        html,
        Results(runs)._repr_html_(),
        show(Table(), runs).html(),
        show(Expect(metric="err"), runs).html(),
    ):
        assert "&lt;img onerror" in each
        assert "<img" not in each
    assert 'src="data:image/png;base64,' in show(Plot(path=tmp_path / "a.png", size=(2, 2)), runs).html()
