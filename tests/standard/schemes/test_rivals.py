import copy
import warnings
from types import SimpleNamespace

import moocore
import numpy as np
import pytest
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from pymoo.problems import get_problem
from scipy import stats
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist

import detoolkit
from detoolkit.toolbox import even_weights, polynomial_mutation, simulated_binary_crossover, tournament
from detoolkit_standard.schemes.grid import grid_cells
from detoolkit_standard.schemes.nsga2 import Nsga2Binary
from detoolkit_standard.schemes.spea import cluster_centres
from detoolkit_standard.schemes.spea2 import truncate

N = 20_000


@pytest.fixture
def search():
    return SimpleNamespace(rng=np.random.default_rng(0), lower=np.array([-1.0]), upper=np.array([3.0]), pop=N)


@pytest.mark.parametrize(("name", "pymoos"), [("zdt1", 0.0048), ("zdt2", 0.0049)])
def test_nsga2_is_within_a_fifth_of_pymoos_igd(name, pymoos):
    front = get_problem(name).pareto_front()
    mean = np.mean([moocore.igd(detoolkit.solve(name, "nsga2", seed=k).f, front) for k in range(3)])
    assert mean == pytest.approx(pymoos, rel=0.2)


def test_polynomial_mutation_has_pymoos_distribution(search):
    x, ones = np.full((N, 1), -0.7), np.ones(N)
    theirs = mut_pm(x, search.lower, search.upper, 5 * ones, ones, False, random_state=np.random.default_rng(1))
    assert stats.ks_2samp(polynomial_mutation(search, x, 1, 5).ravel(), theirs.ravel()).pvalue > 0.01


def test_simulated_binary_crossover_has_pymoos_distribution(search):
    pairs, ones = np.stack([np.full((N, 1), -0.8), np.full((N, 1), 1.0)]), np.ones((N, 1))
    rng = np.random.default_rng(1)
    theirs = cross_sbx(pairs, search.lower, search.upper, 2 * ones, ones / 2, ones / 2, random_state=rng)
    assert stats.ks_2samp(simulated_binary_crossover(search, *pairs, 1, 2)[:N, 0], theirs[0, :, 0]).pvalue > 0.01


def test_the_best_wins_both_its_tournaments_and_the_worst_none(search):
    wins = np.bincount(tournament(search, 6, np.array([1, 0, 0, 1, 2, 2]), np.array([0, 5, 4, 0, 1, 2])), minlength=6)
    assert (wins[2], wins[5]) == (2, 0)


def test_bits_are_a_plain_binary_code_and_one_flips_on_average(search):
    scheme = Nsga2Binary(bits=3)
    strings = scheme.encode(search, np.array([[-1.0], [-1 + 4 * 6 / 7], [3.0]]))
    assert strings.astype(int).tolist() == [[0, 0, 0], [1, 1, 0], [1, 1, 1]]
    assert scheme.decode(search, strings)[:, 0] == pytest.approx([-1, -1 + 4 * 6 / 7, 3])
    assert scheme.flip(search, np.zeros((N, 90), dtype=bool)).sum(axis=1).mean() == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("pm", [None, 0.5])
def test_the_short_way_for_one_point_flips_the_same_bits(search, pm):
    scheme, twin, x = Nsga2Binary(bits=48, pm=pm), copy.deepcopy(search), np.array([[0.7]])
    for _ in range(20):
        long_way = scheme.decode(twin, scheme.flip(twin, scheme.encode(twin, x)))
        assert scheme.flip_one(search, x).tolist() == long_way.tolist()


def test_spea_keeps_the_most_central_point_of_each_of_scipys_average_linkage_clusters():
    f = np.vstack([np.random.default_rng(0).random((40, 2)), [0, 0], [1, 1]])
    labels = hierarchy.fcluster(hierarchy.linkage(f, "average"), 7, "maxclust")
    kept = cluster_centres(f, 7)
    assert sorted(labels[kept]) == list(range(1, 8))
    for i in kept:
        members = f[labels == labels[i]]
        assert cdist(f[i, None], members).sum() == pytest.approx(cdist(members, members).sum(axis=1).min())


def test_spea2_breaks_a_tie_by_the_second_nearest_neighbour():
    t = np.array([0, 0.25, 0.375, 0.875, 1.5, 2])  # 0.25 and 0.375 tie; 0.25 has the nearer next neighbour.
    assert truncate(np.column_stack([t, 2 - t]), 5).tolist() == [0, 2, 3, 4, 5]


@pytest.mark.parametrize("divisions", [2, 100])
def test_points_share_a_cell_only_if_they_share_it_in_every_objective(divisions):
    cells = grid_cells(np.array([[0, 0], [0.001, 0.1], [1, 0], [0.999, 100], [1, 99.9]]), divisions)
    assert cells[0] == cells[1] != cells[2] != cells[3] == cells[4] != cells[0]


def test_nsga3_puts_a_point_on_each_reference_direction_whatever_the_scales():
    dtlz2, scales = get_problem("dtlz2"), np.array([1, 10, 100])
    problem = detoolkit.Problem(lambda x: dtlz2.evaluate(x) * scales, [(0, 1)] * 10, 3)
    weights = even_weights(91, 3)
    targets = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    assert moocore.igd(detoolkit.solve(problem, "nsga3", pop=91).f / scales, targets) < 0.005  # Deb and Jain: 0.0014


@pytest.mark.parametrize("scheme", ["gde3", "spea2"])
def test_one_by_one_pruning_comes_near_the_best_igd_that_100_points_can_have(scheme):
    best = 1.4789 / 99 / 4  # A quarter of the even spacing along the front's length.
    assert detoolkit.solve("zdt1", scheme, metrics="igd").metrics["igd"] < 1.2 * best


@pytest.mark.parametrize(("scheme", "published"), [("nsga2.binary", 0.0028), ("spea", 0.0034), ("paes", 0.0013)])
def test_binary_rivals_converge_on_sch_as_in_deb_et_al(scheme, published):
    result = detoolkit.solve("sch", scheme, generations=100, metrics="convergence")
    assert result.metrics["convergence"] < 4 * published


def test_mopso_finds_the_whole_of_schs_front():
    result = detoolkit.solve("sch", "mopso")
    assert np.diff([0, *np.sort(result.x[:, 0]), 2]).max() < 0.15


def test_mopso_flies_like_pymoos():
    # The mean of 3 runs of pymoo 0.6.2's MOPSO_CD(w=0.4, c1=1, c2=1, max_velocity_rate=1), which has no mutation.
    front = get_problem("zdt1").pareto_front()
    runs = [detoolkit.solve("zdt1", "mopso", turbulence=0, evals=5000, seed=k).f for k in range(3)]
    assert np.mean([moocore.igd(f, front) for f in runs]) == pytest.approx(0.77, rel=0.2)


def test_smpso_is_as_quick_as_platypus():
    # The median of 3 runs of Platypus 1.4.1's SMPSO is 0.0080.
    front = get_problem("zdt1").pareto_front()
    runs = [detoolkit.solve("zdt1", "smpso", evals=10_000, seed=k).f for k in range(5)]
    assert np.median([moocore.igd(f, front) for f in runs]) < 2 * 0.0080


def test_smpso_passes_the_local_fronts_of_zdt4():
    assert detoolkit.solve("zdt4", "smpso", metrics="igd").metrics["igd"] < 1.3 * 1.4789 / 99 / 4


@pytest.mark.parametrize("penalty", [1e6, 1e12])
def test_de_moead_does_not_take_its_scale_from_a_penalty(penalty):
    zdt1 = get_problem("zdt1", n_var=10)
    problem = detoolkit.Problem(lambda x: zdt1.evaluate(x) + (x[:, :1] < 0.2) * [0, penalty], [(0, 1)] * 10, 2)
    with warnings.catch_warnings(action="ignore", category=detoolkit.DetoolkitWarning):
        f = detoolkit.solve(problem, "de.moead").f
    assert moocore.hypervolume(f, ref=1.1) > 0.99 * (0.19 + 2 / 3 * (1 - 0.2**1.5))
