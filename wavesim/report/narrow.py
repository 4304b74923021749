"""Lay out any plot for the width of a phone, so that its text keeps its size."""

import textwrap
from typing import Any

from matplotlib.figure import Figure
from matplotlib.legend import Legend

from wavesim.report.page import Plot

_WIDTH = 4.2
"""In inches."""
_PANEL_HEIGHT = 2.6
_LEGEND_ROW = 0.22
_LETTERS = 44
"""So many fit on a line."""
_HANDLE_LETTERS = 7


def narrow_figure(plot: Plot) -> Figure:
    """Draw a plot with its panels in one column, and its legend and long labels in several rows."""
    drawn = _NarrowFigure((_WIDTH, min(plot.height, 0.6 * plot.height + 1)), layout="constrained")
    plot.draw(drawn)
    for axes in drawn.axes:
        for text in axes.title, axes.xaxis.label:
            text.set_text(_wrapped(text.get_text()))
    for text in drawn.texts:
        text.set_text(_wrapped(text.get_text()))
    return drawn


class _NarrowFigure(Figure):
    def subplots(self, nrows: int = 1, ncols: int = 1, **options: Any) -> Any:
        if ncols == 1:
            return super().subplots(nrows, **options)
        self.set_figheight(max(self.get_figheight(), _PANEL_HEIGHT) * ncols * 0.9)
        shared = options.get("sharey") is True
        column = super().subplots(nrows * ncols, sharey=shared, gridspec_kw={"hspace": 0.08})
        grid = column.reshape(ncols, nrows).T
        return grid.squeeze() if options.get("squeeze", True) else grid

    def legend(self, *handles_and_labels: Any, **options: Any) -> Legend:
        trial = super().legend(*handles_and_labels, **options)
        lengths = [len(text.get_text()) + _HANDLE_LETTERS for text in trial.get_texts()]
        trial.remove()
        columns = max((_LETTERS + _HANDLE_LETTERS) // max(lengths, default=1), 1)
        self.set_figheight(self.get_figheight() + _LEGEND_ROW * len(lengths) / columns)
        place = "outside lower center" if "lower" in options["loc"] else "outside upper center"
        legend = super().legend(*handles_and_labels, **options | {"ncols": columns, "loc": place})
        for text in legend.get_texts():
            text.set_text(_wrapped(text.get_text()))
        return legend


def _wrapped(text: str) -> str:
    """A formula is left whole."""
    return text if "$" in text or "\n" in text else textwrap.fill(text, _LETTERS)
