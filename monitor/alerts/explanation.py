"""One market's day in words, from what is stored of it."""

from collections.abc import Iterator
from datetime import date

from monitor.alerts.breadth import WINDOWS, is_move
from monitor.alerts.moves import bar_moves
from monitor.core.errors import UserError
from monitor.core.formats import folded
from monitor.core.times import DAY, EPOCH
from monitor.engine.events import wording
from monitor.engine.events.reporter import is_sudden
from monitor.engine.ticks import ordinary_day
from monitor.engine.units import STEPS
from monitor.settings import MarketConfig, Settings
from storage import BOOK, Bars, Event, Store, join_bars

_LARGEST = 3  # intraday bars


def explanation(store: Store, settings: Settings, symbol: str, when: date) -> Iterator[str]:
    """The lines that `shockwatch explain` prints. Raises `UserError` if nothing is stored of the market."""
    canonical = settings.canonical(symbol)
    stored_markets = store.markets({symbol, canonical})
    stored_market = stored_markets.get(symbol) or stored_markets.get(canonical)
    if not stored_market:
        raise UserError(f"--symbol: there are no prices of {symbol}")
    symbol = stored_market.symbol
    market = settings.market(symbol, stored_market.calendar)
    unit = market.traits.unit
    day = (when - EPOCH.date()).days
    start, end = market.schedule().bounds(day)
    closes = store.last_bars(symbol, "daily", ordinary_day.TRUSTED_DAYS + 2, through=end)
    ordinary = ordinary_day.from_closes(closes["close"][closes["day"] < day], STEPS[unit])

    yield f"{symbol} on {when:%A %Y-%m-%d}. Type: {market.type or 'none given'}."
    yield f"Floors: {wording.floors(market, *ordinary_day.floors_of(market, ordinary))}."
    if ordinary["median"]:
        yield f"An ordinary day moved it {wording.amount(float(ordinary['median']), unit)}."

    bar_before = store.last_bars(symbol, "intraday", 1, through=start)
    intraday = join_bars([bar_before, store.bars(symbol, "intraday", start, end)])
    moves = list(_moves(market, day, closes, intraday))
    yield "\nLargest moves"
    yield from moves or ["  No move is stored for that day."]

    yield "\nEvents"
    events = [_describe(event, market) for event in _events(store, symbol, start, end)]
    yield from events or ["  None: it passed no floor, and no detector saw a change."]


def _moves(market: MarketConfig, day: int, closes: Bars, intraday: Bars) -> Iterator[str]:
    unit, calendar = market.traits.unit, market.schedule()
    for close in bar_moves(closes[-2:], market):
        if close.day == day:
            move = wording.signed(close.move, unit)
            yield f"  {move} since its last close, to {wording.price(close.price)}"
    for bar in sorted(bar_moves(intraday, market), key=lambda bar: -abs(bar.move))[:_LARGEST]:
        when = wording.clock(calendar, bar.end)
        yield f"  {wording.signed(bar.move, unit)} in the bar to {when}, to {wording.price(bar.price)}"


def _events(store: Store, symbol: str, start: int, end: int) -> Iterator[Event]:
    """The market's own events of that day, and the `systemic` events that its moves were part of."""
    around = list(store.events(symbols=[symbol, BOOK], since=start - DAY, before=end + DAY))
    own = [event for event in around if event.kind != "systemic" and _is_within(event, start, end)]
    moves = [event for event in own if is_move(event)]
    for event in around:
        if event in own or (symbol in event.markets and any(_is_part(move, event) for move in moves)):
            yield event


def _is_within(event: Event, start: int, end: int) -> bool:
    """A bar that ends as the day starts belongs to the day before."""
    has_begun = event.detected_at >= start if is_sudden(event) else event.detected_at > start
    return has_begun and event.detected_at <= end


def _is_part(move: Event, systemic: Event) -> bool:
    apart = abs(move.detected_at - systemic.detected_at)
    return move.horizon == systemic.horizon and apart <= WINDOWS[move.horizon]


def _describe(event: Event, market: MarketConfig) -> str:
    time = wording.local(market.schedule(), event.detected_at)
    verdict = f"{'Sent' if event.paged else 'Not sent'} ({event.reason or 'its import was cut short'})."
    return folded(
        f"  {time:%H:%M:%S}  {event.severity:8}  ", f"{event.message} [{event.detector}]\n{verdict}"
    )
