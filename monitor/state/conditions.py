"""Which markets are open, stale, in alert and so on."""

import functools
from typing import Literal, get_args

from monitor.state.live import LiveState

Condition = Literal["alert", "stale", "warming_up", "open", "shut", "muted"]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)


def market_conditions(state: LiveState) -> dict[str, frozenset[Condition]]:
    """Each market's conditions, in the order of `MarketView.symbols`. Each is either `open` or `shut`."""
    view, settings = state.view, state.settings
    time = state.now()
    is_open = functools.cache(lambda calendar: calendar.opened(time) is not None)  # Many markets share one.
    stale = state.health.stale_markets()
    in_alert = {
        incident.symbol
        for incident in state.active_incidents()
        if incident.severity != "info" and not incident.other
    }

    conditions = {}
    for symbol in view.symbols(settings):
        trades = is_open(view.calendar(symbol, settings))
        figures = view.figures.get(symbol)
        conditions[symbol] = _those_that_hold(
            alert=symbol in in_alert,
            stale=symbol in stale,
            warming_up=not (figures and figures.ready),
            open=trades,
            shut=not trades,
            muted=bool(state.mutes) and state.is_muted(symbol),
        )
    return conditions


@functools.cache
def _those_that_hold(**holds: bool) -> frozenset[Condition]:
    """Cached, since thousands of markets share a few of these sets."""
    return frozenset(condition for condition in CONDITIONS if holds[condition])
