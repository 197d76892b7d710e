import csv
import dataclasses
import re
import statistics

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detoolkit.analysis.grids import number
from detoolkit.errors import DetoolkitError, OptionError
from detoolkit.plan.outputs import Table
from detoolkit.registry.options import Call
from detoolkit.results.target import Target


def rows(text):
    return [line.split() for line in text.splitlines()]


@pytest.fixture
def grid(make):
    values = {("p", "rand"): [1, 3], ("p", "best"): [4, 5], ("q", "rand"): [7, 9], ("q", "best"): [5, 10]}
    return [run for (problem, name), each in values.items() for run in make(each, problem, mutation=name, F=0.4)]


@pytest.mark.parametrize(("better", "best", "worst"), [("lower", 1, 16), ("higher", 16, 1)])
def test_statistics_agree_with_the_standard_library(make, show, better, best, worst):
    values = [4, 1, 16, 2, 8]
    lower, _, upper = statistics.quantiles(values, method="inclusive")
    [summary] = show(Table(), make(values, better=better)).data["summary"]
    expected = {"best": best, "worst": worst, "mean": 6.2, "std": statistics.stdev(values), "median": 4}
    assert summary["metrics"]["err"] == pytest.approx(expected | {"iqr": upper - lower, "scored": 5})


def test_labels_show_only_what_differs(grid, show):
    text = show(Table(), grid).text
    assert ["problem", "mutation", "err"] in rows(text)
    assert ["p", "rand", "2", "(1.4)*"] in rows(text)
    assert "0.4" not in text


def test_options_that_follow_from_the_scheme_are_not_labels(make, show):
    runs = make([1], scheme="a", CR=0.6) + make([2], scheme="b", CR=0.3, settings={"pop": 80})
    assert ["scheme", "err"] in rows(show(Table(), runs).text)


def test_problem_options_and_run_options_tell_configurations_apart(make, show):
    runs = [r for m in (2, 3) for n in (20, 40) for r in make([m * n], problem_options={"m": m}, settings={"pop": n})]
    assert ["p(m=3)", "40", "120"] in rows(show(Table(), runs).text)


def test_columns_take_a_factor_and_the_best_of_each_row_is_marked(grid, show):
    found = rows(show(Table(columns=("MUTATION",), stats=("mean",)), grid).text)
    assert ["problem", "rand", "best"] in found
    assert ["p", "2*", "4.500"] in found
    assert ["q", "8", "7.500*"] in found


def test_an_option_of_one_scheme_joins_its_name(make, show):
    runs = make([1], scheme="de", F=0.4) + make([2], scheme="de", F=0.9) + make([3], scheme="ga")
    assert ["metric", "de(F=0.4)", "de(F=0.9)", "ga"] in rows(show(Table(columns=("scheme",)), runs).text)


def test_wins_count_problems_for_each_statistic(grid, show):
    wins = {(each["name"], each["statistic"]): each["wins"] for each in show(Table(wins=True), grid).data["wins"]}
    assert [wins["rand", name] for name in ("worst", "best", "mean", "std")] == [2, 1, 1, 1]
    assert [wins["best", name] for name in ("worst", "best", "mean", "std")] == [0, 1, 1, 1]


def test_runs_without_a_value_are_counted_and_cannot_win(make, show, saved):
    runs = make([None] * 3, scheme="none") + make([1, None, "failed"], scheme="some") + make([5, 5, 5], scheme="all")
    text = show(Table(), runs).text
    assert "0 of 3 feasible" in text
    assert "1 of 3 feasible, 1 failed" in text
    assert [row[0] for row in rows(text) if row and row[-1].endswith("*")] == ["all"]
    for ending in (".md", ".tex", ".csv"):
        assert "0 of 3 feasible" in saved(Table, ending, runs)


@pytest.mark.parametrize("ending", [".txt", ".md", ".tex", ".csv"])
def test_notes_and_the_pooled_front_are_shown_in_every_format(make, saved, ending):
    pooled = Target.pool([], (False, False))
    text = saved(Table, ending, make([1, 2], target=pooled, notes={"err": "reference point (4, 4)"}))
    assert "reference point (4, 4)" in text
    assert "pooled front" in text


def test_a_configuration_solved_twice_counts_once_and_keeps_both_metrics(make, show):
    [summary] = show(Table(), make([1, 3]) + make([1, 3, 5]) + make([7, 9], metric="hv")).data["summary"]
    assert summary["runs"] == 3
    assert {name: each["mean"] for name, each in summary["metrics"].items()} == {"err": 3, "hv": 8}


def test_runs_that_differ_only_in_their_start_are_not_merged(make, show):
    assert ["2", "9"] in rows(show(Table(), make([1]) + make([9])).text)


def test_values_at_two_reference_points_do_not_compete(make, show):
    near, far = (Target.pool([], (False, False), point) for point in ([2, 2], [9, 9]))
    text = show(Table(), make([1], scheme="a", target=near) + make([2], scheme="b", target=far)).text
    assert "reference=[9.0, 9.0]" in text
    assert "*" not in text


@pytest.mark.parametrize(
    ("filters", "means"),
    [
        ({"problem": ("Q",)}, [8, 7.5]),
        ({"mutation": ("best",)}, [4.5, 7.5]),
        ({"scheme": (Call("s", {"f": 0.4, "mutation": "rand"}),), "problem": ("p", "other")}, [2]),
    ],
)
def test_filters_keep_the_named_configurations(grid, show, filters, means):
    assert [each["metrics"]["err"]["mean"] for each in show(Table(**filters), grid).data["summary"]] == means


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"problem": ("r",)}, "no run passes"),
        ({"rows": ("mutaton",)}, "did you mean 'mutation'"),
        ({"metrics": ("hv",)}, "they have err"),
    ],
)
def test_a_wrong_name_is_refused_with_the_place(grid, show, options, message):
    with pytest.raises(DetoolkitError, match=f"^a.dex:3:1: .*{message}"):
        show(Table(place="a.dex:3:1", **options), grid)


@pytest.mark.parametrize("options", [{"rows": ("F",), "columns": ("f",)}, {"wins": True, "rows": ("problem",)}])
def test_impossible_layouts_are_refused_when_declared(options):
    with pytest.raises(OptionError):
        Table(**options)


def test_tables_never_load_points(grid, show):
    unloadable = [dataclasses.replace(run, load=lambda: 1 / 0) for run in grid]
    assert show(Table(), unloadable).text == show(Table(), grid).text


def test_csv_has_exact_numbers_one_to_a_cell(make, saved):
    [row] = csv.DictReader(saved(Table, ".csv", make([-1 / 3, -1 / 3]), stats=("mean", "std")).splitlines())
    assert row == {"problem": "p", "scheme": "s", "metric": "err", "mean": repr(-1 / 3), "std": "0.0"}


def test_colour_is_used_only_when_asked(grid, show):
    assert "\x1b[1;32m" in show(Table(), grid, colour=True).text
    assert show(Table(), grid).text.replace("\n", "").isprintable()
    assert show(Table(), grid).text.isascii()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.permutations(["problem", "scheme", "F", "metric", "stat"]), st.data(), st.integers(50, 120))
def test_every_value_appears_once_and_whole_in_any_layout(make, show, names, data, width):
    cells = [(p, s, F, m) for p in "pq" for s, F in [("a", 1), ("a", 2), ("b", 1)] for m in ("err", "hv")]
    runs = [r for i, (p, s, F, m) in enumerate(cells) for r in make([(1001 + i) * 1e-9], p, s, metric=m, F=F)]
    first, second = sorted(data.draw(st.integers(0, 5)) for _ in range(2))
    text = show(Table(rows=tuple(names[:first]), columns=tuple(names[first:second])), runs, width=width).text
    assert sorted(re.findall(r"1\.(\d{3})e-06", text)) == [f"{i + 1:03}" for i in range(len(cells))]
    assert width < 60 or max(map(len, text.splitlines())) <= width


@settings(derandomize=True, max_examples=200)
@given(st.floats(-1e300, 1e300), st.integers(1, 15))
def test_a_shown_number_is_right_to_its_digits(value, digits):
    assert float(number(value, digits)) == pytest.approx(value, rel=0.51 * 10 ** (1 - digits), abs=1e-320)


class TestNamesStayText:
    NAME = r"=<script>_a_ 5% $x$ [red]b|&\{"

    def test_in_the_terminal(self, make, show):
        assert show(Table(), make([1], scheme=self.NAME) + make([2])).text.count(self.NAME) == 1

    def test_in_latex(self, make, saved):
        text = saved(Table, ".tex", make([1.5e-5], scheme=self.NAME) + make([2]), title=self.NAME)
        escaped = r"=\textless{}script\textgreater{}\_a\_ 5\% \$x\$ {[}red{]}b\textbar{}\&\textbackslash{}\{"
        assert text.count(escaped) == 2
        assert r"\textbf{\boldmath $1.500{\times}10^{-5}$}" in text
        assert r"\toprule" in text

    def test_in_markdown(self, make, saved):
        text = saved(Table, ".md", make([1], scheme=self.NAME) + make([2], scheme="a_b"))
        assert r"| =&lt;script&gt;\_a\_ 5% \$x\$ \[red\]b\|&amp;\\{ | **1** |" in text
        assert "| a_b | 2 |" in text

    def test_in_csv(self, make, saved):
        [row] = csv.DictReader(saved(Table, ".csv", make([1], scheme=self.NAME)).splitlines())
        assert row["scheme"] == f"'{self.NAME}"
