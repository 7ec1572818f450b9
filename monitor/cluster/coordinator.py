"""What a cluster does only once: formulas, pairs, links, notifications, and showing `systemic` incidents."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass

from monitor.cluster.news import news_marks
from monitor.core.deadline import Deadline
from monitor.core.tasks import off_loop, until_one_ends
from monitor.core.times import SECOND, now
from monitor.engine.result import BatchResult
from monitor.recording.assignment import Assignment
from monitor.recording.recorder import CommitHook, Recorder
from monitor.runtime.publishing import publish_stored_ticks, publish_systemic
from monitor.runtime.wallclock import WallClock
from monitor.runtime.writer import Writer
from monitor.state import BackgroundTask, LiveState
from storage import BOOK, HORIZONS, Database, EventLabels, Incident, Stream
from storage.markets import last_ticks

_POLL = 1.0  # seconds
_TAKEOVER = 30 * SECOND  # A leg's prices can wait unseen for as long as its partition has no worker.


@dataclass(frozen=True, slots=True)
class Coordinator:
    state: LiveState
    background_tasks: Sequence[BackgroundTask]
    hooks: Sequence[CommitHook]
    assignment: Assignment

    async def run(self, database: Database) -> None:
        """Until the database fails, or another worker takes over."""
        writer = await Writer.resume(self.state, database, self.hooks, self.assignment)
        # The background tasks now write through the coordinator's fence, so they fail if it is replaced.
        self.state.database = writer.recorder.database
        try:
            book = SystemicReader(writer.recorder)
            await self._follow_book(book)  # The background tasks begin with all markets known.
            await until_one_ends(
                self._follow_partitions(writer, book),
                writer.serve(),
                *map(self._run_background_task, self.background_tasks),
            )
        finally:
            self.state.database = database

    async def _run_background_task(self, task: BackgroundTask) -> None:
        await task(self.state)
        await asyncio.Event().wait()  # A task that has nothing to do must not end the coordinator.

    async def _follow_partitions(self, writer: Writer, book: "SystemicReader") -> None:
        """Keep running the formulas, the pairs and the book on what the partitions commit."""
        pairs = PairRunner(writer.recorder)
        formulas = FormulaRunner(writer.recorder)
        while True:
            if writer.recorder.settings.formulas:
                await writer.commit(formulas.advance)
            await writer.commit(pairs.advance)
            await self._follow_book(book)
            await asyncio.sleep(_POLL)

    async def _follow_book(self, book: "SystemicReader") -> None:
        has_news = await off_loop(book.read)
        publish_stored_ticks(self.state, book.last_ticks)
        if has_news:
            publish_systemic(self.state, book.event_counts, book.incidents)
            self.state.announce()


class FormulaRunner:
    """Works out the formulas from the prices that the partitions have stored."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._clock = WallClock(recorder.engine, recorder.time_judge.lags, now())

    def advance(self) -> BatchResult:
        result = BatchResult()
        self._clock.close_quiet_bars(now() - _TAKEOVER, result, busy=())
        self._recorder.formulas.note_prices()
        self._recorder.record([], result, is_live=True)
        self._clock.note(result.touched, now())
        return result


class PairRunner:
    """Runs the pairs whose markets have new bars in the database."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._last_bars: dict[Stream, bytes] = {}

    def advance(self) -> BatchResult:
        pairs = self._recorder.pairs
        streams = [Stream(symbol, horizon) for symbol in pairs.legs for horizon in HORIZONS]
        with self._recorder.transaction() as (store, result):
            last_bars = {each: store.last_bars(each.symbol, each.horizon, 1).tobytes() for each in streams}
            pairs.note_bars(each for each in streams if last_bars[each] != self._last_bars.get(each))
            self._recorder.book.note_change()
            self._recorder.book.listening.note_up_to_date()
            result.events += pairs.advance(store, Deadline(_POLL))
        self._last_bars = last_bars
        return result


class SystemicReader:
    """Reads what the coordinator shows of the whole book, which other workers keep."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._marks: dict[str, bytes] | None = None
        self.event_counts: dict[EventLabels, int] = {}
        self.incidents: list[Incident] = []
        """`event_counts` and `incidents` cover the kind `systemic`, which any worker may raise."""
        self.last_ticks: dict[str, int] = {}
        """The last stamps of all markets, which say what is stale or resolved."""

    def read(self) -> bool:
        """Says whether the stored events have changed since the last time."""
        with self._recorder.database.reading() as store:
            marks = news_marks(store)
            has_news = marks != self._marks
            self._marks = marks
            if has_news:
                # In this order, so that a commit in between cannot show an incident without its event.
                self.incidents = store.latest_incidents([BOOK])
                self.event_counts = store.event_counts([BOOK])
            stored = last_ticks(store)
        settings = self._recorder.settings
        self.last_ticks = {
            each.symbol: each.time for each in stored if not settings.dropped(each.symbol, each.named)
        }
        return has_news
