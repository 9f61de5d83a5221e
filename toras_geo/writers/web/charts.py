"""Charts as SVG for pages. Their text stays text, drawn by the browser in whatever script it is."""

import graphlib
import io
import re
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from toras_geo.writers.palette import CASING, CHANGES

LOW, HIGH = CHANGES[1][2], CHANGES[-1][2]
_STYLE: dict[Any, Any] = {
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
    """A row of panels. `svg` is there once its `with` block has ended."""

    def __init__(self, figure: Figure, panels: int) -> None:
        self.figure, self.svg = figure, Markup()
        self.panels: list[Any] = list(figure.subplots(1, panels, squeeze=False)[0])
        self.axes = self.panels[0]


@contextmanager
def chart(height: float = 3.2, panels: int = 1) -> Iterator[Chart]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        drawing, text = Chart(Figure((9.6, height), layout="constrained"), panels), io.StringIO()
        yield drawing
        drawing.figure.savefig(
            text, format="svg", dpi=200, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
        svg = re.sub(r"^.*?(?=<svg)", "", text.getvalue(), flags=re.S)
        # Inline, matplotlib's rule for * would style the map too, and square ends hide the dots that mean unknown.
        drawing.svg = Markup(re.sub(r"(<style[^>]*>)\*", r"\1figure svg *", svg))


def bars(labels: Sequence[str], values: Any, axis: str, reference: float | None = None) -> Markup:
    with chart(0.8 + 0.26 * len(labels)) as drawing:
        drawn = drawing.axes.barh(range(len(labels)), values, color=LOW, tick_label=list(labels))
        drawing.axes.bar_label(drawn, fmt="%.4g", padding=3)
        drawing.axes.set(xlabel=axis, ylim=(len(labels) - 0.4, -0.6), xmargin=0.08)
        if reference is not None:
            drawing.axes.axvline(reference, color=CASING, linewidth=0.8, linestyle="--")
    return drawing.svg


def tornado(labels: Sequence[str], low: Any, high: Any, base: float, axis: str, ends: tuple[str, str]) -> Markup:
    """The widest swing on top."""
    low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    order = np.argsort(abs(high - low), kind="stable")
    with chart(1 + 0.28 * len(labels)) as drawing:
        for values, colour, name in zip((low, high), (LOW, HIGH), ends, strict=True):
            drawing.axes.barh(range(len(order)), values[order] - base, left=base, color=colour, label=name)
        drawing.axes.set_yticks(range(len(order)), [labels[index] for index in order])
        drawing.axes.axvline(base, color=CASING, linewidth=0.8)
        drawing.axes.set_xlabel(axis)
        drawing.axes.legend(loc="lower right")
    return drawing.svg


def network(parents: Mapping[str, Sequence[str]], roots: Sequence[str], marked: Collection[str] = ()) -> Markup:
    """Causes on the left. Each node stands level with its parents, as far as there is room."""
    depth = dict.fromkeys(roots, 0)
    for name in graphlib.TopologicalSorter(parents).static_order():
        depth[name] = max((depth[parent] + 1 for parent in parents.get(name, ())), default=0)
    children = list(parents)
    first_child = {
        name: min((children.index(c) for c in children if name in parents[c]), default=len(children)) for name in depth
    }
    height: dict[str, float] = {}
    for column in range(max(depth.values()) + 1):
        wanted = {n: np.mean([height[p] for p in parents[n]]) if column else 0.0 for n in depth if depth[n] == column}
        lowest = 0.0
        for name in sorted(wanted, key=lambda n: (wanted[n], first_child[n])):
            height[name] = max(float(wanted[name]), lowest)
            lowest = height[name] + 1
    with chart(0.4 * max(height.values()) + 0.8) as drawing:
        axes, boxes = drawing.axes, {}
        axes.set(xlim=(-0.4, max(depth.values()) + 0.4), ylim=(max(height.values()) + 0.6, -0.6))
        axes.set_axis_off()
        for name in depth:
            box = {
                "boxstyle": "round,pad=0.4",
                "edgecolor": CASING,
                "facecolor": "#fca85e" if name in marked else "#eef1f4",
            }
            boxes[name] = axes.text(
                depth[name], height[name], name.replace("_", " "), ha="center", va="center", bbox=box
            )
        for name, parent in ((child, cause) for child in parents for cause in parents[child]):
            arrow = {"arrowstyle": "-|>", "color": "#566070", "shrinkA": 4, "shrinkB": 4, "linewidth": 0.9}
            axes.annotate(
                "", (0, 0.5), (1, 0.5), xycoords=boxes[name], textcoords=boxes[parent], arrowprops=arrow, zorder=1
            )
    return drawing.svg
