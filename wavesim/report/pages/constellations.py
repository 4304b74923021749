"""Plots of the link's received symbols."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import Complex
from wavesim.report.drawing import BLUE
from wavesim.report.page import Item, Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OVERLAP = "The clouds of points overlap. That is intended: the LDPC code corrects the errors."
_MOST_POINTS = 6000
_PANEL_INCHES = 2.3


def constellations(symbols: Mapping[str, Complex]) -> list[Item]:
    """The plot with its note, or nothing if no symbols were received."""
    return [constellation_plot(symbols), OVERLAP] if symbols else []


def constellation_plot(
    symbols: Mapping[str, Complex], name: str = "constellations", colour: str = BLUE
) -> Plot:
    """One panel for each entry of `symbols`, (PRTs, modes), with its key as the title."""

    def draw(figure: Figure) -> None:
        across = round(figure.get_figwidth() / _PANEL_INCHES)
        rows = -(-len(symbols) // across)
        figure.set_figheight(_PANEL_INCHES * rows)
        for number, (title, received) in enumerate(symbols.items(), 1):
            axes = figure.add_subplot(rows, across, number)
            points = received.T.ravel()[:_MOST_POINTS]
            size = 1.5 * min((_MOST_POINTS / len(points)) ** 0.35, 3)  # Few points must still show.
            axes.plot(points.real, points.imag, ".", color=colour, ms=size, alpha=0.6, mew=0)
            edge = 1.1 * np.abs(points).max()
            axes.set(title=title, aspect="equal", xlim=(-edge, edge), ylim=(-edge, edge))

    return Plot(name, draw)
