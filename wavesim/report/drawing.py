"""Turn a plot into a figure or a PNG. Matplotlib is loaded only when that is asked for."""

import io
from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Any

from wavesim.report.page import Plot, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The palette of Okabe and Ito, whose colours colour-blind readers can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
GREY = "#666666"

_DPI = 150
_NARROW_DPI = 200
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


def figure(plot: Plot) -> "Figure":
    """Draw a plot, with no window and no change to the caller's matplotlib settings."""
    with _report_style():
        drawn = _draw(plot)
        drawn.draw_without_rendering()  # This makes the ticks while the style is in force.
    # Unless pyplot has been used, a notebook does not know how to show a figure.
    vars(drawn)["_repr_png_"] = partial(_saved, drawn)
    return drawn


def png(plot: Plot, narrow: bool = False) -> bytes:
    """A plot as the bytes of a PNG file. A `narrow` one is laid out for a phone."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from wavesim.report.narrow import narrow_figure

    stream = io.BytesIO()
    with _report_style():
        drawn = narrow_figure(plot) if narrow else _draw(plot)
        drawn.set_dpi(_NARROW_DPI if narrow else _DPI)
        # `savefig` would draw the figure twice.
        canvas: Any = FigureCanvasAgg(drawn)
        canvas.print_png(stream, metadata={"Software": None})
    return stream.getvalue()


def _report_style() -> AbstractContextManager[None]:
    import matplotlib.style

    return matplotlib.style.context(["default", _STYLE])


def _draw(plot: Plot) -> "Figure":
    from matplotlib.figure import Figure

    drawn = Figure((plot.width, plot.height), layout="constrained")
    plot.draw(drawn)
    return drawn


def _saved(drawn: "Figure") -> bytes:
    stream = io.BytesIO()
    drawn.savefig(stream, format="png", dpi=_DPI)
    return stream.getvalue()


def literal(text: object, most: int = 60) -> str:
    """A user's text, cut to length and escaped so that matplotlib sees no formula in it."""
    return printable(str(text))[:most].replace("$", r"\$")
