"""Changes in how two markets move together: live detectors, and tests of a whole sample."""

from detectors.pair.beta import Beta
from detectors.pair.correlation import Correlation
from detectors.pair.cusum import CusumTest, kokoszka_leipus
from detectors.pair.exceedances import TailTest, tail_test
from detectors.pair.residuals import Diagnostics, diagnose, garch_residuals
from detectors.pair.segmentation import Partition, Segmentation, lavielle_moulines
from detectors.pair.tail import Tail
from detectors.volatility.filters import normalise

__all__ = [
    "Beta",
    "Correlation",
    "CusumTest",
    "Diagnostics",
    "Partition",
    "Segmentation",
    "Tail",
    "TailTest",
    "diagnose",
    "garch_residuals",
    "kokoszka_leipus",
    "lavielle_moulines",
    "normalise",
    "tail_test",
]
