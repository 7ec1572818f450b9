"""The times of ticks on the wire: ISO 8601, or an epoch number in any unit."""

import re
from datetime import datetime

import numpy as np

from monitor.core.times import DAY, iso, micros

NO_TIME = np.iinfo(np.int64).min

_EARLIEST = -62_000 * DAY  # in 1800
_LATEST = 84_000 * DAY  # in 2200
_NUMBER = re.compile(r"-?\d+(\.\d*)?([eE][-+]?\d+)?", re.ASCII)
# An epoch number's unit is told from its size. Each of these is March 1973 in its unit.
_LEAST_MILLISECONDS = 10**11
_LEAST_MICROSECONDS = 10**14
_LEAST_NANOSECONDS = 10**17


def read_time(stamp: float | str | None) -> int:
    """Microseconds since 1970, or `NO_TIME`."""
    if stamp is None:
        return NO_TIME
    try:
        time = _from_text(stamp.strip()) if isinstance(stamp, str) else _from_epoch(stamp)
    except (ValueError, OverflowError):
        return NO_TIME
    return time if _EARLIEST <= time < _LATEST else NO_TIME


def write_time(time: int) -> int | str:
    """A stamp for the wire: microseconds, or ISO text if that number would be read as a coarser unit."""
    return time if time >= _LEAST_MICROSECONDS else iso(time)


def _from_text(text: str) -> int:
    if _NUMBER.fullmatch(text):
        return _from_epoch(int(text) if text.isdigit() else float(text))
    return micros(datetime.fromisoformat(text.upper()))


def _from_epoch(epoch: float) -> int:
    size = abs(epoch)
    if size < _LEAST_MILLISECONDS:
        return round(epoch * 1_000_000)
    if size < _LEAST_MICROSECONDS:
        return round(epoch * 1000)
    if size < _LEAST_NANOSECONDS:
        return round(epoch)
    return int(epoch // 1000)
