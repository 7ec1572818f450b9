"""From a batch of messages to its commit."""

from monitor.core.times import now
from monitor.engine.result import BatchResult
from monitor.ingest.decoder import MessageDecoder
from monitor.ingest.source import Batch
from monitor.recording.recorder import Recorder
from monitor.recording.symbols import SymbolResolver
from monitor.runtime.wallclock import WallClock
from monitor.settings import Settings
from monitor.state import LiveState


class BatchReader:
    """Decodes and commits one connection's batches.

    It reads the engine, so call it only in the writer's turn.
    """

    def __init__(self, state: LiveState, recorder: Recorder, *, is_of_feeds: bool = False) -> None:
        """The feeds' reader goes on while the broker is away.

        So it does not close the bars of the broker's markets, nor tell the book that they are silent.
        """
        self._state = state
        self._recorder = recorder
        self._is_of_feeds = is_of_feeds
        self._clock = WallClock(recorder.engine, recorder.time_judge.lags, now(), has_all_markets=False)
        self._settings: Settings | None = None
        self._history_revision: int | None = None

    def record(self, batch: Batch, complete_to: int | None) -> BatchResult:
        """Every tick that was sent before `complete_to` has come. None if ticks may be waiting somewhere."""
        self._follow_changes()
        decoded = self._decoder.decode(batch.messages)
        batches = [self._symbols.resolve(ticks) for ticks in decoded.ticks]
        result = BatchResult(refusals=decoded.refusals)

        if complete_to is not None:
            busy = {symbol for ticks in batches for symbol in ticks.symbols}
            self._clock.close_quiet_bars(complete_to, result, busy)
            if not self._is_of_feeds:
                self._recorder.book.listening.note_up_to_date()
        self._recorder.record(batches, result, batch.position, is_live=True)
        self._clock.note(result.touched, now())
        self._state.counters.messages_without_ticks.inc(decoded.tickless)
        return result

    def _follow_changes(self) -> None:
        """New settings may bring aliases and types, and a command may add, rename or remove markets."""
        recorder = self._recorder
        has_new_history = self._history_revision != self._state.history_revision
        if has_new_history and not self._is_of_feeds:
            self._clock = WallClock(recorder.engine, recorder.time_judge.lags, now())
        if has_new_history or self._settings is not recorder.settings:
            self._decoder = MessageDecoder(recorder.settings)
            self._symbols = SymbolResolver.of(recorder)
        self._settings = recorder.settings
        self._history_revision = self._state.history_revision
