from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest

from detoolkit.analysis.plots import attainment, points, ranks, render, values
from detoolkit.analysis.statistics.grouping import Grouping
from detoolkit.errors import OptionError, PluginError
from detoolkit.plan.outputs import Plot
from detoolkit.problem.front import TrueFront
from detoolkit.results.metric import Metric
from detoolkit.results.target import Target

KINDS = ["front", "set", "convergence", "box", "attainment", "ranks"]


def drawn(axes):
    return [line.get_xydata().tolist() for line in axes.lines]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_the_ending_picks_the_format_and_the_file_repeats(make, show, tmp_path, ending, start):
    paths = [tmp_path / f"{name}.{ending}" for name in "ab"]
    for path in paths:
        show(Plot(path=path, size=(2, 2)), make([1]))
    assert paths[0].read_bytes().startswith(start)
    assert paths[0].read_bytes() == paths[1].read_bytes()


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_keeps_names_as_text_and_tells_of_infeasible_runs(make, kind):
    name = r"_$\frac$<b>"  # As a formula this would not parse.
    names = {"variables": (name, "y"), "objectives": (name, "g"), "metric": name}
    runs = make([1, 2, "failed"], name, name, **names) + make([None] * 3, name, **names)
    svg, troubles = render(Plot(kind=kind, title=name), Grouping(runs), "svg")
    assert rb"_\$\frac\$&lt;b&gt;" in svg or rb"_$\frac$&lt;b&gt;" in svg
    assert b"<b>" not in svg
    assert kind == "ranks" or b"0 of 3 feasible" in svg
    assert troubles == []


@pytest.mark.parametrize("kind", KINDS[:5])
def test_every_kind_survives_a_study_with_no_feasible_point(make, kind):
    runs = make([None, "failed"], target=Target.pool([], (False, False)))
    assert b"0 of 2 feasible, 1 failed" in render(Plot(kind=kind), Grouping(runs), "svg")[0]


@pytest.mark.parametrize(("run", "shown"), [(None, [2]), ("best", [3]), ("worst", [1]), (1, [1]), ("all", [1, 2, 3])])
def test_front_shows_the_chosen_run_in_the_users_signs(make, run, shown):
    names = {"objectives": ("cost", "volume"), "maximize": (False, True)}
    runs = make([9, 5, 1], fronts=[[[i, 7]] for i in (1, 2, 3)], **names)
    figure = points.front(Plot(run=run), Grouping(runs))
    [axes] = figure.axes
    assert drawn(axes) == [[[0, 1], [0.5, 0.5], [1, 0]], [[i, 7] for i in shown]]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("cost", "volume (maximised)")
    assert legend(figure) == ["true front", "s"]


def test_the_form_of_a_front_follows_the_number_of_objectives(make):
    runs = [run for n in (1, 3, 5) for run in make([1], f"p{n}", objectives=tuple("abcde"[:n]))]
    one, three, five = points.front(Plot(), Grouping(runs)).axes
    assert (one.get_xlabel(), three.get_zlabel()) == ("a", "c")
    assert [tick.get_text() for tick in five.get_xticklabels()] == list("abcde")


def test_by_and_panels_share_out_the_factors(make):
    grouping = Grouping(run for scheme in "ab" for F in (1, 2) for run in make([1], "p", scheme, F=F))
    for plot in (Plot(by=("F",)), Plot(panels=("scheme",))):
        figure = points.front(plot, grouping)
        assert [axes.get_title() for axes in figure.axes] == ["p, a", "p, b"]
        assert legend(figure) == ["true front", "F=1", "F=2"]


def test_set_tells_found_from_missed_and_from_not_optimal(make):
    optimal = np.array([[0.0, 9, 1], [1, 9, 2], [2, 9, 3]])
    target = Target(TrueFront(lambda n: optimal[:, :2], pareto_set=lambda: optimal), (False, False))
    runs = make([1], x=[[[0, 9, 1], [2, 9, 3], [1, 8, 2]]], variables=("a", "b", "c"), target=target)
    [axes] = points.pareto_set(Plot(kind="set"), Grouping(runs)).axes
    assert drawn(axes) == [[[1, 2]], [[1, 2]], [[0, 1], [2, 3]]]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("a", "c")
    assert axes.texts[0].get_text() == "2 of 3 optimal points found"


def test_axes_are_chosen_by_name_or_number(make):
    grouping = Grouping(make([1], objectives=("a", "b", "c")))
    [axes] = points.front(Plot(axes=("c", 1)), grouping).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("c", "a")
    with pytest.raises(OptionError, match="no objective '4'"):
        points.front(Plot(axes=(1, 4)), grouping)


def test_convergence_holds_last_values_and_ranks_missing_ones_last(make):
    histories = [[(10, [4, 0]), (20, [1, 0])], [(10, []), (30, [2, 0])], [(10, [6, 0]), (30, [3, 0])]]
    [group] = Grouping(make([1, 2, 3], histories=histories)).groups
    steps, quartiles = values.quartile_curves(group, "err")
    assert steps.tolist() == [10, 20, 30]
    np.testing.assert_array_equal(quartiles, [[5, 3.5, 1.5], [6, 6, 2], [np.nan, np.nan, 2.5]])


def test_a_metric_that_raises_on_the_history_is_named(make):
    runs = make([1])
    runs[0].configuration.metrics["err"] = Metric(lambda f, target: 1 / 0)
    with pytest.raises(PluginError, match="metric err failed on p: ZeroDivisionError"):
        values.convergence(Plot(kind="convergence"), Grouping(runs))


@pytest.mark.parametrize(("sample", "scale"), [([1, 2, 3], "linear"), ([1e-6, 1, 3], "log"), ([0, 1, 900], "linear")])
def test_box_has_a_dot_for_each_run_on_a_fitting_scale(make, sample, scale):
    [axes] = values.box(Plot(kind="box"), Grouping(make(sample))).axes
    assert (axes.lines[0].get_xdata().tolist(), axes.get_xscale()) == (sample, scale)


@pytest.mark.parametrize("runs", range(1, 8))
def test_attainment_levels_count_runs(make, runs):
    [group] = Grouping(make([1] * runs, fronts=[[[i, i]] for i in range(1, runs + 1)])).groups
    middle = (runs + 1) // 2
    assert [each.tolist() for each in attainment.surfaces(group, [0, 1])] == [[[i, i]] for i in (1, middle, runs)]


def test_an_infeasible_run_attains_nothing(make):
    [group] = Grouping(make([1, 1, None], fronts=[[[1, 3]], [[2, 2]], [[0, 0]]])).groups
    assert [each.tolist() for each in attainment.surfaces(group, [0, 1])] == [[[1, 3], [2, 2]], [[2, 3]], []]


def test_bars_join_the_longest_stretches_within_the_critical_difference():
    assert ranks.cliques([1, 1.5, 2, 2.9, 5], 1) == [(0, 2), (2, 3)]


@pytest.mark.parametrize(
    "options", [{"kind": "box", "run": 1}, {"scale": "log"}, {"size": (3,)}, {"kind": "attainment", "axes": (1,)}]
)
def test_options_that_cannot_apply_are_refused(options):
    with pytest.raises(OptionError):
        Plot(**options)


def test_default_names_keep_different_plots_apart():
    assert Plot(("study",), kind="box", metric="hv", problem=("zdt1",)).default_name == "study-zdt1-box-hv.png"


def test_plots_from_several_threads_agree_and_leave_the_callers_settings(make):
    grouping = Grouping(make([1]))
    alone = render(Plot(size=(2, 2)), grouping, "svg")
    with matplotlib.rc_context({"font.size": 21, "lines.linewidth": 7}), ThreadPoolExecutor(3) as threads:
        before = matplotlib.rcParams.copy()
        assert list(threads.map(lambda _: render(Plot(size=(2, 2)), grouping, "svg"), range(5))) == [alone] * 5
        assert dict(dict.items(matplotlib.rcParams)) == dict(dict.items(before))


def test_log_variables_categories_and_labels_show_as_they_were_declared(pipe):
    grouping = Grouping([pipe])
    [plane] = points.pareto_set(Plot(kind="set", axes=("bore", "steel")), grouping).axes
    assert plane.get_xscale() == "log"
    assert [text.get_text() for text in plane.get_yticklabels()] == ["s235", "s355", "=inox"]
    [box] = points.pareto_set(Plot(kind="set", axes=("bore", "steel", "wall")), grouping).axes
    assert box.lines[0].get_data_3d()[0].tolist() == [0, 1, 2, 3]
    assert box.xaxis.get_major_formatter()(2, None) == "100"
    [parallel] = points.pareto_set(Plot(kind="set"), grouping).axes
    assert [line[0, 1] for line in parallel.collections[0].get_segments()] == pytest.approx([0, 1 / 3, 2 / 3, 1])
    assert {"s235", "s355", "1e+03"} <= {text.get_text() for text in parallel.texts}
    for axes in ((), ("cost", "f2"), (1, "flow")):
        assert points.front(Plot(axes=axes), grouping).axes[0].get_ylabel() == "flow (maximised)"
