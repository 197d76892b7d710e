import pickle

import pytest

from detoolkit.language import RUN_OPTIONS
from detoolkit.plan import DEFAULT_SCHEME
from detoolkit.registry.options import Call


def options(plan, name):
    return [task.scheme.options.get(name) for task in plan.tasks]


def test_the_defaults_are_the_documented_ones(plan):
    (task,) = plan("solve zdt1").tasks
    settings = task.settings
    assert (task.scheme.name, task.runs, settings.seed, settings.archive) == (DEFAULT_SCHEME, 1, 1, 100)
    assert (settings.pop, settings.generations, settings.evals, settings.budget) == (100, 250, None, 25_100)
    assert all(option.help for option in RUN_OPTIONS.values())


def test_lists_multiply_by_problem_then_scheme_then_options_as_written(plan):
    tasks = plan("solve zdt1, zdt2 with de.nsga, de.moead CR=[0.1, 0.2] F=[0.3, 0.4]").tasks
    assert [(t.problem.name, t.scheme.name, t.scheme.options["CR"], t.scheme.options["F"]) for t in tasks] == [
        (problem, scheme, CR, F)
        for problem in ("zdt1", "zdt2")
        for scheme in ("de.nsga", "de.moead")
        for CR in (0.1, 0.2)
        for F in (0.3, 0.4)
    ]


def test_an_option_multiplies_only_the_schemes_that_take_it(plan):
    checked = plan("solve zdt1 with nsga2.binary, de.moead, de.nsga(F=0.9) T=[5, 6] F=[0.1, 0.2]")
    assert options(checked, "F") == [None, 0.1, 0.2, 0.1, 0.2, 0.9]
    assert not checked.warnings


def test_parentheses_beat_the_statement_then_the_command_line_then_set(plan):
    text = "set F=0.1 CR=0.1\nsolve zdt1 with de.nsga(F=0.4), de.moead F=0.3\nsolve zdt1 with de.nsga"
    checked = plan(text, overrides=["f=0.2"])
    assert options(checked, "F") == [0.4, 0.3, 0.2]
    assert options(checked, "CR") == [0.1] * 3


def test_set_holds_for_what_follows_it(plan):
    assert [task.runs for task in plan("solve sch; set runs=3; solve sch; set runs=2; solve sch").tasks] == [1, 3, 2]


def test_run_options_may_stand_in_parentheses_and_a_problems_options_on_the_statement(plan):
    tasks = plan("solve zdt1(runs=2), dtlz2(variables=9) with spea(pop=80, archive=20) pop=9 variables=5").tasks
    assert [(t.runs, t.settings.pop, t.settings.archive, t.problem.options["variables"]) for t in tasks] == [
        (2, 80, 20, 5),
        (1, 80, 20, 9),
    ]


@pytest.mark.parametrize(
    ("text", "generations", "evals"),
    [
        ("solve zdt1 evals=500", None, 500),
        ("solve zdt1 time=2", None, None),
        ("set generations=3; solve zdt1 evals=1e4", 3, 10_000),
        ("set generations=3; solve zdt1 evals=10_000 generations=none", None, 10_000),
    ],
)
def test_caps_combine(plan, text, generations, evals):
    (task,) = plan(text).tasks
    assert (task.settings.generations, task.settings.evals) == (generations, evals)


def test_a_value_may_be_a_call_and_a_list_inside_it_multiplies(plan):
    checked = plan("solve zdt1 with de.nsga mutation=[RAND, current_to_pbest(P=[0.2, 0.3])]")
    assert options(checked, "mutation") == ["rand", *(Call("current_to_pbest", {"p": p}) for p in (0.2, 0.3))]


def test_a_list_is_one_value_where_the_option_takes_a_list(plan):
    (task,) = plan("solve zdt1 metrics=[EF, hv] reference=[2, 3]").tasks
    assert ([metric.name for metric in task.metrics], task.reference) == (["ef", "hv"], (2.0, 3.0))
    assert pickle.loads(pickle.dumps(task)).metrics == task.metrics


def test_a_random_seed_is_drawn_once_for_a_grid_and_afresh_for_each_check(plan):
    first, second = (plan("set seed=random; solve zdt1, zdt2; solve sch").tasks for _ in range(2))
    assert all(task.drawn_seed for task in first)
    assert len({task.settings.seed for task in first}) == 1
    assert first[0].settings.seed != second[0].settings.seed


def test_a_large_seed_keeps_every_bit(plan):
    assert plan(f"solve zdt1 seed={2**63 - 1}").tasks[0].settings.seed == 2**63 - 1


def test_a_repeated_configuration_and_an_idle_default_get_warnings(plan):
    checked = plan("set T=5; solve zdt1, zdt1 with de.nsga")
    assert len(checked.tasks) == 1
    assert ["T has no effect" in checked.warnings[0], "twice" in checked.warnings[1]] == [True, True]


@pytest.mark.parametrize(
    ("text", "culprit", "words"),
    [
        ("solve zdt1 with de.nsga CRR=0.6", "CRR", "did you mean 'CR'"),
        ("solve zdt1 with de.nsga T=5", "T", "the schemes that take it are de.moead"),
        ("solve zdt1 with de.nsga(variables=5)", "variables", "de.nsga has no option"),
        ("solve zdt1, zdt2 with de.nsga CR=[0.5, 1.5]", "1.5", "from 0 to 1"),
        ("solve zdt1 with de.nsga pop=3", "3", "pop=4"),
        ("solve zdt1 with de.nsga mutation=rand2 pop=5", "5", "pop=6"),
        ("solve zdt1 with de.moead mutation=rand T=2", "2", "T=3"),
        ("solve zdt1 with de.nsga pop=20 evals=5", "5", "at least 20"),
        ("solve zdt1 pop=2.5", "2.5", "whole number"),
        ("solve zdt1 pop=[]", "[]", "at least one value"),
        ("solve zdt1 metrics=[ef, hvv]", "hvv", "did you mean 'hv'"),
        ("solve zdt1 reference=[1, 1, 1]", "[1, 1, 1]", "2 objectives"),
        ("solve zdt1(pop=10) with spea(pop=20)", "pop", "one value with the problem"),
        ("solve de.nsga", "de.nsga", "is a scheme"),
        ("solve zdt1 as a; solve zdt2 as a", "a", "already a study"),
        ("set popp=5", "popp", "did you mean 'pop'"),
        ("set F=-3", "-3", "F must be"),
    ],
)
def test_a_wrong_option_is_refused_at_its_place(refused, text, culprit, words):
    refused(text, culprit, words)


@pytest.mark.parametrize(
    ("override", "culprit", "words"),
    [("F=0,4", "0,4", "0.4"), ("nope=1", "nope", "unknown option"), ("pop=0", "0", "pop must"), ("pop", "pop", "=")],
)
def test_a_wrong_override_is_refused(refused, override, culprit, words):
    refused("solve zdt1", culprit, words, overrides=[override])


def test_an_override_can_make_a_grid(plan):
    assert options(plan("solve zdt1 with de.nsga", overrides=["mutation=[rand,best]"]), "mutation") == ["rand", "best"]


@pytest.mark.parametrize("solve", ["zdt1 evals=600", "zdt1(evals=600)", "zdt1 with de.nsga(EVALS=600)"])
def test_a_set_flag_that_is_beaten_gets_a_warning(plan, solve):
    checked = plan(f"solve {solve}", overrides=["evals=2000"])
    (warning,) = checked.warnings
    assert checked.tasks[0].settings.evals == 600
    assert "=600 beats --set evals=2000" in warning
    assert not plan(f"solve {solve}", overrides=["evals=600"]).warnings


def test_a_set_flag_that_is_given_twice_gets_a_warning(plan):
    (warning,) = plan("set F=0.1; solve zdt1 with de.nsga", overrides=["F=0.2", "F=0.3"]).warnings
    assert "F=0.3 beats --set F=0.2" in warning


def test_a_plugin_keeps_an_option_that_is_named_like_a_later_one_of_runs_or_of_the_default_scheme(plan, tmp_path):
    (tmp_path / "old.py").write_text(
        "import detoolkit\n"
        "def old(record: int = 0, project: str = 'a', batch: str = ''): return detoolkit.Problem(abs, [(0, 1)], 1)\n"
        "@detoolkit.hookimpl\n"
        "def register_problems(register): register('old', old)\n"
    )
    checked = plan(
        'use "old.py"; set project=bridge; solve old, zdt1 record=5 batch=red; solve zdt1 record=true project=false'
    )
    assert checked.tasks[0].problem.options == {"record": 5, "project": "bridge", "batch": "red"}
    assert [(task.record, task.settings.project) for task in checked.tasks] == [(False, True)] * 2 + [(True, False)]


def test_the_default_scheme_takes_a_budget_below_the_population(plan):
    assert plan("solve zdt1 evals=60").tasks[0].settings.budget == 60
