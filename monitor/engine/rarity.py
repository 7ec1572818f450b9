"""How rare a move is in a market's own past."""

import math

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats, Ints, Record, Records, kernel, record, subkernel
from detectors.state import Stateful
from detectors.table import checked_rows
from monitor.engine.severity import TAIL_INDEX


class Rarity(Stateful):
    """Remembers each day's largest move, measured as a root mean square over each of some spans of bars."""

    seldom_used = ("_peaks",)

    def __init__(self, spans: tuple[int, ...], days: int) -> None:
        self.weights = 1 / np.array(spans, np.float64)
        self._peaks = np.zeros((1, days, len(spans)), np.float32)
        self._state = record(today=("f8", len(spans)), squares=("f8", len(spans)), day="i8", days="i8")

    def update(self, values: Floats, days: Ints, asked: list[int], rows: Ints | None = None) -> Floats:
        """Take the next returns. For those at the sorted positions `asked`, and for each span, give the
        mean number of days between earlier days that saw a move as large."""
        rows = checked_rows(rows, values, self._state)
        return _update(self._state, self._peaks, self.weights, values, days, rows, np.array(asked, np.int64))


@kernel
def _update(
    states: Records,
    peaks: NDArray[np.float32],
    weights: Floats,
    values: Floats,
    days: Ints,
    rows: Ints,
    asked: Ints,
) -> Floats:
    rarities, answered = np.empty((len(asked), len(weights))), 0
    for i, row in enumerate(rows):
        state: Record = states[row]
        if days[i] != state.day and state.today[0]:
            for span in range(len(weights)):
                peaks[row, state.days % peaks.shape[1], span], state.today[span] = state.today[span], 0.0
            state.days += 1
        state.day = days[i]
        for span, weight in enumerate(weights):
            state.squares[span] += weight * (values[i] * values[i] - state.squares[span])
            state.today[span] = max(state.today[span], math.sqrt(state.squares[span]))
        while answered < len(asked) and asked[answered] == i:
            for span in range(len(weights)):
                rarities[answered, span] = _once_in(
                    peaks[row, : state.days, span], math.sqrt(state.squares[span])
                )
            answered += 1
    return rarities


@subkernel
def _once_in(peaks: NDArray[np.float32], size: float) -> float:
    larger, largest = 0, 0.0
    for peak in peaks:
        larger, largest = larger + (peak >= size), max(largest, peak)
    # Beyond all that was seen, the tail's law takes over, so that a young market's crash is rare too.
    beyond = max(1.0, size / largest) ** TAIL_INDEX if largest else 1.0
    return float((len(peaks) + 1) / (larger + 1) * beyond)
