"""Changes in how two markets move together: live detectors, and tests of a whole sample."""

from detectors.pair.cusum import CusumTest, kokoszka_leipus
from detectors.pair.exceedances import TailTest, tail_test
from detectors.pair.residuals import Diagnostics, diagnose, garch_residuals
from detectors.pair.segmentation import Partition, Segmentation, lavielle_moulines
from detectors.volatility.filters import normalise

__all__ = [
    "CusumTest",
    "Diagnostics",
    "Partition",
    "Segmentation",
    "TailTest",
    "diagnose",
    "garch_residuals",
    "kokoszka_leipus",
    "lavielle_moulines",
    "normalise",
    "tail_test",
]
