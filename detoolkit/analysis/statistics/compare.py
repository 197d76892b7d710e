"""`compare`: which configurations differ significantly, in tables and in plain words."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import groupby
from typing import Any

import numpy as np

from detoolkit.analysis.grids import Cell, DisplayGrid, GridRow, Shown, number, text_cell
from detoolkit.analysis.statistics.grouping import Group, Grouping, grouped, label
from detoolkit.analysis.statistics.significance import FriedmanResult, Pair, friedman, pairwise, runs_needed
from detoolkit.analysis.statistics.summary import summarise
from detoolkit.errors import OptionError
from detoolkit.io.prose import counted, listed
from detoolkit.kernels.arrays import Array
from detoolkit.plan.outputs import Compare


@dataclass(frozen=True)
class Comparison:
    """Who meets whom under one metric.

    Attributes:
        rivals: What is compared, such as "mutation".
        cases: For each problem, and each setting that is not compared, its groups by rival's name.
        noun: What to call a case.
    """

    metric: str
    rivals: str
    cases: dict[str, dict[str, Group]]
    noun: str

    @classmethod
    def of(cls, grouping: Grouping, by: Sequence[str], metric: str) -> "Comparison":
        """The contests between the levels of `by`, or else of all that differs on a problem."""
        named, rest = grouping.headings(by)
        if any(each.title == "problem" for each in named):
            raise OptionError("a metric's values on different problems cannot be compared", hint="try `by scheme`")
        rivals = named or [each for each in rest if not each.of_problem]
        apart = [each for each in rest if each not in rivals and not each.of_problem]
        problem = [each for each in rest if each.of_problem]

        def case(group: Group) -> str:
            return f"{label(group, problem) or group.configuration.problem} {label(group, apart)}".strip()

        cases = {
            name: {label(group, rivals) or group.configuration.scheme: group for group in groups}
            for name, groups in grouped((each for each in grouping.groups if metric in each.scored), case).items()
        }
        title = ", ".join(each.title for each in rivals) or "scheme"
        contested = {name: groups for name, groups in cases.items() if len(groups) > 1}
        return cls(metric, title, contested, "case" if apart else "problem")

    def ranking(self, alpha: float) -> tuple[list[str], FriedmanResult, list[str]] | None:
        """The rivals, their ranking by median over the cases where all ran, and the other cases."""
        names = list(dict.fromkeys(name for groups in self.cases.values() for name in groups))
        complete = [groups for groups in self.cases.values() if len(groups) == len(names)]
        if not complete:
            return None
        medians = np.array([[np.median(sample(groups[name], self.metric)) for name in names] for groups in complete])
        return names, friedman(medians, alpha), [name for name, groups in self.cases.items() if groups not in complete]


def sample(group: Group, metric: str) -> Array:
    """The runs' values, turned so that lower is better. A run with none ranks last."""
    return np.array([np.inf if value is None else group.sign(metric) * value for value in group.values(metric)])


def compare(output: Compare, grouping: Grouping) -> Shown:
    """The tests of a `compare` statement."""
    grids: list[DisplayGrid] = []
    tests: list[dict[str, Any]] = []
    rankings: list[dict[str, Any]] = []
    for metric in grouping.metrics([output.metric]):
        comparison = Comparison.of(grouping, output.by, metric)
        if comparison.cases:
            grids.append(_introduction(output, grouping, comparison))
        for case, groups in comparison.cases.items():
            grid, facts = _case(output, grouping, comparison, case, groups)
            grids.append(grid)
            tests += facts
        if len(comparison.cases) > 1:
            grid, facts = across(output.alpha, comparison)
            grids.append(grid)
            rankings += facts
    warnings = [] if grids else ["there is nothing to compare: no problem has two configurations that differ so"]
    keys = ("metric", "problem", "first", "second"), ("p", "p_holm", "a12"), ("verdict", "note")
    rows = [
        GridRow(
            tuple(test[key] for key in keys[0]),
            (*(Cell(number(test[key], None)) for key in keys[1]), *(text_cell(test[key]) for key in keys[2])),
        )
        for test in tests
    ]
    flat = DisplayGrid("", keys[0], tuple((key,) for key in keys[1] + keys[2]), tuple(rows))
    return Shown(grids, flat, {"alpha": output.alpha, "tests": tests, "rankings": rankings}, warnings)


def _introduction(output: Compare, grouping: Grouping, comparison: Comparison) -> DisplayGrid:
    group = next(group for groups in comparison.cases.values() for group in groups.values())
    better = "lower" if group.sign(comparison.metric) > 0 else "higher"
    title = f"{comparison.metric} by {comparison.rivals} ({better} is better): {grouping.common()}"
    method = (
        f"Two-sided rank-sum tests of all pairs, with Holm's correction within each {comparison.noun}, at level "
        f"{output.alpha:g}. p and A12 set each row against row 1; A12 is the chance that a run of row 1 beats one "
        "of that row."
    )
    return DisplayGrid(output.title or title, (), (), (), (method,))


def _case(
    output: Compare, grouping: Grouping, comparison: Comparison, case: str, groups: dict[str, Group]
) -> tuple[DisplayGrid, list[dict[str, Any]]]:
    metric = comparison.metric
    samples = {name: sample(group, metric) for name, group in groups.items()}
    pooled = np.sort(np.concatenate(list(samples.values())))

    def standing(name: str) -> tuple[float, float]:
        return float(np.median(samples[name])), float(np.searchsorted(pooled, samples[name]).mean())

    names = sorted(groups, key=standing)
    pairs = pairwise([samples[name] for name in names], output.alpha)
    beaten = grouped(filter(None, map(_winner_and_loser, pairs)), lambda outcome: outcome[0])
    summaries = [summarise(groups[name], metric) for name in names]
    rows = []
    for i, (name, summary) in enumerate(zip(names, summaries, strict=True)):
        middle = groups[name].sign(metric) * standing(name)[0]
        median = Cell(number(middle if np.isfinite(middle) else None, output.digits), remark=summary.remark)
        versus = [Cell(number(pairs[i - 1].p_holm, 2)), Cell(f"{pairs[i - 1].a12:.2f}")] if i else [Cell(), Cell()]
        losers = _stretches(sorted(loser + 1 for _, loser in beaten.get(i, ())))
        rows.append(GridRow((str(i + 1), name), (median, *versus, text_cell(losers))))
    notes = grouping.notes([metric], list(groups.values()))
    if not all(summary.complete for summary in summaries):
        notes.append("Runs with no value rank last.")
    columns = (("median",), ("p",), ("A12",), ("significantly beats",))
    verdict = _verdict(names, pairs, output.alpha)
    facts = [
        {"metric": metric, "problem": case, "first": names[pair.first], "second": names[pair.second]}
        | {"p": pair.p, "p_holm": pair.p_holm, "a12": pair.a12, "significant": pair.significant}
        | {"verdict": _pair_verdict(pair), "note": " ".join(notes)}
        for pair in pairs
    ]
    return DisplayGrid(
        f"{metric} on {case}", ("row", comparison.rivals), columns, tuple(rows), (verdict, *notes)
    ), facts


def _winner_and_loser(pair: Pair) -> tuple[int, int] | None:
    """The winner and the loser, if the difference is significant."""
    if not pair.significant:
        return None
    return (pair.first, pair.second) if pair.a12 > 0.5 else (pair.second, pair.first)


def _pair_verdict(pair: Pair) -> str:
    if pair.significant:
        return "first is better" if pair.a12 > 0.5 else "second is better"
    return "no significant difference" if pair.decidable else "too few runs"


def _verdict(names: list[str], pairs: list[Pair], alpha: float) -> str:
    if not any(pair.decidable for pair in pairs):
        needed = runs_needed(len(pairs), alpha)
        return f"Too few runs to tell: with under {needed} runs each, no difference here can be significant."
    if not any(pair.significant for pair in pairs):
        small = "" if all(pair.decidable for pair in pairs) else " Some pairs have too few runs to tell."
        return f"No significant difference was found.{small}"
    phrases = {
        "first is better": "is significantly better than",
        "second is better": "is significantly worse than",
        "no significant difference": "is not significantly different from",
        "too few runs": "has too few runs to tell it from",
    }
    found = grouped((pair for pair in pairs if pair.first == 0), _pair_verdict)
    if len(names) > 2 and list(found) == ["first is better"]:
        return f"{names[0]} is significantly better than all the others."
    said = [f"{text} {listed(names[x.second] for x in found[key])}" for key, text in phrases.items() if key in found]
    return f"{names[0]} {'; it '.join(said)}."


def _stretches(numbers: list[int]) -> str:
    """Such as `2, 4-7`."""
    runs = [[value for _, value in same] for _, same in groupby(enumerate(numbers), lambda each: each[1] - each[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs) or "none"


def ranking_verdict(ranking: FriedmanResult, noun: str) -> str:
    """What the test across problems found, in a sentence."""
    if not ranking.decidable:
        return f"Too few {noun}s to tell: on {ranking.problems}, no difference in ranks can be significant."
    found = "the ranks differ significantly" if ranking.significant else "no significant difference in ranks"
    return f"{'Sign' if ranking.test == 'sign' else ranking.test} test: {found} (p = {number(ranking.p, 2)})."


def across(alpha: float, comparison: Comparison) -> tuple[DisplayGrid, list[dict[str, Any]]]:
    """The Friedman ranks over the cases, and their facts."""
    found = comparison.ranking(alpha)
    if found is None:
        reason = f"No {comparison.noun} has all the configurations, so there are no Friedman ranks."
        return DisplayGrid(f"{comparison.metric} across {comparison.noun}s", (), (), (), (reason,)), []
    names, ranking, left_out = found
    order = sorted(zip(names, ranking.ranks, strict=True), key=lambda each: each[1])
    notes = [ranking_verdict(ranking, comparison.noun)]
    if ranking.significant and len(names) > 2:
        behind = [name for name, rank in order if rank - order[0][1] > ranking.critical_difference]
        notes.append(
            f"By Nemenyi's critical difference of {ranking.critical_difference:.2f}, {order[0][0]} is significantly "
            f"ahead of {listed(behind) or 'no single rival'}."
        )
    if left_out:
        notes.append(f"Left out, as not all ran there: {listed(left_out)}.")
    title = f"{comparison.metric} across {counted(ranking.problems, comparison.noun)}: Friedman ranks of the medians"
    rows = tuple(GridRow((name,), (Cell(f"{rank:.2f}"),)) for name, rank in order)
    facts = {"metric": comparison.metric, **asdict(ranking), "ranks": dict(order), "left_out": left_out}
    return DisplayGrid(title, (comparison.rivals,), (("mean rank",),), rows, tuple(notes)), [facts]
