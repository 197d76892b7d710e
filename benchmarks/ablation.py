"""What each part of de.auto is worth: python benchmarks/ablation.py choice|parts [SEEDS]

choice: the league again, with the same searches but a plainer last choice of points.
parts: one part at a time is taken out, on problems that were used in tuning and are hard enough to differ.
"""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from pymoo.problems import get_problem
from quality import TIE, lead
from suites import FIRST_SEED, median_hypervolume, pooled_box, problem_named, recorded

import detoolkit
from detoolkit.toolbox import Array, prune_by_crowding
from detoolkit_standard.schemes.auto import archive, mating, portfolio, restarts, survival
from detoolkit_standard.schemes.auto.table import OPERATORS, WEIGHTS

HARD = ["zdt4", "wfg1", "wfg2", "wfg4", "wfg8", "wfg9", "uf1", "uf3", "uf7", "mw2", "mw11"]
Change = Callable[[], AbstractContextManager[Any]]


def without(*names: str) -> Change:
    weights = np.where(np.isin(list(OPERATORS), names), 0, WEIGHTS)
    opening = 0 if "centre" in names else portfolio.OPENING_SHARE
    return partial(patch.multiple, portfolio, WEIGHTS=weights / weights.sum(), OPENING_SHARE=opening)


PARTS: dict[str, Change] = {
    "`few`, `few_near`": without("few", "few_near"),
    "`mix`": without("mix"),
    "`jump`": without("jump"),
    "`near`, `far`": without("near", "far"),
    "`momentum`": without("momentum"),
    "`centre`": without("centre"),
    "`outward`": without("outward"),
    "shares by gain": partial(patch.object, portfolio, "FIXED_SHARE", 1),
    "ends and gaps": partial(patch.multiple, mating, END_SHARE=0, GAP_SHARE=0),
    "shifted distance": partial(patch.object, survival, "prune_by_shifted_distance", prune_by_crowding),
    "scouts": partial(patch.object, survival, "needs_scouts", lambda *_: False),
    "restarts": partial(patch.object, restarts, "LAST_RESTART", 0),
}


def fronts(problem: Any, seeds: int, **options: Any) -> list[Array]:
    results = [detoolkit.solve(problem, seed=seed, **options) for seed in range(FIRST_SEED, FIRST_SEED + seeds)]
    return [result.f[result.violation == 0] for result in results]


def choice(seeds: int) -> None:
    plain: list[Array] = []
    choose = archive.choose

    def both(front: detoolkit.Population, keep: int) -> detoolkit.Population:
        plain.append(front.f[prune_by_crowding(front.f, keep)])
        return choose(front, keep)

    rows = []
    print("| problem | lead with crowding distance, % | lead, % |\n|---|--:|--:|")
    for name, record in recorded("league").items():
        crowded, chosen = [], []
        for seed in range(FIRST_SEED, FIRST_SEED + seeds):
            with patch.object(archive, "choose", both):
                chosen.append(detoolkit.solve(problem_named(name), seed=seed).f)
            crowded.append(plain.pop() if plain else chosen[-1])  # A small front is returned whole.
        rows.append([lead(crowded, record), lead(chosen, record)])
        print(f"| {name} | {rows[-1][0]:+.2f} | {rows[-1][1]:+.2f} |", flush=True)
    print(f"\nAhead on {(np.array(rows) > TIE).sum(axis=0)}, behind on {(np.array(rows) < -TIE).sum(axis=0)}.")


def parts(seeds: int) -> None:
    problems = {name: get_problem(name) if name.startswith("mw") else name for name in HARD}
    sizes = {name: {"variables": 24, "objectives": 2} if name.startswith("wfg") else {} for name in HARD}
    whole = {name: fronts(problems[name], seeds, **sizes[name]) for name in HARD}
    boxes = {name: recorded("league").get(name) or pooled_box(whole[name]) for name in HARD}

    def mean(runs: list[Array], name: str) -> float:
        # The mean, since several parts are there to prevent a rare failure.
        return float(np.mean([median_hypervolume([f], boxes[name]) for f in runs]))

    print(f"| without | {' | '.join(HARD)} | mean |\n|---|{'--:|' * (len(HARD) + 1)}")
    for part, change in PARTS.items():
        with change():
            runs = {name: fronts(problems[name], seeds, **sizes[name]) for name in HARD}
        changes = [100 * (mean(runs[name], name) / mean(whole[name], name) - 1) for name in HARD]
        print(f"| {part} | {' | '.join(f'{each:+.1f}' for each in [*changes, np.mean(changes)])} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in ("choice", "parts"):
        sys.exit(__doc__)
    {"choice": choice, "parts": parts}[sys.argv[1]](int(sys.argv[2]) if len(sys.argv) > 2 else 11)
