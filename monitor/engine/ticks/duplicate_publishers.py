"""Noticing two publishers on one symbol: a price that keeps flipping between two levels.

The level that was there first is the market's, unless it has stood still since the two parted. Then its
publisher is stuck, and the other one may be reporting a crash.
"""

import numpy as np

from detectors.arrays import Record, subkernel
from monitor.core.times import DAY, SECOND

PUBLISHERS = np.dtype(
    [
        ("previous", "f8"),  # the last price, kept or not
        ("left", "f8"),  # the price before the last large step
        ("rival", "f8"),  # the level that is not the market's
        ("flips", "i8"),  # large steps of late that went back to where the one before had left
        ("steady", "i8"),  # ticks since the last large step
        ("told_at", "i8"),
        ("has_agreed", "i8"),  # whether there ever was only one level
        ("still", "f8"),  # a level that has not moved since the two parted
        ("still_since", "i8"),
        ("returns", "i8"),  # large steps to that very price; 0 if there is no such level
        ("absent", "i8"),  # ticks at other prices since the last of them
        ("is_stuck", "i8"),  # whether it has stood still for long enough to be the rival
    ]
)

LEAST_GAP = 0.003
"""Between two levels, as a share of the price."""

_BOUNCE = 10  # least gaps. Below this, a step back to the very same price is a coarse price that bounces.
_FLIPS = 8
_TAKEOVER = 20  # ticks in a row, after which the other level is the only one, unless it is stuck
_FORGOTTEN = 200
_STUCK_RETURNS, _STUCK_FOR = 4, 5 * SECOND


@subkernel
def is_rival(state: Record, price: float, own: float) -> bool:
    """Whether a price is the other publisher's, when the market's is `own`."""
    is_near = abs(price - state.rival) < abs(own - state.rival) / 3
    can_take_over = state.steady >= _TAKEOVER and state.previous != own and not state.is_stuck
    return bool(state.flips >= _FLIPS and is_near and not can_take_over)


@subkernel
def follow(state: Record, time: int, price: float, own: float, least_gap: float) -> bool:
    """Take a tick that has been judged. Says, once a day at most, that there are two levels."""
    step = abs(price - state.previous)
    miss = abs(price - state.left)  # from the price that the last large step left
    # Hysteresis: entering this state needs a closer match than staying in it.
    is_back = step > least_gap and miss < step / (3 if state.flips >= _FLIPS else 8)
    _follow_still_level(state, time, price, is_back, least_gap)
    state.steady += 1
    if step > least_gap:
        if not is_back:
            state.flips //= 2
        elif miss or step > _BOUNCE * least_gap:
            state.flips = min(state.flips + 1, 2 * _FLIPS - 1)
        state.left = state.previous
        state.steady = 0
        state.rival = price if abs(price - own) > abs(state.left - own) else state.left
    elif state.steady > _FORGOTTEN:
        state.flips = state.returns = state.is_stuck = 0
    if state.is_stuck:
        state.rival = state.still
    state.previous = price

    is_undecided = state.returns and not state.is_stuck
    if state.flips < _FLIPS or is_undecided or abs(time - state.told_at) < DAY:
        return False
    state.told_at = time
    return True


@subkernel
def _follow_still_level(state: Record, time: int, price: float, is_back: bool, least_gap: float) -> None:
    if state.steady >= _FLIPS:
        state.has_agreed = 1
    if not state.returns:
        are_parting = state.flips < _FLIPS // 2 or abs(price - state.previous) < 2 * least_gap
        if is_back and are_parting and state.has_agreed:
            state.still, state.still_since, state.returns, state.absent = price, time, 1, 0
    elif price == state.still != state.previous:
        state.returns += 1
        state.absent = 0
        has_lasted = state.returns >= _STUCK_RETURNS and time - state.still_since >= _STUCK_FOR
        if has_lasted and state.flips >= _FLIPS:
            state.is_stuck = 1
    elif price != state.still:
        state.absent += 1
        has_moved = 0 < abs(price - state.still) <= least_gap
        if has_moved or state.absent >= _TAKEOVER:
            state.returns = state.is_stuck = 0
