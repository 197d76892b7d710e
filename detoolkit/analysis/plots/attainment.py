"""`plot attainment`: the regions that the best, the median and the worst of the runs dominate."""

import moocore
import numpy as np
from matplotlib.figure import Figure

from detoolkit.analysis.plots.canvas import Canvas, about, arrange, mark_empty, remark
from detoolkit.analysis.plots.point_axes import PointAxes, chosen_columns, objective_indexes
from detoolkit.analysis.plots.points import draw_target
from detoolkit.analysis.statistics.grouping import Group, Grouping
from detoolkit.analysis.statistics.summary import shortfall
from detoolkit.errors import OptionError
from detoolkit.kernels import non_dominated
from detoolkit.kernels.arrays import Array
from detoolkit.plan.outputs import Plot


def attainment(output: Plot, grouping: Grouping) -> Figure:
    """For each configuration, the median attainment surface in a band from the best to the worst."""
    panels = arrange(output, grouping, grouping.groups, 3)
    canvas = Canvas(output, len(panels), (3.2, 2.8))
    caption = ["Line: attained by half of the runs. Band: from attained by one run to attained by all."]
    for panel in panels:
        configuration = panel.group.configuration
        if len(configuration.maximize) < 2:
            raise OptionError(f"plot attainment needs two objectives, and {configuration.problem} has one")
        columns = chosen_columns(output.axes, configuration.schema, "objective")[:2]
        axes = objective_indexes(columns, configuration.schema)
        if len(configuration.maximize) > 2:
            caption.append("Fronts are projected on two objectives.")
        view, signs = PointAxes(canvas, panel, columns), configuration.target.signs[axes]
        draw_target(canvas, view, configuration.target, axes)
        found = [surfaces(series.group, axes) for series in panel.series]
        corners = np.concatenate([surface for three in found for surface in three])
        for series, (best, median, worst) in zip(panel.series, found, strict=True):
            if not len(best):
                continue
            far = corners.max(axis=0) + 0.05 * np.where(np.ptp(corners, axis=0) > 0, np.ptp(corners, axis=0), 1)
            band = np.concatenate([_staircase(best, far), _staircase(worst, far)[::-1]]) * signs
            view.axes.fill(*band.T, color=series.colour, alpha=0.2, linewidth=0)
            look = {"color": series.colour, "linestyle": series.dashes, "linewidth": 1.2}
            canvas.key(series.name or "median", view.axes.plot(*(_staircase(median, far) * signs).T, **look)[0])
        view.finish()
        if not len(corners):
            mark_empty(view.axes)
            view.axes.set_yticks([])
        remark(view.axes, (about(series, shortfall(series.group.runs)) for series in panel.series))
    return canvas.finish(caption)


def surfaces(group: Group, axes: list[int]) -> list[Array]:
    """The minimised corners of the regions attained by one run, by half and by all.

    A run with no feasible point attains nothing, so a surface can be empty.
    """
    fronts = []
    for run in group.runs:
        result = run.load()
        f = (result.f * group.configuration.target.signs)[result.violation == 0][:, axes]
        fronts += [f[non_dominated(f)]] if len(f) else []
    sets = np.repeat(np.arange(len(fronts)), [len(f) for f in fronts]) + 1
    return [
        moocore.eaf(np.concatenate(fronts), sets, percentiles=[100 * (level - 0.5) / len(fronts)])[:, :2]
        if level <= len(fronts)
        else np.empty((0, 2))
        for level in (1, (len(group.runs) + 1) // 2, len(group.runs))
    ]


def _staircase(corners: Array, far: Array) -> Array:
    """The edge of the region that minimised corners dominate, as far as the point `far`."""
    if not len(corners):
        return far[None]
    x, y = corners[np.argsort(corners[:, 0])].T
    return np.column_stack([np.append(np.repeat(x, 2), far[0]), np.insert(np.repeat(y, 2), 0, far[1])])
