"""A market's row of the tick table, as the database holds it.

The row and the open bars are raw bytes. A change of their layouts needs a new version here, and a migration.
"""

from typing import Any, Literal

import msgspec
import numpy as np

from monitor.core.times import NEVER
from monitor.engine.ticks import sudden
from monitor.engine.ticks.open_bars import OPEN_BAR
from monitor.engine.ticks.rule_checks import rule_of
from monitor.engine.ticks.screen import SavedScreen
from monitor.engine.ticks.table import ROW, TickTable
from monitor.engine.units import is_price


class _Saved(msgspec.Struct, array_like=True):
    version: Literal["0018"]
    last_day: int
    row: bytes
    open_bars: tuple[bytes, bytes]
    live_rules: list[tuple[Any, ...]]
    """Those that remember an alarm."""
    screen: SavedScreen | None = None


def pack(table: TickTable, row: int, screen: SavedScreen | None = None) -> bytes:
    state, rules = table.states[row], table.rules[row]
    counts = state["builder"]["counts"].tolist()
    intraday, daily = (
        bars[:count].tobytes() for bars, count in zip(table.open_bars[row], counts, strict=True)
    )
    is_live = (rules["until"] >= state["sudden"]["days"]["time"]) | (rules["beyond_since"] != NEVER)
    saved = _Saved(
        "0018", table.last_days.item(row), state.tobytes(), (intraday, daily), rules[is_live].tolist()
    )
    saved.screen = screen
    return msgspec.msgpack.encode(saved)


def unpack(data: bytes, table: TickTable, row: int) -> SavedScreen | None:
    """Fill in a blank row, and give what was saved beside it. Raises `ValueError` if the data is damaged."""
    try:
        saved = msgspec.msgpack.decode(data, type=_Saved)
        (table.states[row],) = np.frombuffer(saved.row, ROW)
        _restore_alarms(table, row, saved.live_rules)
    except (msgspec.DecodeError, TypeError) as error:
        raise ValueError(str(error)) from error
    table.last_days[row] = saved.last_day
    for horizon, raw in enumerate(saved.open_bars):
        bars = np.frombuffer(raw, OPEN_BAR)
        table.make_room(len(bars))
        table.open_bars[row, horizon, : len(bars)] = bars
        table.states[row]["builder"]["counts"][horizon] = len(bars)
    _follow_type(table, row)
    return saved.screen


def _restore_alarms(table: TickTable, row: int, live_rules: list[tuple[Any, ...]]) -> None:
    """The rules may have changed since. Those that remain do not raise the same alarm again."""
    if not live_rules:
        return
    by_rule = {rule_of(live): live for live in live_rules}
    for place, blank in enumerate(table.blank_rules.tolist()):
        table.rules[row, place] = by_rule.get(rule_of(blank), blank)


def _follow_type(table: TickTable, row: int) -> None:
    """Forget what was measured by ratios, if the market now moves by differences, or the other way."""
    state, step = table.states[row], table.terms.step
    if state["sudden"]["step"] != step:
        state["sudden"] = np.zeros((), sudden.SUDDEN)
        sudden.begin(state["sudden"], step)
        if not is_price(state["cleaner"]["price"], step):
            state["cleaner"] = np.zeros((), state["cleaner"].dtype)
