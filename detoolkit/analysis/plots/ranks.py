"""`plot ranks`: Demšar's critical difference diagram."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from detoolkit.analysis.plots.canvas import Canvas, literal
from detoolkit.analysis.plots.values import first_metric
from detoolkit.analysis.statistics.compare import Comparison, ranking_verdict
from detoolkit.analysis.statistics.grouping import Grouping
from detoolkit.errors import OptionError
from detoolkit.io.prose import counted, listed
from detoolkit.plan.outputs import Plot


def ranks(output: Plot, grouping: Grouping) -> Figure:
    """Mean ranks across problems, with bars that join those that do not differ significantly."""
    metric = first_metric(output, grouping)
    comparison = Comparison.of(grouping, output.by, metric)
    found = comparison.ranking(output.alpha)
    if found is None:
        raise OptionError("plot ranks needs two or more configurations that all ran on the same problems")
    names, ranking, left_out = found
    order = sorted(zip(ranking.ranks, names, strict=True))
    count, half, difference = len(order), (len(order) + 1) // 2, ranking.critical_difference
    # Nemenyi's test says nothing until Friedman's has found a difference. Of two, that is the whole test.
    reach = count if not ranking.significant else difference if count > 2 else 0
    bars = cliques([rank for rank, _ in order], reach)
    top = 0.45 * len(bars) + 0.8
    canvas = Canvas(output, 1, (4.2 + 0.13 * max(map(len, names)), 0.8 + 0.17 * (top + half)))
    axes = canvas.panel("")
    margin = 0.04 * (count - 1)
    axes.set(xlim=(1 - margin, count + margin), ylim=(top + half + 1, 0), yticks=[])
    axes.set_xticks(range(1, count + 1, 1 + count // 16))
    axes.xaxis.tick_top()
    axes.xaxis.set_label_position("top")
    axes.set_xlabel(literal(f"mean rank by {metric} on {counted(ranking.problems, comparison.noun)} (1 is best)"))
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set(visible=True, bounds=(1, count))
    for i, (rank, name) in enumerate(order):
        left = i < half
        end, height = (1 - margin, top + i) if left else (count + margin, top + count - 1 - i)
        axes.plot([rank, rank, end], [0, height, height], color="0.25", linewidth=0.8)
        text = literal(f"{name} ({rank:.2f}) " if left else f" ({rank:.2f}) {name}")
        axes.text(end, height, text, ha="right" if left else "left", va="center")
    for i, (first, last) in enumerate(bars, 1):
        axes.plot([order[first][0], order[last][0]], [0.45 * i] * 2, color="#0072B2", lw=3, solid_capstyle="round")
    if count > 2 and difference <= count - 1:
        axes.plot([1, 1 + difference], [top + half + 0.6] * 2, color="black", linewidth=1, marker="|")
        axes.text(1 + difference / 2, top + half + 0.45, "CD", ha="center", va="bottom", fontsize=8)
    caption = [
        ranking_verdict(ranking, comparison.noun),
        f"Bars join ranks that do not differ at level {output.alpha:g}.",
    ]
    caption += [f"Nemenyi's critical difference (CD) is {difference:.2f}."] * (count > 2)
    return canvas.finish(caption + [f"Left out: {listed(left_out)}."] * bool(left_out))


def cliques(ranks: Sequence[float], reach: float) -> list[tuple[int, int]]:
    """The first and last index of each longest stretch of sorted ranks that lie within `reach`."""
    found: list[tuple[int, int]] = []
    for first, rank in enumerate(ranks):
        last = max(i for i, other in enumerate(ranks) if other - rank <= reach)
        if last > max(first, found[-1][1] if found else 0):
            found.append((first, last))
    return found
