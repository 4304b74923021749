"""Turn a plot into a PNG. This is the only place that imports matplotlib to run it."""

import io
from typing import Any
from weakref import WeakKeyDictionary

from wavesim.report.page import Plot, printable

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#666666",
)
"""The palette of Okabe and Ito, which colour-blind readers can tell apart."""

_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "font.size": 9.5,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
}
_drawn: WeakKeyDictionary[Plot, bytes] = WeakKeyDictionary()


def png(plot: Plot) -> bytes:
    """Draw a plot, with no window and no change to the caller's matplotlib settings."""
    if plot in _drawn:  # A sweep shows the same plot in a file and on two pages.
        return _drawn[plot]
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure((plot.width, plot.height), layout="constrained")
        plot.draw(figure)
        stream = io.BytesIO()
        figure.savefig(stream, format="png", dpi=150, metadata={"Software": None})
    return _drawn.setdefault(plot, stream.getvalue())


def literal(text: object, most: int = 60) -> str:
    """A user's text, cut to length and escaped so that matplotlib sees no formula in it."""
    return printable(str(text))[:most].replace("$", r"\$")
