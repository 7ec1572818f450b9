"""How shocks pass from one market to another."""

from detectors.contagion.ccf import Correlogram, cross_correlation
from detectors.contagion.hawkes import Hawkes, Outlook, fit_hawkes
from detectors.contagion.intensity import Intensity, auto_intensity, cross_intensity
from detectors.contagion.links import Link, find_links
from detectors.contagion.timeline import Timeline

__all__ = [
    "Correlogram",
    "Hawkes",
    "Intensity",
    "Link",
    "Outlook",
    "Timeline",
    "auto_intensity",
    "cross_correlation",
    "cross_intensity",
    "find_links",
    "fit_hawkes",
]
