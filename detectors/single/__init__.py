"""Changes in one market: one method a file."""

from detectors.single.cusum import Cusum
from detectors.single.expanding import Expanding
from detectors.single.jump import Jump
from detectors.single.sliding import Sliding

__all__ = ["Cusum", "Expanding", "Jump", "Sliding"]
