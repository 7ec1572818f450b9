"""What `replay` and `open` give."""

import html
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from monitor.contagion import survey
from monitor.contagion.history import histories_in_store
from monitor.core.formats import counted, listed
from monitor.library import frames
from monitor.library.errors import ShockwatchError, plain_errors
from monitor.library.forecasting import forecasts_of
from monitor.library.pages import channel_of, stored_pages
from monitor.settings import Settings
from storage import SEVERITIES, Database, Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(ABC):
    """Three DataFrames, each oldest first, with times in UTC."""

    @property
    @abstractmethod
    def events(self) -> pd.DataFrame:
        """All that the detectors, floors and limits have found."""

    @property
    @abstractmethod
    def pages(self) -> pd.DataFrame:
        """The alerts that a person gets for those events."""

    @property
    @abstractmethod
    def bars(self) -> pd.DataFrame:
        """Of each market in turn, intraday and daily."""

    @property
    @abstractmethod
    def symbols(self) -> list[str]:
        """Of the markets that have bars."""

    def plot(self, symbol: str) -> "Figure":
        """A market's prices, with its warnings and critical events."""
        from monitor.library.plotting import draw  # matplotlib is slow to import.

        if symbol not in self.symbols:
            raise ShockwatchError(
                f"there are no bars of {symbol}, only of {listed(self.symbols or ['none'])}"
            )
        return draw(symbol, self._bars_of(symbol), self.events[self.events["symbol"] == symbol])

    def summary(self) -> str:
        markets = counted(len(self.symbols), "market") + (f": {listed(self.symbols)}" if self.symbols else "")
        by_severity = self.events["severity"].value_counts()
        grades = ", ".join(f"{by_severity.get(name, 0):,} {name}" for name in reversed(SEVERITIES))
        lines = [markets, f"{counted(len(self.events), 'event')} ({grades})"]
        if len(self.pages):
            last = self.pages.iloc[-1]
            lines.append(f"{counted(len(self.pages), 'alert')}, the last on {last['sent_at']:%Y-%m-%d}")
        else:
            lines.append("No alert")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        """For a notebook."""
        return f"<pre>{html.escape(self.summary())}</pre>"

    def _bars_of(self, symbol: str) -> pd.DataFrame:
        return self.bars[self.bars["symbol"] == symbol]


class ReplayResult(Result):
    def __init__(self, events: pd.DataFrame, pages: pd.DataFrame, bars: pd.DataFrame) -> None:
        self._events = events
        self._pages = pages
        self._bars = bars

    @property
    def events(self) -> pd.DataFrame:
        return self._events

    @property
    def pages(self) -> pd.DataFrame:
        return self._pages

    @property
    def bars(self) -> pd.DataFrame:
        return self._bars

    @property
    def symbols(self) -> list[str]:
        return list(self._bars["symbol"].unique())


class StoredResult(Result):
    """Each frame is read when it is first used. Open the database again for newer rows."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        with plain_errors(), self._database() as database:
            if not database.is_current():
                with database.locked():  # An older daemon must not have its tables changed under it.
                    database.migrate()
        with self._store() as store:
            self._symbols = sorted(store.symbols_with_bars())

    @property
    def symbols(self) -> list[str]:
        return self._symbols

    @cached_property
    def events(self) -> pd.DataFrame:
        with self._store() as store:
            return frames.events(store.events())

    @cached_property
    def pages(self) -> pd.DataFrame:
        """Worked out from the stored events and the settings. The audit log has the real deliveries."""
        with self._store() as store:
            return frames.pages(stored_pages(store, self._settings, channel_of(self._settings)))

    @cached_property
    def bars(self) -> pd.DataFrame:
        with self._store() as store:
            return frames.bars(store)

    @cached_property
    def forecast(self) -> pd.DataFrame:
        """As `shockwatch.forecast` gives it."""
        with self._store() as store:
            histories = histories_in_store(store, self._settings)
        found = forecasts_of(histories, self._settings.forecast.fall)
        for note in found.notes:
            warnings.warn(note, stacklevel=3)
        return frames.forecasts(found.forecasts)

    @cached_property
    def links(self) -> pd.DataFrame:
        """As `shockwatch.links` gives them."""
        with self._store() as store:
            return frames.links(survey(store, self._settings).links)

    def _bars_of(self, symbol: str) -> pd.DataFrame:
        with self._store() as store:
            return frames.bars(store, [symbol])

    def _database(self) -> Database:
        return Database(self._settings.database.url, create=False, migrate=False)

    @contextmanager
    def _store(self) -> Iterator[Store]:
        with plain_errors(), self._database() as database, database.reading() as store:
            yield store
