"""Volatility estimators, and the scores that make returns comparable."""

from detectors.volatility.ewma import Ewma
from detectors.volatility.profile import Profile
from detectors.volatility.realised import Realised
from detectors.volatility.rolling import Rolling
from detectors.volatility.scores import Scores, Scoring

__all__ = ["Ewma", "Profile", "Realised", "Rolling", "Scores", "Scoring"]
