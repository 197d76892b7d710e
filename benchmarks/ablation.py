"""What each part of de.auto contributes: python benchmarks/ablation.py fronts|orders|binaries|coco [SEEDS]

One part at a time is left out, through the option `without`. A figure is the change in mean hypervolume, in per
cent, or for COCO in the share of targets reached.
"""

import sys
from typing import Any

import numpy as np
from pymoo.problems import get_problem
from suites import FIRST_SEED, median_hypervolume, pooled_box, problem_named

import detoolkit
from detoolkit import Integer, Permutation, Problem
from detoolkit.toolbox import Array


def tours() -> Problem:
    """The lengths of one tour of 30 cities on two maps."""
    cities = np.random.default_rng(0).random((2, 30, 2))
    km = np.linalg.norm(cities[:, :, None] - cities[:, None], axis=3)
    return Problem(lambda x: km[:, x.astype(int), np.roll(x, 1, 1).astype(int)].sum(axis=2).T, [Permutation(30)], 2)


def layout() -> Problem:
    """A quadratic assignment of 20 machines to places, with two kinds of flow."""
    rng = np.random.default_rng(0)
    distance, flows = rng.integers(20, size=(20, 20)), rng.integers(20, size=(2, 20, 20))

    def cost(x: Array) -> Array:
        places = x.astype(int)
        return np.asarray(np.einsum("nij,kij->nk", distance[places[:, :, None], places[:, None]], flows))

    return Problem(cost, [Permutation(20)], 2)


def jobs() -> Problem:
    """The weighted completion time and the tardiness of 40 jobs on one machine."""
    time, weight, due = np.random.default_rng(0).integers(1, [[50], [10], [800]], (3, 40))

    def cost(x: Array) -> Array:
        order = x.astype(int)
        ends = time[order].cumsum(axis=1)
        return np.column_stack([(weight[order] * ends).sum(axis=1), np.maximum(ends - due[order], 0).sum(axis=1)])

    return Problem(cost, [Permutation(40)], 2)


def knapsack(room: float) -> Problem:
    """Two profits of 500 items. The weight is squared, so that the engine cannot repair it as a linear constraint."""
    items = np.random.default_rng(0).integers(10, 100, (3, 500))
    most = room * items[2].sum()
    return Problem(lambda x: (-x @ items[:2].T, (x @ items[2] / most) ** 2 - 1), [Integer(0, 1)] * 500, 2, 1)


def decades() -> Problem:
    """Four variables whose best values lie ten decades below the top of their range."""
    return Problem(lambda x: ((np.log10(x)[:, :, None] + [9, 7]) ** 2).sum(axis=1), [(1e-12, 1e3)] * 4, 2)


def suite(name: str) -> tuple[dict[str, Any], list[list[str]]]:
    """Some problems, and the groups of parts to leave out on them."""
    if name == "orders":
        groups = [["inversion", "inver_over"], ["exchange"]]
        return {"tours": tours(), "layout": layout(), "jobs": jobs()}, groups
    if name == "binaries":
        parts = ["sparse_start", "swap", "guided_swap", "repeat_avoidance"]
        return {"room for 5%": knapsack(0.05), "room for 50%": knapsack(0.5)}, [[part] for part in parts]
    problems = {each: problem_named(each) for each in ("zdt4", "dtlz2", "wfg1", "wfg8", "wfg9")}
    problems |= {"uf3": "uf3", "mw11": get_problem("mw11"), "decades": decades()}
    parts = ["uniform", "polynomial", "momentum", "centroid", "outward", "rescale", "adaptation", "ends_and_gaps"]
    parts += ["shifted_distance", "diversity_archive", "final_selection"]
    return problems, [["rand", "rand_near"], ["current", "current_near"], *([part] for part in parts)]


def fronts(problem: Any, seeds: int, without: list[str]) -> list[Array]:
    results = [detoolkit.solve(problem, seed=FIRST_SEED + k, without=without) for k in range(seeds)]
    return [result.f[result.violation == 0] for result in results]


def by_hypervolume(name: str, seeds: int) -> None:
    problems, groups = suite(name)
    whole = {each: fronts(problem, seeds, []) for each, problem in problems.items()}

    def mean(runs: list[Array], each: str) -> float:
        # The mean, since several parts are there to prevent a rare failure.
        return float(np.mean([median_hypervolume([f], pooled_box(whole[each])) for f in runs]))

    print(f"| without | {' | '.join(problems)} |\n|---|{'--:|' * len(problems)}")
    for group in groups:
        ratios = [mean(fronts(problems[each], seeds, group), each) / mean(whole[each], each) for each in problems]
        print(f"| `{'`, `'.join(group)}` | {' | '.join(f'{100 * each - 100:+.1f}' for each in ratios)} |", flush=True)


def on_coco(instances: int) -> None:
    import cocoex
    from coco import shares

    cocoex.log_level("error")
    print("| suite, at 10,000 evaluations | without | change |\n|---|---|--:|")
    selection = f"instances:1-{instances}", "dimensions:10"
    stages = {"bbob": ("cma", "coordinate_search", "shade"), "bbob-biobj": ("descent", "refinement", "restarts")}
    for name, parts in stages.items():
        whole = np.mean(list(shares(name, 10_000, selection, {}).values()))
        for part in parts:
            share = np.mean(list(shares(name, 10_000, selection, {"without": [part]}).values()))
            print(f"| {name} | `{part}` | {share - whole:+.3f} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in ("fronts", "orders", "binaries", "coco"):
        sys.exit(__doc__)
    count = int(sys.argv[2]) if len(sys.argv) > 2 else 5
    on_coco(count) if sys.argv[1] == "coco" else by_hypervolume(sys.argv[1], count)
