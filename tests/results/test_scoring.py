import numpy as np
import pytest

from detoolkit import Result, TrueFront, metric
from detoolkit.registry import Registry
from detoolkit.registry.options import Call
from detoolkit.results.scoring import note_of, score, score_result
from detoolkit.results.target import Target, nearest_distance

STEPS = np.array([[1.0, 3], [2, 2], [3, 1]])
DOWN = (False, False)
NONE = np.empty((0, 2))


def named(name):
    return Registry.installed().metric(Call(name))


@pytest.mark.parametrize("name", ["igd", "igd_plus", "gd", "ef", "epsilon", "convergence"])
@pytest.mark.parametrize("fronts", [[STEPS], [NONE, STEPS]])
def test_a_distance_needs_a_true_front_or_a_second_feasible_run(name, fronts):
    target = Target.pool(fronts, DOWN)
    found = score(named(name), STEPS, target)
    assert found.value is None
    assert "no true front" in found.message(name)
    assert "no true front" in note_of(named(name), target)
    assert score(named(name), STEPS, Target.pool([*fronts, STEPS + 1], DOWN)) == (0, None, False)


@pytest.mark.parametrize(
    ("function", "value", "message"),
    [
        (lambda f, target: nearest_distance(target.front, f).max(), None, "mine has no value"),
        (lambda f, target: target.distance(f).sum(), None, "mine has no value"),
        (lambda f, target: np.ptp(f) / np.ptp(target.front), 1, "mine may mislead"),
        (lambda f, target: target.reference[0] - 3, 0.2, ""),
    ],
)
def test_a_plugins_metric_that_reads_a_single_runs_front_is_found_out(function, value, message):
    found = score(metric()(function), STEPS, Target.pool([STEPS], DOWN))
    assert found.value == (value and pytest.approx(value))
    assert (found.message("mine") or "").partition(":")[0] == message


def test_a_result_shows_what_it_was_scored_against():
    result = Result(STEPS, STEPS, np.zeros(3), "ok", 3, 0, 0.0, 1)
    metrics = {name: named(name) for name in ("hv", "igd")}
    alone = score_result(result, metrics, None, DOWN)
    assert alone.metrics == {"hv": pytest.approx(2.2 * 0.2 + 1.2 + 0.2), "igd": None}
    assert (alone.reference, alone.pooled, len(alone.warnings)) == ((3.2, 3.2), True, 1)
    assert "reference point (3.2, 3.2); pooled" in repr(alone)
    known = score_result(result, metrics, TrueFront.of(STEPS), DOWN, [4, 4])
    assert (known.metrics, known.reference, known.pooled, known.warnings) == ({"hv": 6, "igd": 0}, (4, 4), False, ())
