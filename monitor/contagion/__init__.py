"""How shocks have passed between the stored markets, and where the next one is likely.

Everything here is read from committed events and bars, and is the same for the same database.
"""

from monitor.contagion.coverage import MOST_MARKETS
from monitor.contagion.links import MarketLink
from monitor.contagion.risks import Forecast, Risk, forecast
from monitor.contagion.surveys import Survey, survey

__all__ = ["MOST_MARKETS", "Forecast", "MarketLink", "Risk", "Survey", "forecast", "survey"]
