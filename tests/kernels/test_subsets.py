"""The subset kernels: each twin against the other, and both against brute force or moocore."""

import itertools

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detoolkit.kernels import COMPILED, non_dominated, subsets
from detoolkit.kernels.backend import fastest
from detoolkit.toolbox import subsets as toolbox

seeds = st.integers(0, 2**32)


def agreed(name, *arguments):
    plain, compiled = (getattr(module, name)(*arguments) for module in (subsets, fastest(subsets)))
    assert (plain.dtype, plain.shape, plain.tobytes()) == (compiled.dtype, compiled.shape, compiled.tobytes())
    return plain


def table(rng, n, m):
    """Fine or coarse values from 0 to 1, so that ties and flat objectives occur."""
    steps = rng.choice([0.1, 3, 10, 1e9], m)
    return np.round(rng.random((n, m)) * steps) / np.ceil(steps)


def sphere(n, m):
    points = np.abs(np.random.default_rng(m).normal(size=(n, m)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def test_the_twin_is_built_with_the_others():
    assert (fastest(subsets) is not subsets) == COMPILED


@given(seeds, st.integers(1, 25), st.integers(1, 4), st.booleans())
def test_shifted_thinning_drops_the_row_nearest_to_being_dominated(seed, n, m, ordered):
    rng = np.random.default_rng(seed)
    f, keep = table(rng, n, m), int(rng.integers(1, n + 2))
    if ordered:
        f = np.sort(f, axis=0) * (-1) ** np.arange(m)
    rows = list(range(n))
    while len(rows) > keep:
        rows.remove(min(rows, key=lambda i: min(sum(np.maximum(f[j] - f[i], 0) ** 2) for j in rows if j != i)))
    assert agreed("prune_shifted", f, keep).tolist() == rows


@given(seeds, st.integers(2, 11), st.sampled_from([0.0, 1.0]))
def test_the_chain_is_the_best_of_all_subsets_that_keep_the_ends(seed, n, evenness):
    rng = np.random.default_rng(seed)
    f, keep = np.sort(rng.random((n, 2)), axis=0) * [1, -1], int(rng.integers(2, n + 1))

    def merit(rows):
        return moocore.hypervolume(f[rows], ref=2) - evenness * (np.diff(f[rows], axis=0) ** 2).sum()

    best = max(merit([0, *inner, n - 1]) for inner in itertools.combinations(range(1, n - 1), keep - 2))
    assert merit(agreed("subset_2d", f, keep, evenness)) == pytest.approx(best)


@given(seeds, st.integers(0, 25))
def test_a_gain_is_the_rise_in_hypervolume(seed, n):
    f = table(np.random.default_rng(seed), n + 5, 3)
    chosen = f[5:][f[5:, 2].argsort()]
    before = moocore.hypervolume(chosen, ref=1) if n else 0
    rises = [moocore.hypervolume(np.vstack([chosen, row]), ref=1) - before for row in f[:5]]
    assert agreed("gains_3d", f[:5], chosen) == pytest.approx(rises, abs=1e-12)


@given(seeds, st.integers(1, 20), st.integers(1, 10))
def test_the_twins_measure_alike(seed, n, m):
    rng = np.random.default_rng(seed)
    f, others = (table(rng, size, m) * rng.choice([-1, 1, 1], m) for size in (7, n))
    agreed("nearest", f, others, int(rng.integers(1, n + 1)))
    agreed("additive_epsilon", f, others)
    agreed("scale", f * rng.choice([1, 1e308]), agreed("extent", others * rng.choice([1e-300, 1, 1e308])), seed % 2 / 8)


def test_margins_directions_and_scales_by_hand():
    assert toolbox.additive_epsilon([[1, 1], [3, 3]], [[2, 2], [0, 5]]).tolist() == [1, -1]
    assert toolbox.nearest_directions([[9, 1]], [[0, 1], [1, 1], [1, 0], [1, 2]], 2).tolist() == [[2], [1]]
    f = [[-1e308, 7], [0, 7], [1e308, 7]]
    assert toolbox.scaled(f, toolbox.extent(f)).tolist() == [[0, 0], [0.5, 0], [1, 0]]


@pytest.mark.parametrize("objectives", [3, 4, 6])
def test_a_choice_by_hypervolume_is_near_the_best_subset(objectives):
    f = sphere(12, objectives)
    best = max(moocore.hypervolume(f[list(rows)], ref=1.1) for rows in itertools.combinations(range(12), 4))
    rows = toolbox.prune_by_hypervolume(f, 4)
    assert len(set(rows)) == 4
    assert moocore.hypervolume(f[rows], ref=1.1) > 0.97 * best


@pytest.mark.parametrize("objectives", [2, 3])
@pytest.mark.parametrize("keep", [1, 2, 501, 700])
def test_a_choice_of_any_size_is_of_different_non_dominated_rows(objectives, keep):
    f = np.vstack([sphere(600, objectives), np.ones((5, objectives))])
    rows = toolbox.prune_by_hypervolume(f, keep)
    assert len(set(rows)) == len(rows) == min(keep, 600)
    assert set(rows) <= set(non_dominated(f))


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("additive_epsilon", ([[1, 2]], [[1, 2, 3]]), "2 columns against rows of 3"),
        ("nearest_directions", ([[1, 2]], [[1, 2]], 2), "1 rows into 2 groups"),
        ("scaled", ([[1, 2]], [[1, 2]]), "a box has 2 rows"),
        ("extent", (np.empty((0, 2)),), "no points"),
        ("prune_by_shifted_distance", ([[1, np.nan]], 1), "must be finite"),
        ("prune_by_hypervolume", ([[1, 2]], 0), "cannot keep 0"),
        ("prune_by_hypervolume", ([[1, 2]], 1, -1), "evenness"),
    ],
)
def test_wrong_arguments_are_refused(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(toolbox, name)(*arguments)
