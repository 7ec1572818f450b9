"""The report's figures. Each is a PNG in a data URI."""

from monitor.report.figures.market import market_figures
from monitor.report.figures.overview import auto_intensity_figure, timeline_figure
from monitor.report.figures.pair import pair_figures

__all__ = ["auto_intensity_figure", "market_figures", "pair_figures", "timeline_figure"]
