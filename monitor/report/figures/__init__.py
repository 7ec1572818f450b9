"""The report's figures. Each function gives a PNG as a data URI."""

from monitor.report.figures.market import market_figure
from monitor.report.figures.overview import auto_intensity_figure, timeline_figure
from monitor.report.figures.pair import pair_figure

__all__ = ["auto_intensity_figure", "market_figure", "pair_figure", "timeline_figure"]
