"""The histories to study, from price files or from the database."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitor.contagion.history import MOST_MARKETS, History, read_history
from monitor.contagion.shocks import CHANGE_KINDS
from monitor.core.errors import UserError
from monitor.core.ticks import Ticks
from monitor.core.times import DAY
from monitor.engine.engine import Engine
from monitor.engine.result import BatchResult
from monitor.engine.ticks.open_bars import daily_bars
from monitor.files import ReadOptions, read_prices
from monitor.report.notes import Notes
from monitor.settings import Settings
from storage import BAR, Bars, Database, Event, Stream, sqlite_path


def from_files(
    paths: Sequence[Path], reading: ReadOptions, settings: Settings, only: Collection[str], notes: Notes
) -> list[History]:
    """The bars and changes that `replay` would store, except that daily closes may come in any order."""
    # The thresholds for raw scores would take minutes to simulate.
    detection = settings.detection.model_copy(update={"scores": "rank"})
    engine, result = Engine(settings.model_copy(update={"detection": detection})), BatchResult()
    closes: dict[str, list[Bars]] = {}
    for path in paths:
        file = read_prices(path, reading, settings.is_signed)
        for ticks in file:
            for symbol, times, prices in ticks.by_symbol():
                closes.setdefault(symbol, [])
                if ticks.daily:
                    closes[symbol].append(daily_bars(settings.market(symbol).schedule(), times, prices))
            if not ticks.daily:
                engine.add_ticks(ticks, result)
        for note in file.notes:  # A report is passed on, so it names no folder of this machine.
            notes.add("Reading", note.replace(str(path), path.name, 1))
    # No tick follows the end of the files, so the last bars are complete.
    engine.wait_until({s: market.last_tick + 2 * DAY for s, market in engine.markets.items()}, result)
    _note_refusals(result, notes)
    built: dict[Stream, list[Bars]] = defaultdict(list)
    for stream, bars in result.bars:
        built[stream].append(bars)

    def history(symbol: str) -> History:
        market, interval = settings.market(symbol), engine.timing.interval
        daily = _merged(closes[symbol] + built[Stream(symbol, "daily")], "day")
        intraday = _merged(built[Stream(symbol, "intraday")], "end")
        events = [event for event in result.events if (event.symbol, event.horizon) == (symbol, "intraday")]
        if len(daily):
            events += engine.open(symbol).horizon("daily").add_bars(daily)
        events += _passed_limits(symbol, _merged(closes[symbol], "day"), settings)
        changes = [event for event in events if event.kind in CHANGE_KINDS]
        return History(symbol, market, interval, {"daily": daily, "intraday": intraday}, changes)

    return list(map(history, _chosen(closes, only, notes)))


def without_open_days(histories: Sequence[History]) -> list[History]:
    """Files of ticks may end in the middle of a day, whose last price is then no close."""
    end = max((int(end) for history in histories for end in history.bars["intraday"]["end"][-1:]), default=0)

    def closed(history: History) -> Bars:
        daily = history.bars["daily"]
        is_of_ticks = ~np.isnan(daily["high"])
        return np.delete(daily, is_of_ticks & (daily["end"] > end))

    return [replace(history, bars={**history.bars, "daily": closed(history)}) for history in histories]


def from_database(settings: Settings, only: Collection[str], notes: Notes) -> list[History]:
    with Database(settings.database.url, create=False) as database, database.reading() as store:
        stored_markets = store.markets()
        formulas = store.formula_symbols().difference(only)
        if formulas and not only:
            notes.add("Markets", "formulas only repeat their legs, and are studied only if --only names them")
        symbols = _chosen(sorted(stored_markets.keys() - formulas), only, notes)
        return [read_history(store, settings, stored_markets[symbol], whole=True) for symbol in symbols]


def database_name(settings: Settings) -> str:
    """Without its folder, host or user."""
    path = sqlite_path(settings.database.url)
    return f"the database {path.name}" if path else "a PostgreSQL database"


def _chosen(symbols: Collection[str], only: Collection[str], notes: Notes) -> list[str]:
    if unknown := [symbol for symbol in only if symbol not in symbols]:
        raise UserError(f"--only: there are no prices of {unknown[0]}")
    chosen = list(dict.fromkeys(only or symbols))
    if len(chosen) > MOST_MARKETS:
        notes.add("Markets", f"the first {MOST_MARKETS} of {len(chosen):,} are studied; choose with --only")
    return chosen[:MOST_MARKETS]


def _passed_limits(symbol: str, closes: Bars, settings: Settings) -> list[Event]:
    """The events of floors and limits, which the engine checks on each daily close without any detector."""
    if not len(closes):
        return []
    detectors = settings.detection.detectors.model_copy(update={"daily": []})
    detection = settings.detection.model_copy(update={"detectors": detectors, "scores": "rank"})
    engine, result = Engine(settings.model_copy(update={"detection": detection})), BatchResult()
    engine.add_ticks(Ticks.of(symbol, closes["day"] * DAY, closes["close"], daily=True), result)
    return result.events


def _merged(parts: Iterable[Bars], key: str) -> Bars:
    """In order of time. Of two bars for one period, the first stands, as in the daemon."""
    bars = np.concatenate([np.empty(0, BAR), *parts])
    return bars[np.unique(bars[key], return_index=True)[1]]


def _note_refusals(result: BatchResult, notes: Notes) -> None:
    counts: Counter[tuple[str, str]] = Counter()
    for refusal in result.refusals:
        counts[refusal.symbol, refusal.reason] += refusal.count
    for (symbol, reason), count in counts.items():
        notes.add(symbol, f"ticks rejected as {reason}: {count:,}")
