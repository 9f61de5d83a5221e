"""Charts as SVG for pages. Their text stays text, drawn by the browser in whatever script it is."""

import graphlib
import io
import re
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import ArrayLike

from toras_geo.writers.palette import CASING, LARGE_RISE, SMALL_FALL

if TYPE_CHECKING:
    from matplotlib.typing import RcKeyType

LOW = SMALL_FALL.colour
HIGH = LARGE_RISE.colour

_WIDTH_INCHES = 9.6
_MARKED_NODE = "#fca85e"
_PLAIN_NODE = "#eef1f4"
_STYLE: dict["RcKeyType", object] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.limits": (-6, 7),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


class Chart:
    """A row of panels, of which `axes` is the first. `svg` is there once its `with` block has ended."""

    def __init__(self, figure: Figure, panels: int) -> None:
        self.figure = figure
        self.panels: list[Axes] = list(figure.subplots(1, panels, squeeze=False)[0])
        self.axes = self.panels[0]
        self.svg = Markup()


@contextmanager
def chart(height: float = 3.2, panels: int = 1) -> Iterator[Chart]:
    """Open a chart of that height in inches, to be drawn on within a `with` block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        drawing = Chart(Figure((_WIDTH_INCHES, height), layout="constrained"), panels)
        yield drawing
        drawing.svg = _inline_svg(drawing.figure)


def _inline_svg(figure: Figure) -> Markup:
    """Return a figure as an <svg> element, with no date or other metadata."""
    file = io.StringIO()
    no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(file, format="svg", dpi=200, metadata=no_metadata)
    element = re.sub(r"^.*?(?=<svg)", "", file.getvalue(), flags=re.S)
    # Inline, matplotlib's rule for * would style the map too, and square ends hide the dots that mean unknown.
    return Markup(re.sub(r"(<style[^>]*>)\*", r"\1figure svg *", element))


def bars(labels: Sequence[str], values: ArrayLike, axis: str, reference: float | None = None) -> Markup:
    """Draw a bar for each label, from the top down, and a dashed line at any `reference`. `axis` names the values."""
    with chart(height=0.8 + 0.26 * len(labels)) as drawing:
        axes = drawing.axes
        drawn_bars = axes.barh(range(len(labels)), values, color=LOW, tick_label=list(labels))
        axes.bar_label(drawn_bars, fmt="%.4g", padding=3)
        axes.set(xlabel=axis, ylim=(len(labels) - 0.4, -0.6), xmargin=0.08)
        if reference is not None:
            axes.axvline(reference, color=CASING, linewidth=0.8, linestyle="--")
    return drawing.svg


def tornado(
    labels: Sequence[str], low: ArrayLike, high: ArrayLike, base: float, axis: str, ends: tuple[str, str]
) -> Markup:
    """Draw bars from `base` to each label's `low` and `high`, with the widest swing on top. `ends` names those two."""
    low_values = np.asarray(low, dtype=float)
    high_values = np.asarray(high, dtype=float)
    low_name, high_name = ends
    by_swing = np.argsort(abs(high_values - low_values), kind="stable")
    rows = range(len(by_swing))
    with chart(height=1 + 0.28 * len(labels)) as drawing:
        axes = drawing.axes
        axes.barh(rows, low_values[by_swing] - base, left=base, color=LOW, label=low_name)
        axes.barh(rows, high_values[by_swing] - base, left=base, color=HIGH, label=high_name)
        axes.set_yticks(rows, [labels[index] for index in by_swing])
        axes.axvline(base, color=CASING, linewidth=0.8)
        axes.set_xlabel(axis)
        axes.legend(loc="lower right")
    return drawing.svg


def network(parents: Mapping[str, Sequence[str]], roots: Sequence[str], marked: Collection[str] = ()) -> Markup:
    """Draw a network as boxes and arrows, with causes on the left and the `marked` nodes in colour."""
    columns = _assign_columns(parents, roots)
    rows = _assign_rows(parents, columns)
    last_column = max(columns.values())
    last_row = max(rows.values())
    with chart(height=0.4 * last_row + 0.8) as drawing:
        axes = drawing.axes
        axes.set(xlim=(-0.4, last_column + 0.4), ylim=(last_row + 0.6, -0.6))
        axes.set_axis_off()
        boxes = {
            name: _draw_box(axes, name, column=column, row=rows[name], is_marked=name in marked)
            for name, column in columns.items()
        }
        for child, causes in parents.items():
            for cause in causes:
                _draw_arrow(axes, boxes[cause], boxes[child])
    return drawing.svg


def _assign_columns(parents: Mapping[str, Sequence[str]], roots: Sequence[str]) -> dict[str, int]:
    """Put the roots in column 0, and every other node just to the right of its furthest parent."""
    columns = dict.fromkeys(roots, 0)
    for name in graphlib.TopologicalSorter(parents).static_order():
        columns[name] = max((columns[parent] + 1 for parent in parents.get(name, ())), default=0)
    return columns


def _assign_rows(parents: Mapping[str, Sequence[str]], columns: dict[str, int]) -> dict[str, float]:
    """Put each node level with its parents, as far as there is room. Rows count from the top.

    Nodes that want the same row go in the order of their first children, so that the causes of one stand together.
    """
    first_child = dict.fromkeys(columns, len(parents))
    for position, causes in enumerate(parents.values()):
        for cause in causes:
            first_child[cause] = min(first_child[cause], position)

    rows: dict[str, float] = {}
    for column in range(max(columns.values()) + 1):
        names = [name for name in columns if columns[name] == column]
        if column == 0:
            wanted_row = dict.fromkeys(names, 0.0)
        else:
            wanted_row = {name: float(np.mean([rows[parent] for parent in parents[name]])) for name in names}
        first_free_row = 0.0
        for name in sorted(names, key=lambda node: (wanted_row[node], first_child[node])):
            rows[name] = max(wanted_row[name], first_free_row)
            first_free_row = rows[name] + 1
    return rows


def _draw_box(axes: Axes, name: str, *, column: int, row: float, is_marked: bool) -> Text:
    """Draw a node's name in a box."""
    box = {"boxstyle": "round,pad=0.4", "edgecolor": CASING, "facecolor": _MARKED_NODE if is_marked else _PLAIN_NODE}
    return axes.text(column, row, name.replace("_", " "), ha="center", va="center", bbox=box)


def _draw_arrow(axes: Axes, cause: Text, effect: Text) -> None:
    """Draw an arrow from the right side of one box to the left side of another, behind all boxes."""
    arrow = {"arrowstyle": "-|>", "color": "#566070", "shrinkA": 4, "shrinkB": 4, "linewidth": 0.9}
    axes.annotate("", xy=(0, 0.5), xycoords=effect, xytext=(1, 0.5), textcoords=cause, arrowprops=arrow, zorder=1)
