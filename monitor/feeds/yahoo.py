"""Yahoo Finance's prices: recent history through yfinance, then the stream."""

import asyncio
import base64
import logging
import textwrap
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import yfinance
from google.protobuf.message import DecodeError  # type: ignore[import-untyped]
from yfinance.exceptions import YFRateLimitError
from yfinance.pricing_pb2 import PricingData

from monitor.core.formats import listed
from monitor.core.tasks import Backoff, in_daemon_thread
from monitor.core.ticks import Ticks
from monitor.core.times import DAY, MINUTE, SECOND, now
from monitor.feeds.websocket import WebSocketFeed
from monitor.ingest.feed_queue import FeedQueue
from monitor.ingest.tick import Tick
from monitor.ingest.wire import from_columns
from monitor.recording.fetched import import_ticks
from monitor.settings import Feed, Settings
from monitor.state import LiveState
from storage import Database, Horizon, StorageError, Stream

log = logging.getLogger(__name__)

_AFTER_HOURS = 2  # the least value of `market_hours` that says so
_BAR = 5 * MINUTE
_FIRST_RETRY, _LONGEST_RETRY = 30, 1800  # seconds
_LONGEST_WAIT = 3  # seconds for which stored markets go unwatched, while new ones get their history


class _Span(NamedTuple):
    period: str
    interval: str
    enough: int
    """A market with a stored bar as old as this has had its history."""


# Yahoo keeps 5-minute bars for two months.
_SPANS: dict[Horizon, _Span] = {
    "daily": _Span("10y", "1d", 365 * DAY),
    "intraday": _Span("59d", "5m", 30 * DAY),
}


class YahooFeed(WebSocketFeed):
    def __init__(self, name: str, feed: Feed, settings: Settings, queue: FeedQueue) -> None:
        super().__init__(name, feed, settings, queue)
        markets = [settings.aliases.get(symbol, symbol) for symbol in feed.markets]
        self._tickers = dict(zip(markets, feed.symbols, strict=True)) if feed.warm_up else {}
        """By market, for those that are to get their history."""
        self._fetched: set[Stream] = set()
        self._failures: dict[Stream, str] = {}
        self._is_streaming = asyncio.Event()
        self.missing_history = None

    async def run(self, stored: Collection[str] = ()) -> None:
        """History comes first, for the markets that are not `stored`.

        The stored ones must not wait long for their ticks, so `complete_history` fetches whatever is left.
        """
        known = {self.settings.aliases.get(symbol, symbol) for symbol in stored}
        new = [
            Stream(symbol, horizon) for symbol in self._tickers if symbol not in known for horizon in _SPANS
        ]
        with suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_WAIT if stored else None):
                async for stream, ticks in self._fetch(new):
                    await self.queue.put(from_columns(ticks))
                    self._fetched.add(stream)
        self._is_streaming.set()
        await super().run()

    async def complete_history(self, state: LiveState) -> None:
        """Until the stored bars go back far enough. Live ticks have come by now, so this is an import."""
        await self._is_streaming.wait()
        backoff = Backoff(_FIRST_RETRY, _LONGEST_RETRY)
        if self._failures:
            self._note_failures()
            await backoff.sleep()
        while True:
            with suppress(StorageError):  # That is told as an outage.
                if state.database and state.health.writable:
                    await self._import_what_is_lacking(state.database)
                    self._note_failures()
                    if not self._failures:
                        return
            await backoff.sleep()

    def parse(self, frame: bytes) -> object:
        """Yahoo's JSON holds a protobuf in base64. Gives its fields, or none if it is no tick."""
        envelope: Any = super().parse(frame)
        try:
            quote = PricingData.FromString(base64.b64decode(envelope["message"]))
        except (DecodeError, ValueError, LookupError, TypeError):
            return envelope
        symbol = quote.id.removeprefix("^")
        if quote.id not in self.feed.symbols:
            return {}
        # A field that is left out reads as zero.
        has_time = 0 < quote.time * 1000 < now() + DAY
        has_price = quote.price != 0 or self.settings.is_signed(symbol)
        if not has_time or not has_price:
            return {}
        price = str(np.float32(quote.price))  # The shortest text of a float32 has the digits that were meant.
        session = "extended" if quote.market_hours >= _AFTER_HOURS else "regular"
        return {"id": symbol, "time": quote.time, "price": price, "session": session}

    def is_new(self, tick: Tick) -> bool:
        """The last price may come again each time the subscription is renewed."""
        previous = self._latest.get(tick.symbol)
        self._latest[tick.symbol] = tick
        return tick != previous

    async def _import_what_is_lacking(self, database: Database) -> None:
        lacking = await in_daemon_thread(partial(self._lacking, database))
        self._failures = {}
        fetched = {stream: ticks async for stream, ticks in self._fetch(lacking)}
        if not fetched:
            return
        try:
            await in_daemon_thread(partial(import_ticks, list(fetched.values()), self.settings))
        except Exception as error:  # The live feed must go on.
            log.exception("feed %s: its history could not be imported", self.name)
            self._failures |= dict.fromkeys(fetched, f"the import failed with {type(error).__name__}")
        else:
            self._fetched.update(fetched)

    def _lacking(self, database: Database) -> list[Stream]:
        """A young market never has enough, so it is fetched once after each start."""
        lacking = []
        with database.reading() as store:
            for symbol in self._tickers:
                for horizon, span in _SPANS.items():
                    has_enough = len(store.last_bars(symbol, horizon, 1, through=now() - span.enough))
                    if not has_enough and Stream(symbol, horizon) not in self._fetched:
                        lacking.append(Stream(symbol, horizon))
        return lacking

    async def _fetch(self, streams: Sequence[Stream]) -> AsyncIterator[tuple[Stream, Ticks]]:
        """Notes those that fail. Under the rate limit it stops, since more requests would prolong that."""
        for place, stream in enumerate(streams):
            ticker = self._tickers[stream.symbol]
            try:
                ticks = await in_daemon_thread(partial(_history, ticker, stream))
            except (
                Exception
            ) as error:  # yfinance passes on whatever its HTTP client or Yahoo's answer causes.
                log.warning("no %s history for %s: %s", stream.horizon, ticker, error)
                self._failures[stream] = str(error) or type(error).__name__
                if isinstance(error, YFRateLimitError):
                    self._failures |= dict.fromkeys(streams[place:], str(error))
                    return
            else:
                yield stream, ticks

    def _note_failures(self) -> None:
        self.missing_history = ""
        if self._failures:
            symbols = list(dict.fromkeys(stream.symbol for stream in self._failures))
            cause = next(iter(self._failures.values()))
            self.missing_history = f"{listed(symbols)}: {textwrap.shorten(cause, 200)}"


def _history(ticker: str, stream: Stream) -> Ticks:
    span = _SPANS[stream.horizon]
    bars = yfinance.Ticker(ticker).history(period=span.period, interval=span.interval, auto_adjust=False)
    if not len(bars):
        raise LookupError("Yahoo sent none")
    log.info("%s: %d bars of %s", ticker, len(bars), span.interval)
    convert = _closes if stream.horizon == "daily" else _ticks
    return convert(stream.symbol, bars.dropna(subset=["Open", "Close"]))


def _closes(symbol: str, days: Any) -> Ticks:
    """Without today's, which may not be final."""
    dates = days.index.tz_localize(None).as_unit("us").asi8 // DAY * DAY
    utc_offset = int(days.index[-1].utcoffset().total_seconds()) * SECOND
    today = (now() + utc_offset) // DAY * DAY
    closes = Ticks.of(symbol, dates, days["Close"].to_numpy(float), daily=True)
    return closes[dates < today]


def _ticks(symbol: str, bars: Any) -> Ticks:
    """Each bar's open, and its close if it is over."""
    starts = bars.index.as_unit("us").asi8
    times = np.column_stack([starts, starts + _BAR - SECOND]).ravel()
    prices = bars[["Open", "Close"]].to_numpy(float).ravel()
    return Ticks.of(symbol, times, prices)[times < now()]
