"""`plot`: figures fit for a paper, drawn with no display and no global state."""

import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib.style

from detoolkit.analysis.files import replacing
from detoolkit.analysis.grouping import Grouping
from detoolkit.analysis.plots import attainment, canvas, points, ranks, values
from detoolkit.plan.outputs import Plot

_KINDS = {
    "front": points.front,
    "set": points.pareto_set,
    "convergence": values.convergence,
    "box": values.box,
    "attainment": attainment.attainment,
    "ranks": ranks.ranks,
}
# With no date in it, a figure's file changes only when the figure does.
_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def render(output: Plot, grouping: Grouping, form: str, dpi: int = 200) -> tuple[bytes, list[str]]:
    """The figure as a "png", "svg" or "pdf" file, and what matplotlib warned of."""
    stream = io.BytesIO()
    with matplotlib.style.context(["default", canvas.STYLE]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure = _KINDS[output.kind](output, grouping)
        figure.savefig(stream, format=form, dpi=dpi, metadata=_UNDATED[form])
    return stream.getvalue(), list(dict.fromkeys(str(each.message) for each in caught if each.category is UserWarning))


def save_plot(output: Plot, grouping: Grouping, path: Path) -> list[str]:
    """Write the figure in the format that the path's ending names. Gives warnings."""
    data, troubles = render(output, grouping, path.suffix.lower()[1:])
    with replacing(path) as scratch:
        scratch.write_bytes(data)
    return [f"{path.name}: {trouble}" for trouble in troubles[:3]]
