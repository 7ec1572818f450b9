"""The small chart that goes with a shock's first follow-up. It is drawn beforehand, so no message waits."""

import asyncio
import contextlib
import io
import logging
from collections.abc import Sequence
from functools import partial

from monitor.core.tasks import in_daemon_thread
from monitor.core.times import DAY, HOUR, moment, now
from monitor.engine.events import wording
from monitor.state import LiveState
from storage import Incident, StorageError
from storage.outbox import Resolution

log = logging.getLogger(__name__)

_REDRAW_EVERY = 10  # seconds
_WAITS_FOR = 2 * DAY  # A shock that has had no follow-up for this long is forgotten.
_LOOKS_BACK = {"intraday": 3 * HOUR, "daily": 40 * DAY}
_SIZE = 640, 300
_LEFT, _TOP, _RIGHT, _BOTTOM = 90, 40, 620, 265  # of the line's frame, in pixels
_INK, _GRID, _LINE, _ALARM = "#222222", "#dddddd", "#1f5fa8", "#c62828"

Point = tuple[int, float]


class ShockCharts:
    """One channel's charts. Each shows the market with the largest move in its shock's first message."""

    def __init__(self, state: LiveState) -> None:
        self._state = state
        self._first_told: dict[str, int] = {}
        self._awaited: dict[str, Incident] = {}
        self._drawn: dict[str, bytes] = {}
        """These three are by shock: when it was first sent, the incident to chart, and the latest PNG."""
        self._has_work = asyncio.Event()

    def expect_follow_up(self, sent: Sequence[Incident]) -> None:
        for incident in sorted(sent, key=lambda each: -abs(each.move or 0)):
            is_of_a_market = incident.kind != "systemic" and not isinstance(incident, Resolution)
            if incident.shock and is_of_a_market and incident.shock not in self._first_told:
                self._first_told[incident.shock] = now()
                self._awaited[incident.shock] = incident
                self._has_work.set()

    def take(self, incidents: Sequence[Incident]) -> bytes | None:
        """The chart for a message, if one is ready. Otherwise the shock's next message gets it."""
        for incident in incidents:
            if incident.shock in self._drawn:
                del self._awaited[incident.shock]
                return self._drawn.pop(incident.shock)
        return None

    async def keep_drawing(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._has_work.wait(), _REDRAW_EVERY)
            self._has_work.clear()
            self._forget_old()
            for shock, incident in list(self._awaited.items()):
                try:
                    chart = await in_daemon_thread(partial(self._chart_of, incident))
                except StorageError:
                    continue
                except Exception:
                    log.exception("the chart of %s could not be drawn", incident.symbol)
                    self._awaited.pop(shock, None)
                    self._drawn.pop(shock, None)
                    continue
                if chart and shock in self._awaited:
                    self._drawn[shock] = chart

    def _forget_old(self) -> None:
        for shock, time in list(self._first_told.items()):
            if time < now() - _WAITS_FOR:
                for by_shock in (self._first_told, self._awaited, self._drawn):
                    by_shock.pop(shock, None)

    def _chart_of(self, incident: Incident) -> bytes | None:
        if self._state.database is None or incident.price is None:
            return None
        since = incident.opened_at - _LOOKS_BACK[incident.horizon]
        with self._state.database.reading() as store:
            before = store.last_bars(incident.symbol, incident.horizon, 1, through=since)
            bars = store.bars(incident.symbol, incident.horizon, after=since)
        alarm = incident.raised_at, incident.price
        points = {alarm, *bars[["end", "close"]].tolist()}
        points.update((since, close) for close in before["close"].tolist())  # so that a gap at the open shows
        if latest := self._state.view.progress.get(incident.symbol):
            points.add((latest.last_tick, latest.price))
        return draw(incident.symbol, sorted(points), alarm) if len(points) > 1 else None


def draw(title: str, points: Sequence[Point], alarm: Point) -> bytes:
    """A PNG of prices in order of time, with a dot at the alarm. Pillow loads far faster than matplotlib."""
    from PIL import Image, ImageDraw, ImageFont

    first, last = points[0][0], points[-1][0]
    low, high = min(price for _, price in points), max(price for _, price in points)

    def place(point: Point) -> tuple[float, float]:
        across = (point[0] - first) / ((last - first) or 1)
        up = (point[1] - low) / ((high - low) or 1)
        return _LEFT + across * (_RIGHT - _LEFT), _BOTTOM - up * (_BOTTOM - _TOP)

    image = Image.new("RGB", _SIZE, "white")
    pen = ImageDraw.Draw(image)
    write = partial(pen.text, fill=_INK, font=ImageFont.load_default(14))
    write((_LEFT, 12), f"{title}: {wording.price(points[-1][1])}")
    for price in (low, (low + high) / 2, high):
        _, y = place((first, price))
        pen.line([(_LEFT, y), (_RIGHT, y)], _GRID)
        write((_LEFT - 8, y), wording.price(price), anchor="rm")
    write((_LEFT, _BOTTOM + 12), f"{moment(first):%Y-%m-%d %H:%M}")
    write((_RIGHT, _BOTTOM + 12), f"{moment(last):%Y-%m-%d %H:%M} UTC", anchor="ra")
    pen.line([place(point) for point in points], _LINE, width=2, joint="curve")
    pen.circle(place(alarm), 5, _ALARM)

    file = io.BytesIO()
    image.save(file, "PNG")
    return file.getvalue()
