"""Compiling the engine's kernels, or loading them from disk, before a real tick has to wait for that.

Made-up prices run through the detectors of the settings, in markets that are thrown away.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from detectors.arrays import Ints
from monitor.core.ticks import Ticks
from monitor.core.times import DAY, FOREVER, NEVER
from monitor.engine.bars.pair import Pair
from monitor.engine.book.table import BookTable
from monitor.engine.engine import Engine
from monitor.engine.result import BatchResult
from monitor.settings import Settings
from storage import Bars, Horizon, Stream, join_bars

log = logging.getLogger(__name__)

_DAYS = 400  # and as many bars at least, which is enough for the slowest detector to have begun
_PATIENCE = 5  # seconds, within which kernels that are on disk have been loaded


def compile_kernels(settings: Settings) -> None:
    """All that the engine needs."""
    with _notice_if_slow("the detectors"):
        _run_closes(settings)
        _run_ticks(settings)


def compile_daily_kernels(settings: Settings) -> None:
    """Only what the engine needs for daily closes, which is about half."""
    with _notice_if_slow("the daily detectors"):
        _run_closes(settings)


@contextmanager
def _notice_if_slow(what: str) -> Iterator[None]:
    notice = threading.Timer(_PATIENCE, log.info, ["compiling %s, which is slow the first time", what])
    notice.daemon = True
    notice.start()
    try:
        yield
    finally:
        notice.cancel()


def _run_closes(settings: Settings) -> None:
    engine = Engine(settings.model_copy(update={"markets": {}}))
    times = np.arange(0, _DAYS * DAY, DAY)
    bars = _run_market(engine, settings, _made_up(times, daily=True), "daily")
    engine.open("B").recall_closes(bars[:10])

    configs = dict.fromkeys("AB", engine.markets["A"].config)
    twins = BookTable("daily", configs, engine.timing.interval, engine.factory)
    twins.add_bars(join_bars([bars, bars]), np.arange(2).repeat(len(bars)), FOREVER)


def _run_ticks(settings: Settings) -> None:
    engine = Engine(settings.model_copy(update={"markets": {}}))
    times = np.arange(0, _DAYS * DAY, DAY // 4)
    _run_market(engine, settings, _made_up(times, daily=False), "intraday")

    quote = Ticks.of("Q", times[1:2], np.ones(1))
    engine.add_ticks(replace(quote, quotes=np.ones((1, 2))), BatchResult())


def _made_up(times: Ints, *, daily: bool) -> Ticks:
    return Ticks.of("A", times, 100 + np.sin(np.arange(len(times)) ** 2) / 10, daily)


def _run_market(engine: Engine, settings: Settings, ticks: Ticks, horizon: Horizon) -> Bars:
    """Watch the market A, alone and in a pair. Gives its bars of that horizon."""
    result = BatchResult()
    engine.add_ticks(ticks, result)
    market = engine.markets["A"]
    engine.wait_until({"A": market.last_tick}, result)
    market.horizon(horizon).volatilities()

    bars = join_bars(own for stream, own in result.bars if stream.horizon == horizon)
    if settings.pairs != []:
        legs = market.config, market.config
        pair = Pair(Stream("A", horizon, "B"), legs, engine.timing.interval, NEVER, engine.factory)
        pair.advance(lambda _symbol, _horizon, _after: bars)
    return bars
