"""Draws the figures of the report with matplotlib. What they show is decided once, in the library."""

from typing import Any

import numpy as np

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError:
    raise ImportError("plot() needs matplotlib: pip install matplotlib") from None

_LOOKS: dict[str, dict[str, Any]] = {
    "Line": {},
    "Dashed": {"linestyle": "--", "linewidth": 1.0},
    "Broad": {"linewidth": 4.0, "alpha": 0.8},
    "Dots": {"linestyle": "", "marker": "o"},
    "Numbered": {"linestyle": "", "marker": "o"},
    "Stems": {"linestyle": "", "marker": "o"},
    "Rings": {"linestyle": "", "marker": "o", "markersize": 10, "fillstyle": "none"},
    "Crosses": {"linestyle": "", "marker": "x", "markersize": 9},
}


def _literal(text: str) -> str:
    """Keep the user's text from being read as mathematics."""
    return text.replace("$", r"\$")


def _draw_trace(axes: Axes, trace: dict[str, Any]) -> None:
    x, y = np.array(trace["points"], dtype=float).T
    style, colour, label = trace["style"], trace["colour"], _literal(trace["name"])
    if style == "Strips":
        for k, (start, end) in enumerate(zip(x, y, strict=True)):
            axes.axvspan(start, end, color=colour, alpha=0.14, linewidth=0, label="" if k else label)
    elif style == "Area":
        axes.fill(x, y, color=colour, alpha=0.13, linewidth=0, label=label)
    else:
        axes.plot(x, y, color=colour, label=label, **_LOOKS[style])
        axes.update_datalim(np.column_stack([x, np.zeros_like(x)]), updatey=False)
    if style == "Stems":
        axes.vlines(x, 0, y, color=colour)
    if style == "Numbered":
        for number, place in enumerate(zip(x, y, strict=True), start=1):
            axes.annotate(str(number), place, xytext=(0, 6), textcoords="offset points", ha="center")


def draw(charts: list[dict[str, Any]], title: str | None) -> Figure:
    """One figure, with a panel for each chart."""
    columns = min(2, len(charts))
    rows = -(-len(charts) // columns)
    figure = pyplot.figure(figsize=(5.5 * columns, 3.4 * rows), layout="constrained")
    for place, chart in enumerate(charts, start=1):
        axes = figure.add_subplot(rows, columns, place)
        for trace in chart["traces"]:
            _draw_trace(axes, trace)
        axes.set(title=_literal(chart["title"]), xlabel=_literal(chart["x"]["label"]))
        axes.set_ylabel(_literal(chart["y"]["label"]))
        axes.yaxis.set_inverted(chart["y"]["is_reversed"])
        axes.grid(alpha=0.3)
        if axes.get_legend_handles_labels()[1]:
            axes.legend(fontsize="small")
    if title:
        figure.suptitle(_literal(title))
    return figure
