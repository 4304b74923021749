"""Find the page of any result, and draw it for a program or a notebook."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from wavesim.report.drawing import figure
from wavesim.report.html import html_fragment
from wavesim.report.page import Page
from wavesim.report.pages.design import comparison_page, design_page
from wavesim.report.pages.detection import detection_page
from wavesim.report.pages.doctor import doctor_page
from wavesim.report.pages.inspection import inspection_page
from wavesim.report.pages.link import link_page
from wavesim.report.pages.live import live_page
from wavesim.report.pages.sounding import sounding_page
from wavesim.report.pages.sweep import figures_page, sweep_page
from wavesim.report.pages.validation import validation_page
from wavesim.results.base import Result
from wavesim.results.design import Comparison, DesignSummary
from wavesim.results.detection import Detection
from wavesim.results.inspection import Inspection
from wavesim.results.link import LinkResult
from wavesim.results.live import LiveResult
from wavesim.results.radio import Diagnosis
from wavesim.results.sounding import Sounding
from wavesim.results.sweep import Figures, SweepResult
from wavesim.results.validation import Validation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAGES: dict[type[Result], Callable[[Any], Page]] = {
    Comparison: comparison_page,
    DesignSummary: design_page,
    Detection: detection_page,
    Diagnosis: doctor_page,
    Figures: figures_page,
    Inspection: inspection_page,
    LinkResult: link_page,
    LiveResult: live_page,
    Sounding: sounding_page,
    SweepResult: sweep_page,
    Validation: validation_page,
}


def page_for(result: Result) -> Page:
    """The page that is both a result's terminal output and its report."""
    return _PAGES[type(result)](result)


class PagePresenter:
    """The `Presenter` that draws a result from its page."""

    def figures(self, result: Result) -> dict[str, "Figure"]:
        return {plot.name: figure(plot) for plot in page_for(result).plots}

    def html(self, result: Result) -> str:
        return html_fragment(page_for(result))
