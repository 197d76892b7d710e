"""Trials told in any order, and points that were known or evaluated before the run."""

from dataclasses import dataclass

import moocore
import numpy as np
import pytest
from histories import history_of
from hypothesis import given, settings
from hypothesis import strategies as st

from detoolkit import DetoolkitError, Integer, Problem, Scheme
from detoolkit.engine.settings import Settings
from detoolkit.problem.evaluations import Evaluations
from detoolkit.problem.evaluator import Evaluator
from detoolkit.registry import Registry
from detoolkit.registry.options import Call
from detoolkit.study.history import History, trials_of
from detoolkit.study.matching import NO_ID
from detoolkit.study.study import Study


def outputs(x):
    g = 1 + x[:, 1] + x[:, 2] / 10
    return np.column_stack([x[:, 0], g * (1 - np.sqrt(x[:, 0] / g)), 0.1 - x[:, 0]])


PROBLEM = Problem(None, [(0, 1), (0, 1), Integer(0, 9)], 2, 1)


def study_of(scheme="de.nsga", problem=PROBLEM, start=None, known=None, history=None, **options):
    scheme = Registry.installed().scheme(Call(scheme)) if isinstance(scheme, str) else scheme
    return Study(problem, scheme, Settings(**{"pop": 12, **options}), start=start, known=known, history=history)


def finish(study, rng=None):
    """Runs batch by batch, each told whole or, with `rng`, point by point in a random order. Gives the points."""
    made = [np.empty((0, study.problem.variables))]
    while not study.done:
        ids, x, _ = study.ask()
        made.append(x)
        if rng is None and len(x):
            study.tell(ids, evaluations(x))
        for row in rng.permutation(len(x)) if rng else ():
            assert not study.ask().ids
            study.tell([ids[row]], evaluations(x[[row]]))
    return np.concatenate(made)


def finish_asynchronously(study, workers, rng):
    running, made = {}, []
    while not study.done:
        ids, x, _ = study.ask(workers - len(running))
        running.update(zip(ids, x, strict=True))
        assert len(running) == min(workers, 60 - len(made))
        made.append(running.pop(id := rng.choice(list(running))))
        study.tell([id], evaluations(made[-1][None]))
    return np.array(made)


def evaluations(x):
    return Evaluations.of(x, outputs(x))


def earlier(x, **options):
    return history_of(PROBLEM, x, outputs(x), **options)


def test_the_order_of_tells_leaves_no_trace(every_scheme):
    whole, shuffled = study_of(every_scheme, evals=40), study_of(every_scheme, evals=40)
    assert np.array_equal(finish(whole), finish(shuffled, np.random.default_rng(0)))
    assert np.array_equal(whole.result().x, shuffled.result().x)


@pytest.mark.parametrize("workers", [1, 12, 31])
def test_a_free_worker_always_gets_a_point_and_the_budget_is_met_exactly(every_scheme, workers):
    study = study_of(every_scheme, evals=60)
    made = finish_asynchronously(study, workers, np.random.default_rng(workers))
    result = study.result()
    assert (len(made), result.evaluations, result.failed_evaluations, result.status) == (60, 60, 0, "ok")
    assert np.array_equal(np.column_stack([result.f, result.constraints]), outputs(result.x))


@settings(max_examples=60)
@given(st.lists(st.tuples(st.sampled_from(["ask", "batch", "tell", "add", "save"]), st.integers(1, 30)), max_size=25))
def test_whatever_the_calls_the_result_is_the_front_of_all_that_was_told(calls):
    study, rng = study_of(evals=2000, archive=1000, history=History(PROBLEM.schema)), np.random.default_rng(0)
    pending, told = {}, [np.empty((0, 3))]
    for call, count in calls:
        if call in ("ask", "batch"):
            ids, x, _ = study.ask(count if call == "ask" else None)
            assert call == "batch" or len(ids) == count
            assert not set(ids) & set(pending)
            pending.update(zip(ids, x, strict=True))
        elif call == "tell" and pending:
            ids = rng.permutation(list(pending))[:count].tolist()
            told.append(np.array([pending.pop(id) for id in ids]))
            study.tell(ids, evaluations(told[-1]))
        elif call == "add":
            told.append(np.column_stack([rng.random((count, 2)), rng.integers(10, size=count)]))
            study.add(trials_of(PROBLEM.schema, [NO_ID] * count, evaluations(told[-1])))
        elif call == "save":
            before, study = study, study_of(evals=2000, archive=1000, history=History(PROBLEM.schema))
            study.restore(before.checkpoint())
            study.history.record(before.history.trials.values())
        assert study.pending == len(pending)
    study.withdraw(list(pending))
    table = outputs(np.concatenate(told))
    feasible, result = table[table[:, 2] <= 0, :2], study.result()
    assert result.evaluations == len(table)
    if len(feasible):
        assert np.array_equal(result.f, np.unique(moocore.filter_dominated(feasible), axis=0))


def test_a_trial_cannot_be_told_twice():
    study = study_of()
    ids, x, _ = study.ask(2)
    study.tell(ids[:1], evaluations(x[:1]))
    with pytest.raises(DetoolkitError, match="told twice"):
        study.tell(ids, evaluations(x))
    assert (study.pending, study.evaluations) == (1, 1)


@pytest.mark.parametrize("scheme", ["de.nsga", "de.moead", "nsga2", "paes"])
def test_earlier_trials_in_their_order_give_the_unbroken_run_even_with_gaps_in_the_last_batch(scheme):
    unbroken = study_of(scheme, evals=90)
    made = finish(unbroken)
    rows = [*range(48)] + ([] if scheme == "paes" else [57, 50, 53])
    resumed = study_of(scheme, evals=90, history=earlier(made[rows]))
    assert np.array_equal(finish(resumed), np.delete(made, rows, axis=0))
    assert np.array_equal(resumed.result().x, unbroken.result().x)


@pytest.mark.parametrize(("evals", "new"), [(50, 10), (40, 0), (20, 0)])
def test_earlier_trials_use_budget_and_a_smaller_budget_sees_the_first_of_them(every_scheme, evals, new):
    before = finish(study_of("gde3", evals=40, seed=5))
    study = study_of(every_scheme, evals=evals, history=earlier(before, budget=evals))
    assert study.done == (not new)
    made = np.concatenate([before[:evals], finish(study)])
    assert len(made) == study.result().evaluations == evals
    assert {*map(tuple, study.result().x)} <= {*map(tuple, made)}


def test_known_points_are_free_reach_the_front_and_are_not_evaluated_again(every_scheme):
    known = np.array([[0.2, 0, 0], [0.6, 0, 0], [1.5, 0, 0]])
    study = study_of(every_scheme, evals=24, known=earlier(known), start=[[0.2, 0, 0], [0.9, 0.5, 3]] * np.ones(3))
    made = finish(study).tolist()
    assert len(made) == study.result().evaluations == 24
    assert made[0] == [0.9, 0.5, 3]
    assert not any(point in made for point in known.tolist())
    assert [point in study.result().x.tolist() for point in known.tolist()] == [True, True, False]


def test_a_run_ends_when_every_point_is_known():
    problem, x = Problem(None, [Integer(0, 3)], 2), np.arange(4.0)[:, None]
    study = study_of(problem=problem, evals=50, known=history_of(problem, x, np.hstack([x, -x])))
    assert not study.ask().ids
    assert (study.done, study.result().evaluations, len(study.result().x)) == (True, 0, 4)


def test_pending_trials_of_a_history_use_budget_and_are_not_asked_for_again():
    pending = study_of(evals=30).ask(20).x
    study = study_of(evals=30, history=earlier(pending[:0], pending=pending))
    x = study.ask(20).x
    assert len(x) == 10
    assert len(np.unique(np.concatenate([pending, x]), axis=0)) == 30


def expensive(calls, least):
    def function(x):
        calls.append(x[0])
        return [x[0], 1 - x[0]], [least - x[0]]

    return Problem(function, [(0, 1)], 2, ["x is large"], vectorized=False, remember=True, free=lambda x: least - x)


@pytest.mark.parametrize("project", [True, False])
def test_a_point_that_breaks_a_free_constraint_is_not_evaluated_and_uses_no_budget(project):
    calls = []
    study = study_of(problem=expensive(calls, 0.7), evals=60, project=project)
    evaluator = Evaluator(study.problem)
    while not study.done:
        study.step(evaluator)
    assert (min(calls) >= 0.7) == project
    assert (study.result().evaluations, study.result().failed_evaluations) == (60, 0)


def test_a_free_constraint_that_cannot_be_met_ends_the_run_with_no_call():
    study = study_of(problem=expensive([], 2), evals=60)
    assert not study.ask().ids
    result = study.result()
    assert (study.done, result.status, result.evaluations, result.x.item()) == (True, "infeasible", 0, 1)
    assert np.isnan(result.f).all()
    assert "`x is large` by 1" in result.warnings[0]


def test_an_any_order_scheme_sees_pending_points_each_constraint_and_what_is_missing():
    seen = []

    @dataclass(frozen=True)
    class Watching(Scheme):
        def any_order(self, search):
            return True

        def first(self, search):
            return search.uniform(2)

        def ask(self, search):
            seen.append((len(search.pending), search.wanted))
            return search.uniform(search.wanted)

        def tell(self, search, trials):
            seen.append((trials.constraints.tolist(), trials.missing.tolist()))

    study = study_of(Watching(), evals=60)
    first = study.ask(2).ids
    study.tell(first[:1], Evaluations.of(np.zeros((1, 3)), np.array([[1.0, 1, -1]])))
    later = study.ask(3).ids
    study.tell([later[2], first[1]], Evaluations.of(np.zeros((2, 3)), np.array([[np.nan, 1, 7], [2, 2, -3]])))
    study.ask(1)
    assert seen == [(1, 3), ([[-3], [7]], [False, True]), (2, 1)]
