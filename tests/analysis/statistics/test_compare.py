import csv
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from detoolkit.analysis.statistics.significance import friedman, holm, pairwise
from detoolkit.errors import OptionError
from detoolkit.plan.outputs import Compare, Expect


def words(outcome):
    return " ".join(outcome.text.split())


def test_holm_steps_down_and_stays_in_order():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.7]) == [1, 1]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(*[st.lists(st.sampled_from([0, 1, 2, 3.5, math.inf]), min_size=1, max_size=9)] * 2)
def test_the_effect_size_is_the_share_of_pairs_won(a, b):
    [pair] = pairwise([np.array(a), np.array(b)], 0.05)
    assert pair.a12 == pytest.approx(np.mean([(x < y) + (x == y) / 2 for x in a for y in b]))
    assert 0 < pair.p <= 1


@pytest.mark.parametrize(("better", "winner", "loser"), [("lower", "a", "b"), ("higher", "b", "a")])
def test_samples_apart_have_the_exact_p_value(make, show, better, winner, loser):
    runs = make([1, 2, 3, 4, 5], scheme="a", better=better) + make([6, 7, 8, 9, 10], scheme="b", better=better)
    outcome = show(Compare(), runs)
    [test] = outcome.data["tests"]
    assert (test["first"], test["a12"], test["p"]) == (winner, 1, pytest.approx(2 / math.comb(10, 5)))
    assert f"{winner} is significantly better than {loser}." in words(outcome)


def test_three_pairs_are_corrected_together(make, saved):
    runs = [run for i in range(3) for run in make(range(5 * i, 5 * i + 5), F=i)]
    tests = list(csv.DictReader(saved(Compare, ".csv", runs, by=("f",)).splitlines()))
    assert [(each["first"], each["second"]) for each in tests] == [("F=0", "F=1"), ("F=0", "F=2"), ("F=1", "F=2")]
    assert [float(each["p_holm"]) for each in tests] == pytest.approx([6 / math.comb(10, 5)] * 3)


@pytest.mark.parametrize("b", [[1, 2, 3, 4, 5], [3] * 5])
def test_like_samples_do_not_differ(make, show, b):
    assert "No significant difference" in words(show(Compare(), make(b, scheme="a") + make(b, scheme="b")))


@pytest.mark.parametrize("runs", [1, 3])
def test_too_few_runs_are_called_so_even_where_ties_flatter_the_test(make, show, runs):
    outcome = show(Compare(), make([1] * runs, scheme="a") + make([2] * runs, scheme="b"))
    assert "Too few runs to tell: with under 4 runs" in words(outcome)
    assert not outcome.data["tests"][0]["significant"]


def test_runs_without_a_value_rank_last(make, show):
    outcome = show(Compare(), make([0, *[None] * 9], scheme="lucky") + make(range(1, 11), scheme="steady"))
    [test] = outcome.data["tests"]
    assert (test["first"], test["a12"], test["significant"]) == ("steady", pytest.approx(0.9), True)
    assert "1 of 10 feasible" in outcome.text


def test_what_is_not_compared_is_held_fixed(make, show):
    runs = [run for scheme in "ab" for name in ("rand", "best") for run in make([1, 2], "p", scheme, mutation=name)]
    assert [test["problem"] for test in show(Compare(by=("mutation",)), runs).data["tests"]] == ["p a", "p b"]
    assert [test["problem"] for test in show(Compare(by=("scheme",)), runs).data["tests"]] == ["p rand", "p best"]


def test_friedman_ranks_follow_the_formula_and_leave_out_incomplete_problems(make, show):
    runs = [run for problem in "pqrs" for i, scheme in enumerate("abc") for run in make([i], problem, scheme)]
    outcome = show(Compare(), runs + make([2], "t", "a") + make([1], "t", "b"))
    [ranking] = outcome.data["rankings"]
    assert (ranking["ranks"], ranking["left_out"]) == ({"a": 1, "b": 2, "c": 3}, ["t"])
    # Unanimous ranks give chi-squared = n (k - 1) = 8, on two degrees of freedom.
    assert ranking["p"] == pytest.approx(math.exp(-4))
    assert "a is significantly ahead of c." in words(outcome)


def test_the_critical_difference_is_demsars():
    # Demšar (2006), section 3.2.2: four classifiers on 14 data sets.
    assert friedman(np.tile([1.0, 2, 3, 4], (14, 1)), 0.05).critical_difference == pytest.approx(1.25, abs=0.005)


@pytest.mark.parametrize(("problems", "decidable"), [(5, False), (6, True)])
def test_two_rivals_get_the_sign_test(problems, decidable):
    ranking = friedman(np.tile([1.0, 2], (problems, 1)), 0.05)
    assert (ranking.p, ranking.decidable) == (pytest.approx(2 / 2**problems), decidable)


def test_ties_everywhere_are_no_difference():
    assert friedman(np.full((5, 3), np.inf), 0.05).p == 1


def test_nothing_to_compare_is_a_warning_and_problems_cannot_be_rivals(make, show):
    runs = make([1], "p") + make([1], "q")
    assert "nothing to compare" in show(Compare(), runs).warnings[0]
    with pytest.raises(OptionError, match="different problems"):
        show(Compare(by=("problem",)), runs)


class TestExpect:
    @pytest.mark.parametrize(
        ("statistic", "operator", "bound", "held"),
        [("mean", "<", 2, False), ("mean", "<=", 2, True), ("best", "==", 3, True), ("min", ">", 1, False)],
    )
    def test_the_bound_is_applied(self, make, show, statistic, operator, bound, held):
        claim = Expect(statistic=statistic, metric="ERR", operator=operator, bound=bound)
        assert show(claim, make([1, 3], better="higher")).held is held

    def test_a_failure_names_the_configuration_and_enough_digits(self, make, show):
        claim = Expect(place="a.dex:2:1", metric="err", operator="<=", bound=1)
        assert show(claim, make([0.5], F=1) + make([1.000000001], F=2)).text.splitlines() == [
            "a.dex:2:1: expect mean(err) <= 1 does not hold for 1 of 2 configurations",
            "  p with s(F=2): mean(err) = 1.000000001",
        ]

    @pytest.mark.parametrize(
        ("values", "metric", "reason"),
        [([None], "err", "0 of 1 feasible"), ([0, None], "err", "1 of 2 feasible"), ([0], "hv", "not scored by err")],
    )
    def test_it_does_not_hold_over_a_missing_value(self, make, show, values, metric, reason):
        outcome = show(Expect(metric="err", bound=9), make([0], "q") + make(values, metric=metric))
        assert not outcome.held
        assert reason in outcome.text


@pytest.mark.parametrize(("runs", "feasible"), [(6, 4), (30, 4), (400, 5)])
def test_a_few_feasible_runs_against_none_get_the_exact_chance(make, show, runs, feasible):
    both = make([*range(feasible), *[None] * (runs - feasible)], scheme="a") + make([None] * runs, scheme="b")
    [test] = show(Compare(), both).data["tests"]
    # The chance that all the feasible runs fall to one side, doubled: 0.061 for 4 of 6.
    assert test["p"] == pytest.approx(2 * math.comb(runs, feasible) / math.comb(2 * runs, feasible))
    assert not test["significant"]


@pytest.mark.parametrize("seed", range(12))
def test_tied_samples_agree_with_scipys_enumeration(seed):
    rng = np.random.default_rng(seed)
    a, b = (rng.choice([0, 1, 2, np.inf], rng.integers(3, 7)) for _ in "ab")
    exact = stats.mannwhitneyu(a, b, method=stats.PermutationMethod(n_resamples=np.inf))
    assert pairwise([a, b], 0.05)[0].p == pytest.approx(exact.pvalue)


@pytest.mark.parametrize(("problems", "rivals"), [(3, 3), (4, 5)])
def test_tied_ranks_on_a_few_problems_get_a_permutation_test(problems, rivals):
    values = np.tile([0.0, *[np.inf] * (rivals - 1)], (problems, 1))
    # The chance that the one feasible rival is the same on every problem.
    assert friedman(values, 0.05).p == pytest.approx(rivals ** (1 - problems), rel=0.1)
