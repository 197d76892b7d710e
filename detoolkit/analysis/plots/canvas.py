"""What all figures share: panels, colours, the legend and the caption."""

import io
import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from detoolkit.analysis.statistics.grouping import Group, Grouping, Heading, grouped, label
from detoolkit.errors import OptionError
from detoolkit.plan.outputs import Plot

STYLE: dict[str, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8.5,
    "legend.title_fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 6),
    "grid.color": "0.9",
    "grid.linewidth": 0.6,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "svg.hashsalt": "detoolkit",
}
GREY = "0.68"
MOST_PANELS = 120

# Okabe and Ito's colours, which the colour-blind can tell apart. Markers and dashes do so in print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^DvP<>"
_DASHES = ("solid", "dashed", "dashdot", "dotted")


class Series(NamedTuple):
    """One configuration in a panel, and how it looks in all panels."""

    name: str
    group: Group
    colour: str
    marker: str
    dashes: str


@dataclass(frozen=True)
class Panel:
    """Some configurations of one problem."""

    title: str
    series: list[Series]

    @property
    def group(self) -> Group:
        """Any of them, for what they share."""
        return self.series[0].group


def literal(text: str) -> str:
    """The text, which matplotlib must not take for a formula."""
    return text.replace("$", r"\$")


def arrange(output: Plot, grouping: Grouping, groups: Sequence[Group], most: int | None = None) -> list[Panel]:
    """The groups in panels. Unless `by` says otherwise, more than `most` in one panel are spread over several."""
    by = [name for name in output.by if name.casefold() != "problem"]
    named, rest = grouping.headings([*by, *output.panels])
    colours, apart = named[: len(by)], [each for each in named[len(by) :] if not each.of_problem]
    free = [each for each in rest if not each.of_problem]
    colours = [each for each in colours if not each.of_problem]

    def split(headings: list[Heading]) -> Iterable[list[Group]]:
        return grouped(groups, lambda group: (group.problem, label(group, headings))).values()

    if colours:
        apart += free
    else:
        while free and most and max(map(len, split(apart))) > most:
            apart.append(free.pop(0))
        colours = free
    # A panel's lone configuration is named by its title, and needs no colour of its own.
    names = {group: label(group, colours) or ("" if apart else grouping.scheme_label(group)) for group in groups}
    numbers = {name: i for i, name in enumerate(dict.fromkeys(names.values()))}

    def series(group: Group) -> Series:
        i = numbers[names[group]]
        colour, marker = _COLOURS[i % len(_COLOURS)], _MARKERS[i % len(_MARKERS)]
        return Series(names[group], group, colour, marker, _DASHES[i % len(_DASHES)])

    def title(group: Group) -> str:
        return ", ".join(filter(None, [grouping.problem_label(group), label(group, apart)]))

    panels = [Panel(title(same[0]), list(map(series, same))) for same in split(apart)]
    if len(panels) > MOST_PANELS:
        raise OptionError(f"{len(panels)} panels are past the limit of {MOST_PANELS}", hint="add problem= or scheme=")
    return panels


class NotebookFigure(Figure):
    """A figure that a notebook can show, though pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=120)
        return stream.getvalue()


class Canvas:
    """A figure with a grid of panels, and one legend below them."""

    def __init__(self, output: Plot, panels: int, size: tuple[float, float] = (3.2, 2.6)) -> None:
        """`size` is that of one panel among several, in inches."""
        self._columns = 2 if panels == 4 else min(panels, 3 if panels <= 12 else 5)
        self._rows = math.ceil(panels / self._columns)
        width, height = size if panels > 1 else (max(size[0], 4.8), 1.25 * size[1])
        self._size = (width * self._columns, height * self._rows)
        self._output = output
        self._keys: dict[str, Artist] = {}
        self._firsts: dict[tuple[str, ...], Axes] = {}
        self.figure = NotebookFigure(layout="constrained")

    def panel(self, title: str, projection: str | None = None) -> Axes:
        """The next panel."""
        axes = self.figure.add_subplot(self._rows, self._columns, len(self.figure.axes) + 1, projection=projection)
        axes.set_title(literal(_filled(title, int(12 * self._size[0] / self._columns))))
        return axes

    def share(self, axes: Axes, panel: Panel) -> None:
        """Give all panels of a problem the same ranges, so that the eye can compare them."""
        first = self._firsts.setdefault(panel.group.problem, axes)
        if first is not axes:
            axes.sharex(first)
            axes.sharey(first)

    def key(self, name: str, artist: Artist) -> None:
        """Explain an artist in the legend, once."""
        if name:
            self._keys.setdefault(name, artist)

    def finish(self, caption: Iterable[str] = ()) -> Figure:
        """The figure, with its title, legend and caption."""
        width, height = self._output.size or self._size
        text = _filled(" ".join(dict.fromkeys(filter(None, caption))), int(15 * width))
        title = _filled(self._output.title, int(10 * width))
        extra = 0.14 * len(text.splitlines()) + 0.25 * len(title.splitlines())
        if title:
            self.figure.suptitle(literal(title))
        if self._keys:
            across = max(1, min(len(self._keys), int(width / (0.55 + 0.07 * max(map(len, self._keys))))))
            lines = math.ceil(len(self._keys) / across)
            legend = self.figure.legend(
                list(self._keys.values()),
                ["key"] * len(self._keys),
                loc="outside lower center",
                ncols=math.ceil(len(self._keys) / lines),
                title=literal(text) or None,
                columnspacing=1.4,
                handletextpad=0.5,
            )
            legend.get_title().set(color="0.3", multialignment="center")
            # Named afterwards, as matplotlib leaves out a name that starts with an underscore.
            for entry, name in zip(legend.get_texts(), self._keys, strict=True):
                entry.set_text(literal(name))
            extra += 0.1 + 0.19 * lines
        elif text:
            self.figure.supxlabel(literal(text), fontsize=8, color="0.3")
        self.figure.set_size_inches(width, height if self._output.size else height + extra)
        return self.figure


def remark(axes: Axes, lines: Iterable[str]) -> None:
    """Put small print under a panel's title."""
    text = "\n".join(_filled(line, 48) for line in lines if line)
    if text:
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center"}
        axes.annotate(literal(text), (0.5, 1), (0, 3), va="bottom", fontsize=7.5, color="0.3", **place)
        axes.set_title(axes.get_title(), pad=7 + 9.5 * len(text.splitlines()))


def mark_empty(axes: Axes) -> None:
    """Say that a panel has nothing to show, in place of a scale that would mean nothing."""
    axes.text(0.5, 0.5, "no values", transform=axes.transAxes, ha="center", va="center", color="0.3")
    axes.set_xticks([])


def about(series: Series, text: str) -> str:
    """A remark on one series, with its name."""
    return f"{series.name}: {text}" if series.name and text else text


def _filled(text: str, width: int) -> str:
    return textwrap.fill(text, max(width, 10), break_long_words=False, break_on_hyphens=False)
