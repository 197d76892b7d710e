import numpy as np
import pytest

import detoolkit


def mean_scores(problem, scheme, runs=3, **options):
    scores = [detoolkit.solve(problem, scheme, seed=k, metrics=["ef", "igd"], **options).metrics for k in range(runs)]
    return [np.mean([each[name] for each in scores]) for name in ("ef", "igd")]


# The paper's own errors, 0.00491 and 0.00024, are so far above these that they would guard nothing.
def test_de_nsga_converges_on_zdt3_as_docs_paper_md_says_and_covers_it_as_well_as_nsga2():
    ef, igd = mean_scores("zdt3", "de.nsga", 10, mutation="rand", F=0.4, CR=0.6)
    assert ef < 2 * 6.3e-6
    assert igd < 0.0052  # pymoo's NSGA-II has about 0.0057 with as many points.


def test_de_moead_converges_on_dtlz2_and_covers_it_evenly():
    options = {"objectives": 2, "variables": 30, "weights": "random", "normalize": False, "mutation": "rand"}
    ef, igd = mean_scores("dtlz2", "de.moead", **options)
    assert ef < 3e-8
    assert igd < 1.08 * (np.pi / 2) / 99 / 4  # 100 even points on a quarter circle: a quarter of their spacing.


@pytest.mark.parametrize("scheme", ["de.nsga", "de.moead"])
def test_immediate_updating_asks_for_one_trial_at_a_time_and_converges(scheme):
    optimizer, sizes = detoolkit.Optimizer("sch", scheme, updating="immediate", pop=20, generations=40), []
    while not optimizer.done:
        x = optimizer.ask()
        sizes.append(len(x))
        optimizer.tell(np.hstack([x**2, (x - 2) ** 2]))
    assert sizes == [20] + [1] * 800
    assert np.abs(optimizer.result().x - 1).max() < 1.1


@pytest.mark.parametrize(("trial", "donor"), [([0, 0], "trial"), ([2, 2], "parent"), ([0, 2], "both")])
def test_a_trial_replaces_its_parent_is_dropped_or_stays_beside_it(trial, donor):
    seen = set()

    @detoolkit.mutation(donors=3)
    def watching(x, F):
        seen.update(np.ravel(x.r))
        return np.full_like(x.current, 0.9)

    problem, start = detoolkit.Problem(None, [(0, 1)], 2), [[0.1], [0.2], [0.3], [0.4]]
    for seed in range(10):
        optimizer = detoolkit.Optimizer(
            problem, "de.nsga", pop=4, start=start, mutation=watching, updating="immediate", seed=seed
        )
        for f in (np.ones((4, 2)), [trial], [[5, 5]]):
            optimizer.ask()
            optimizer.tell(f)
    # The first trial, for the parent 0.1, drew the other three; what the second drew shows the pool.
    assert seen - {0.2, 0.3, 0.4} == {"trial": {0.9}, "parent": {0.1}, "both": {0.1, 0.9}}[donor]


def test_two_neighbours_are_refused_with_the_least_that_works():
    with pytest.raises(detoolkit.OptionError, match="least that works is T=3"):
        detoolkit.solve("zdt1", "de.moead", T=2)
    with pytest.raises(detoolkit.OptionError, match="least that works is T=5"):
        detoolkit.solve("zdt1", "de.moead", T=4, mutation="rand2")


@pytest.mark.parametrize(("delta", "farthest"), [(1, range(3, 5)), (0.5, range(20, 50))])
def test_donors_are_neighbours_with_probability_delta(delta, farthest):
    first_donor = detoolkit.mutation(donors=2)(lambda x, F: x.r[0])
    start = np.arange(50.0)[:, None]
    problem = detoolkit.Problem(None, [(0, 50)], 2)
    optimizer = detoolkit.Optimizer(problem, "de.moead", pop=50, T=4, start=start, mutation=first_donor, delta=delta)
    optimizer.tell(np.tile(optimizer.ask(), 2))
    steps = np.abs(optimizer.ask() - start)
    assert steps.min() == 1
    assert steps.max() in {2, *farthest}
    assert (steps.max() > 4) == (delta < 1)


def test_li_and_zhangs_settings_solve_a_problem_with_linked_variables():
    options = {"mutation": "current", "F": 0.5, "CR": 1, "delta": 0.9, "polynomial": 1, "repair": "random"}
    theirs, papers = (
        detoolkit.solve("uf1", "de.moead", variables=10, metrics="igd", **each).metrics["igd"] for each in (options, {})
    )
    assert theirs < papers / 2
