"""How rare a move is in a market's own past, and the severity that follows."""

import math

import numpy as np

from detectors.arrays import Floats, Ints, Record, Records, kernel, record
from detectors.state import Stateful
from storage import Severity

_WARNING, _CRITICAL = 20, 100  # once in so many trading days
_TAIL_INDEX = 3  # of returns: twice the size is eight times as rare


class Rarity(Stateful):
    """Remembers each day's largest move, measured as a root mean square over each of some spans of bars."""

    def __init__(self, spans: tuple[int, ...], days: int) -> None:
        self.weights = 1 / np.array(spans, np.float64)
        self._state = record(
            peaks=("f4", (days, len(spans))),
            today=("f8", len(spans)),
            squares=("f8", len(spans)),
            day="i8",
            days="i8",
        )

    def update(self, values: Floats, days: Ints, asked: list[int]) -> Floats:
        """Take the next returns. For those at the sorted positions `asked`, and for each span, give the
        mean number of days between earlier days that saw a move as large."""
        return _update(self._state, self.weights, values, days, np.array(asked, np.int64))


def severity(once_in_days: float) -> Severity:
    return "critical" if once_in_days >= _CRITICAL else "warning" if once_in_days >= _WARNING else "info"


@kernel
def _update(states: Records, weights: Floats, values: Floats, days: Ints, asked: Ints) -> Floats:
    state: Record = states[0]
    rarities, answered = np.empty((len(asked), len(weights))), 0
    for i, value in enumerate(values):
        if days[i] != state.day:
            if state.today[0]:
                for span in range(len(weights)):
                    state.peaks[state.days % len(state.peaks), span] = state.today[span]
                    state.today[span] = 0.0
                state.days += 1
            state.day = days[i]
        for span, weight in enumerate(weights):
            state.squares[span] += weight * (value * value - state.squares[span])
            state.today[span] = max(state.today[span], math.sqrt(state.squares[span]))
        while answered < len(asked) and asked[answered] == i:
            for span in range(len(weights)):
                rarities[answered, span] = _once_in(
                    state.peaks[: state.days, span], math.sqrt(state.squares[span])
                )
            answered += 1
    return rarities


@kernel
def _once_in(peaks: Floats, size: float) -> float:
    larger, largest = 0, 0.0
    for peak in peaks:
        larger, largest = larger + (peak >= size), max(largest, peak)
    # Beyond all that was seen, the tail's law takes over, so that a young market's crash is rare too.
    beyond = max(1.0, size / largest) ** _TAIL_INDEX if largest else 1.0
    return float((len(peaks) + 1) / (larger + 1) * beyond)
