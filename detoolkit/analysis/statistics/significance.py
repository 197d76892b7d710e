"""Rank tests. In every sample lower is better, and a run with no value is infinite.

They come from scipy, but for tied values: its approximations then claim too much of small samples.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, permutations

import numpy as np

from detoolkit.kernels.arrays import Array

_EXACT_WORK = 2e8  # Additions: enough for 60 runs a side, and for more if most of them tie.
_FEW_PROBLEMS = 15
_SHUFFLES = 50_000


@dataclass(frozen=True)
class Pair:
    """The two-sided rank-sum test of two samples, by their indexes.

    Attributes:
        a12: Vargha and Delaney's effect size: the chance that a run of the first beats one of the second.
        decidable: False if the samples are too small for any outcome to be significant.
    """

    first: int
    second: int
    p: float
    p_holm: float
    a12: float
    decidable: bool
    significant: bool


def holm(p: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment of a family of p-values."""
    order = np.argsort(p)
    adjusted = np.empty(len(p))
    adjusted[order] = np.minimum(1, np.maximum.accumulate(np.asarray(p)[order] * np.arange(len(p), 0, -1)))
    return [float(each) for each in adjusted]


def pairwise(samples: Sequence[Array], alpha: float) -> list[Pair]:
    """The tests of all pairs, corrected as one family."""
    indexes = list(combinations(range(len(samples)), 2))
    tests = [_rank_sum(samples[i], samples[j]) for i, j in indexes]
    floors = holm([_least_p(len(samples[i]), len(samples[j])) for i, j in indexes])
    return [
        Pair(i, j, p, adjusted, a12, floor < alpha, floor < alpha and adjusted < alpha)
        for (i, j), (p, a12), adjusted, floor in zip(indexes, tests, holm([p for p, _ in tests]), floors, strict=True)
    ]


def runs_needed(pairs: int, alpha: float) -> int:
    """The fewest runs of each sample with which one of so many pairs can be significant."""
    runs = 2
    while _least_p(runs, runs) * pairs >= alpha:
        runs += 1
    return runs


def _rank_sum(a: Array, b: Array) -> tuple[float, float]:
    from scipy.stats import mannwhitneyu

    if (a == a[0]).all() and (b == a[0]).all():
        return 1.0, 0.5
    test = mannwhitneyu(a, b, alternative="two-sided")
    exact = _tied_rank_sum_p(a, b) if len(np.unique(np.concatenate([a, b]))) < len(a) + len(b) else None
    return float(test.pvalue) if exact is None else exact, 1 - float(test.statistic) / (len(a) * len(b))


def _tied_rank_sum_p(a: Array, b: Array) -> float | None:
    """Twice the smaller tail of the rank sum, over all ways to share out the values. None if that is too much work."""
    from scipy.stats import hypergeom, rankdata

    n, total = len(a), len(a) + len(b)
    ranks = (2 * rankdata(np.concatenate([a, b]))).astype(int)  # Doubled, so that the midranks of ties are whole.
    common = np.bincount(ranks).argmax()
    others = np.sort(ranks[ranks != common])
    most = min(n, len(others))
    width = others[-most:].sum() + 1
    if len(others) * most * float(width) > _EXACT_WORK:
        return None
    # ways[k, s] counts the choices of k of the other ranks that add up to s.
    ways = np.zeros((most + 1, width))
    ways[0, 0] = 1
    for rank in others:
        ways[1:, rank:] += ways[:-1, :-rank]
    taken = np.arange(most + 1)[:, None]
    chances = ways / ways.sum(axis=1, keepdims=True) * hypergeom.pmf(taken, total, len(others), n)
    sums, observed = np.arange(width) + (n - taken) * common, ranks[:n].sum()
    return min(1.0, 2 * float(min(chances[sums <= observed].sum(), chances[sums >= observed].sum())))


@cache
def _least_p(n: int, m: int) -> float:
    """The p-value of two samples that do not overlap."""
    return _rank_sum(np.arange(n, dtype=float), np.arange(n, n + m, dtype=float))[0]


@dataclass(frozen=True)
class FriedmanResult:
    """Friedman's test of whether some rivals rank higher than others across problems.

    Attributes:
        ranks: The mean rank of each rival; 1 is best.
        test: "Friedman" or, for two rivals, its exact form "sign".
        critical_difference: Nemenyi's: mean ranks further apart than this differ significantly.
        decidable: False if there are too few problems for any outcome to be significant.
    """

    ranks: list[float]
    problems: int
    test: str
    p: float
    critical_difference: float
    decidable: bool
    significant: bool


def friedman(values: Array, alpha: float) -> FriedmanResult:
    """The ranking by (problems, rivals) values."""
    from scipy.stats import rankdata, studentized_range

    n, k = values.shape
    ranks = np.asarray(rankdata(values, axis=1), dtype=float)
    p = _friedman_p(ranks)
    # Below this the chi-squared form claims more than even unanimous problems can show.
    unanimous = math.exp((1 - n) * math.lgamma(k + 1))
    decidable = max(unanimous, _friedman_p(np.tile(np.arange(k, dtype=float), (n, 1)))) < alpha
    q = float(studentized_range.ppf(1 - alpha, k, np.inf)) / math.sqrt(2)
    difference = q * math.sqrt(k * (k + 1) / (6 * n))
    test = "sign" if k == 2 else "Friedman"
    return FriedmanResult(ranks.mean(axis=0).tolist(), n, test, p, difference, decidable, decidable and p < alpha)


def _friedman_p(ranks: Array) -> float:
    from scipy.stats import binomtest, friedmanchisquare

    if (ranks == ranks[:, :1]).all():
        return 1.0
    if ranks.shape[1] == 2:
        wins, losses = int((ranks[:, 0] < ranks[:, 1]).sum()), int((ranks[:, 0] > ranks[:, 1]).sum())
        return float(binomtest(wins, wins + losses).pvalue)
    tied = (np.diff(np.sort(ranks, axis=1), axis=1) == 0).any()
    informative = ranks[(ranks != ranks[:, :1]).any(axis=1)]
    if tied and len(informative) <= _FEW_PROBLEMS:
        return _permuted_friedman_p(informative)
    return float(friedmanchisquare(*ranks.T).pvalue)


def _permuted_friedman_p(ranks: Array) -> float:
    """How often the rank sums differ as much when each problem's ranks are shuffled: in all ways, or in many."""
    n, k = ranks.shape
    observed = (ranks.sum(axis=0) ** 2).sum()
    sums = ranks[:1]  # The rivals' order does not matter, so one problem can stay as it is.
    if math.factorial(k) ** (n - 1) <= _SHUFFLES:
        for row in ranks[1:]:
            sums = (sums[:, None] + np.array(list(permutations(row)))).reshape(-1, k)
        return float(((sums**2).sum(axis=1) >= observed).mean())
    rng = np.random.default_rng(0)
    for row in ranks[1:]:
        sums = sums + rng.permuted(np.tile(row, (_SHUFFLES, 1)), axis=1)
    return (int(((sums**2).sum(axis=1) >= observed).sum()) + 1) / (_SHUFFLES + 1)
