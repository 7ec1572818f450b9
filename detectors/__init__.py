"""The numerics of Shockwatch: arrays in, results out, with no clock and no settings."""

from detectors.detector import Change, Detector
from detectors.registry import catalogue

__all__ = ["Change", "Detector", "catalogue"]
