"""The hypervolume that is still missing after a small budget, beside Optuna: python benchmarks/expensive.py

The problems are declared expensive, as one with a simulator is, and no option is set but the budget and the seed.
`missing` is 1 - hv / hv of long runs, over all feasible points that a run evaluated, with objectives scaled by the
long runs' ideal and nadir and the reference point at 1.1. Optuna's figures are read from data/expensive.json, since its
GP sampler takes minutes a run and needs PyTorch. `--peer` measures them again.
"""

import argparse
import json
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import moocore
import numpy as np
from expensive_problems import HOLDOUT, TUNED
from suites import DATA, FIRST_SEED, pooled_box, recorded

import detoolkit
from detoolkit import Integer, Problem
from detoolkit.toolbox import Array

PEER_EVALUATIONS = 100


class Watched:
    """A problem's function, which keeps the objectives of the feasible points that it is given."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.feasible = problem, np.empty((0, problem.objectives))

    def __call__(self, x: Array) -> Any:
        outputs = self._problem.evaluate(x)
        f, g = outputs if self._problem.constraints else (outputs, x[:, :0])
        self.feasible = np.vstack([self.feasible, f[(g <= 0).all(axis=1) & np.isfinite(f).all(axis=1)]])
        return outputs


def ours(
    options: dict[str, Any],
    returned: bool,
    cheap: bool,
    problem: Problem,
    function: Watched,
    evaluations: int,
    seed: int,
) -> None:
    def one_point(x: Array) -> Any:
        outputs = function(x[None])
        return tuple(part[0] for part in outputs) if problem.constraints else outputs[0]

    # The defaults differ for an expensive problem, which is the kind that small budgets are for.
    kind = {} if cheap else {"vectorized": False, "remember": True}
    watched = Problem(function if cheap else one_point, problem.bounds, problem.objectives, problem.constraints, **kind)
    result = detoolkit.solve(watched, evals=evaluations, seed=seed, **options)
    if returned:
        function.feasible = result.f[result.violation == 0]


def optuna_run(peer: str, problem: Problem, function: Watched, evaluations: int, seed: int) -> None:
    import optuna

    def objective(trial: Any) -> list[float]:
        x = [
            (trial.suggest_int if isinstance(variable, Integer) else trial.suggest_float)(
                f"x{j}", variable.low, variable.high
            )
            for j, variable in enumerate(problem.bounds)
        ]
        outputs = function(np.array([x], dtype=float))
        f, g = outputs if problem.constraints else (outputs, np.empty((1, 0)))
        trial.set_user_attr("constraints", np.nan_to_num(g[0], nan=np.inf).tolist())
        return list(f[0])

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    given: dict[str, Any] = {"seed": seed}
    if problem.constraints:
        given["constraints_func"] = lambda trial: trial.user_attrs["constraints"]
    if peer == "optuna.gp":
        sampler = optuna.samplers.GPSampler(deterministic_objective=True, **given)
    else:
        sampler = optuna.samplers.TPESampler(**given)
    optuna.create_study(directions=["minimize"] * problem.objectives, sampler=sampler).optimize(objective, evaluations)


def hypervolume(f: Array, record: dict[str, Any]) -> float:
    ideal, nadir = np.array(record["ideal"]), np.array(record["nadir"])
    return float(moocore.hypervolume((f - ideal) / (nadir - ideal), ref=1.1)) if len(f) else 0.0


def long_runs(problem: Problem) -> dict[str, Any]:
    """The scale for a problem that has no record yet, from the pooled fronts of four runs of the default length."""
    fronts = [detoolkit.solve(problem, name, seed=seed).f for name in ("de.nsga", "nsga2") for seed in (1, 2)]
    box = pooled_box(fronts)
    return {**box, "long_run": hypervolume(np.vstack(fronts), box), "missing": {}, "seconds": {}}


def measure(run: Callable[..., None], problem: Problem, record: dict[str, Any], evaluations: int, seeds: int) -> Array:
    """The median missing share, and the median processor time."""
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        function, began = Watched(problem), time.process_time()
        run(problem, function, evaluations, seed)
        seconds = time.process_time() - began
        rows.append((1 - hypervolume(function.feasible, record) / record["long_run"], seconds))
    return np.median(rows, axis=0)


def measure_peer(peer: str, problems: dict[str, Problem], seeds: int) -> None:
    """Print the peer's figures beside those on record, and record those that are not."""
    records = recorded("expensive")
    print("| problem | missing | on record | s | on record |\n|---|--:|--:|--:|--:|")
    for name, problem in problems.items():
        record = records[name] = records.get(name) or long_runs(problem)
        missing, seconds = measure(partial(optuna_run, peer), problem, record, PEER_EVALUATIONS, seeds)
        before = record["missing"].setdefault(peer, round(missing, 5))
        seconds_before = record["seconds"].setdefault(peer, round(seconds, 1))
        print(f"| {name} | {missing:.4f} | {before:.4f} | {seconds:.1f} | {seconds_before:.1f} |", flush=True)
        lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in records.items())
        (DATA / "expensive.json").write_text(f"{{\n{lines}\n}}\n")


def compare(run: Callable[..., None], problems: dict[str, Problem], evaluations: int, seeds: int) -> None:
    records, rows = recorded("expensive"), []
    print(f"| problem | missing at {evaluations:,} | best peer at {PEER_EVALUATIONS} | ratio | s | GP sampler, s |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, problem in problems.items():
        record = records[name]
        missing, seconds = measure(run, problem, record, evaluations, seeds)
        peer, peer_seconds = min(record["missing"].values()), record["seconds"].get("optuna.gp", np.nan)
        # A run can pass the long runs. The floor keeps such a problem from deciding the mean.
        ratio = max(missing, 0.001) / max(peer, 0.001)
        rows.append((ratio, seconds / peer_seconds))
        print(f"| {name} | {missing:.4f} | {peer:.4f} | {ratio:.2f} | {seconds:.1f} | {peer_seconds:.0f} |", flush=True)
    ratio, time_share = np.exp(np.nanmean(np.log(rows), axis=0))
    worst_ratio, worst_share = np.nanmax(rows, axis=0)
    print(f"\nMissing, as a multiple of the best peer's: {ratio:.2f} (geometric mean), at worst {worst_ratio:.2f}.")
    print(f"Time, as a share of the GP sampler's on record: 1/{1 / time_share:.0f}, at worst 1/{1 / worst_share:.0f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help="by default, the ten that were tuned on")
    parser.add_argument("--holdout", action="store_true", help="the ten that were not")
    parser.add_argument("--seeds", type=int, default=7)
    parser.add_argument("--evaluations", type=int, default=PEER_EVALUATIONS)
    parser.add_argument("--scheme", default="de.auto")
    parser.add_argument("--batch", type=int)
    parser.add_argument("--cheap", action="store_true", help="do not declare the problems expensive")
    parser.add_argument("--returned", action="store_true", help="score the result, not all that was evaluated")
    parser.add_argument("--peer", choices=["optuna.gp", "optuna.tpe"])
    given = parser.parse_args()
    problems = {name: (TUNED | HOLDOUT)[name] for name in given.problems} or (HOLDOUT if given.holdout else TUNED)
    if given.peer:
        measure_peer(given.peer, problems, given.seeds)
    else:
        options = {"scheme": given.scheme, **({"batch": given.batch} if given.batch else {})}
        compare(partial(ours, options, given.returned, given.cheap), problems, given.evaluations, given.seeds)


if __name__ == "__main__":
    main()
