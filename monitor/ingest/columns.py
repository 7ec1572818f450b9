"""From ticks as they were sent to the columns that the engine takes."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from monitor.core.quotes import mid_prices, signed_mid_prices
from monitor.core.refusals import Refusal
from monitor.core.ticks import AFTER_HOURS, CLOSING_AUCTION, UNMARKED, IsSigned, Ticks
from monitor.core.times import DAY
from monitor.ingest.stamps import NO_TIME, read_time
from monitor.ingest.tick import LONGEST_TEXT, Tick

_LONGEST_CONTRACT = 64


def to_columns(ticks: list[Tick], is_signed: IsSigned, refusals: list[Refusal]) -> list[Ticks]:
    """One `Ticks` for each run of ticks or of daily closes. Ticks with a bad time go to `refusals` instead.

    A bad price becomes NaN, which the engine refuses and counts against its market.
    """
    if not ticks:
        return []
    columns = _columns(ticks, is_signed)
    has_time = columns.times != NO_TIME
    if not has_time.all():
        first_bad = ticks[has_time.argmin()]
        example = f"time {first_bad.time!r:.80}"
        refusals.append(Refusal("bad_time", str(first_bad.symbol), example, int((~has_time).sum())))
        columns = columns[has_time]
    is_daily = np.array([tick.daily for tick in ticks])[has_time]
    return _split_into_runs(columns, is_daily) if is_daily.any() else [columns]


def _columns(ticks: list[Tick], is_signed: IsSigned) -> Ticks:
    code_of: dict[str, int] = {}
    codes = [code_of.setdefault(str(tick.symbol), len(code_of)) for tick in ticks]
    prices, quotes = _prices_and_quotes(ticks, is_signed)
    return Ticks(
        symbols=list(code_of),
        codes=np.array(codes, np.int64),
        times=np.array([read_time(tick.time) for tick in ticks], np.int64),
        prices=prices,
        contracts=_contracts(ticks),
        ranges=_ranges(ticks),
        extremes=_extremes(ticks),
        quotes=quotes,
        marks=_marks(ticks),
    )


def _prices_and_quotes(
    ticks: list[Tick], is_signed: IsSigned
) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]:
    """A tick without a price gets the mid of its quote. A crossed or placeholder quote counts as none."""
    prices = np.array([_number(tick.price) for tick in ticks])
    rows = [row for row, tick in enumerate(ticks) if tick.bid is not None]
    if not rows:
        return prices, None
    quoted = [ticks[row] for row in rows]
    sides = np.array([(_number(tick.bid), _number(tick.ask)) for tick in quoted])
    mids = _mids(quoted, sides[:, 0], sides[:, 1], is_signed)
    prices[rows] = np.where([tick.price is None for tick in quoted], mids, prices[rows])
    sides[np.isnan(mids)] = np.nan
    quotes = np.full((len(ticks), 2), np.nan)
    quotes[rows] = sides
    return prices, quotes


def _mids(
    quotes: list[Tick], bids: NDArray[np.float64], asks: NDArray[np.float64], is_signed: IsSigned
) -> NDArray[np.float64]:
    mids = mid_prices(bids, asks)
    signed_mids = signed_mid_prices(bids, asks)
    needs_signed_market = np.isnan(mids) & ~np.isnan(signed_mids)
    for row in np.flatnonzero(needs_signed_market).tolist():
        symbol = str(quotes[row].symbol)[:LONGEST_TEXT]
        if is_signed(symbol):
            mids[row] = signed_mids[row]
    return mids


def _number(value: float | str | None) -> float:
    try:
        return math.nan if value is None else float(value)
    except (ValueError, OverflowError):
        return math.nan


def _contracts(ticks: list[Tick]) -> NDArray[np.object_] | None:
    names = [tick.contract for tick in ticks]
    if not any(names):
        return None
    return np.array([str(name or "")[:_LONGEST_CONTRACT] for name in names], object)


def _ranges(ticks: list[Tick]) -> NDArray[np.float64] | None:
    ranges = [tick.log_range for tick in ticks]
    if ranges.count(None) == len(ranges):
        return None
    return np.array(ranges, np.float64)  # None becomes NaN.


def _extremes(ticks: list[Tick]) -> NDArray[np.float64] | None:
    pairs = [tick.high_low for tick in ticks]
    if not any(pairs):
        return None
    return np.array([pair or (math.nan, math.nan) for pair in pairs])


def _marks(ticks: list[Tick]) -> NDArray[np.int8] | None:
    marks = [
        CLOSING_AUCTION if tick.closing_auction else AFTER_HOURS if tick.after_hours else UNMARKED
        for tick in ticks
    ]
    return np.array(marks, np.int8) if any(marks) else None


def _split_into_runs(columns: Ticks, is_daily: NDArray[np.bool_]) -> list[Ticks]:
    changes = np.flatnonzero(is_daily[1:] != is_daily[:-1]) + 1
    runs = []
    for start, end in pairwise([0, *changes.tolist(), len(columns)]):
        run = _without_unused_symbols(columns[start:end])
        if is_daily[start]:
            run = replace(run, times=run.times // DAY * DAY, daily=True)
        runs.append(run)
    return runs


def _without_unused_symbols(columns: Ticks) -> Ticks:
    """If each of many runs listed all the batch's symbols, they would take quadratic time."""
    used, codes = np.unique(columns.codes, return_inverse=True)
    return replace(columns, symbols=[columns.symbols[code] for code in used], codes=codes)
