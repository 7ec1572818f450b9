"""How much evidence a move needs, where the usual witnesses are too much or too little.

A small move needs more: it must last for some seconds. A print after which a market halts needs less,
since no witness is coming.
"""

from detectors.arrays import Record, subkernel
from detectors.sudden.highs import highest_since
from detectors.sudden.witnesses import WITNESSES, agree, last_heard, longest_pause
from monitor.core.times import SECOND
from monitor.engine.ticks.terms import Terms
from monitor.engine.ticks.trading_day import is_after_hours
from monitor.engine.units import change
from monitor.settings.market_types import FALL, RISE

BLIP = 6 * SECOND
"""A small move that is taken back within this time did not happen."""
HALT = 7 * SECOND
"""For so long after its feed has gone quiet, a lone print still waits for a tick to take it back."""

_SMALL = 0.015
_LEAST_BLIP = 1 / 6  # of a small move. Less than that is the market's ordinary noise.
_RUN_UP = 15 * SECOND
_UNDER_WAY = 1 / 8  # of a move. If so much of it is older than a blip, the move has lasted.
_HALT_PAUSES = 3  # times the longest recent pause, or a thin market would often seem halted


@subkernel
def small_move(terms: Terms) -> float:
    """1.5%, or what matters as much in a market that moves by differences."""
    return _SMALL * terms.scale if terms.step else _SMALL


@subkernel
def is_blip(state: Record, terms: Terms) -> bool:
    """Whether the agreed price of a `SUDDEN` is a small move that began only seconds ago.

    The move is measured from the `lasting` price, on which the ticks of the last `BLIP` all agree.
    """
    if not agree(state.lasting, WITNESSES + 1, BLIP):
        return False
    lasting, price, small = state.lasting.agreed, state.heard.agreed, small_move(terms)
    if price == lasting or abs(change(lasting, price, terms.step)) < _LEAST_BLIP * small:
        return False
    direction, stairs = (FALL, state.tops) if price < lasting else (RISE, state.bottoms)
    if not stairs.count or direction * change(lasting, last_heard(state.heard), terms.step) >= small:
        return False
    origin = -direction * stairs.values[highest_since(stairs, state.heard.agreed_at - _RUN_UP)]
    older_part, whole_move = direction * (lasting - origin), direction * (price - origin)
    return bool(older_part < _UNDER_WAY * whole_move)


@subkernel
def is_halted(state: Record, until: int, terms: Terms) -> bool:
    """Whether the last tick of a `SUDDEN` is a large move, whose witness is long overdue."""
    heard, days = state.heard, state.days
    if not heard.count or is_after_hours(days) or until < days.time + HALT:
        return False
    overdue_at = days.time + max(HALT, _HALT_PAUSES * _long_pause(heard))
    size = abs(change(last_heard(heard), heard.agreed, terms.step))
    return bool(overdue_at <= until and overdue_at < days.shuts and size > small_move(terms))


@subkernel
def _long_pause(heard: Record) -> int:
    """The longest pause between the latest few ticks, but no more than all the others together.

    So one halt does not make a busy market look thin.
    """
    longest = longest_pause(heard)
    if heard.count < len(heard.times):
        return longest
    first = last = heard.times[0]
    for time in heard.times:
        first, last = min(first, time), max(last, time)
    others = last - first - longest
    return int(min(longest, others))
