"""From a false-alarm budget to a threshold.

A budget is the long-run mean number of values between the alarms of a detector that runs on and on,
restarts included, over returns that hold no change. Each detector ships a table, `<name>.json` in this
package, for its default parameters; `python -m benchmarks.thresholds` writes it.
"""

from detectors.thresholds.lookup import threshold_for
from detectors.thresholds.simulation import simulate
from detectors.thresholds.table import BUDGETS, Table

__all__ = ["BUDGETS", "Table", "simulate", "threshold_for"]
