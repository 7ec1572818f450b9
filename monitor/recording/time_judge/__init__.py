"""The one place where ticks' timestamps (*stamps*) are checked against the wall clock (*the clock*).

The engine reads no clock: its cleaner only compares a stamp with its neighbours, as it does a price.

- `rules.py` has the limits, and the test of whether stamps advance at the clock's pace.
- `judge.py` holds the live ticks that leap ahead of the clock, until `leap.py` has a verdict on them.
- `lags.py` says which markets are live, and by how much they disagree with the clock.
- `future_rows.py` checks an import, which can be refused as a whole.
"""

from monitor.recording.time_judge.future_rows import FutureRows
from monitor.recording.time_judge.judge import TimeJudge
from monitor.recording.time_judge.lags import Lags
from monitor.recording.time_judge.rules import LONGEST_LAG

__all__ = ["LONGEST_LAG", "FutureRows", "Lags", "TimeJudge"]
