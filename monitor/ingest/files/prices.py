"""A price file as chunks of ticks."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from monitor.errors import UserError
from monitor.ingest.files.reading import Reading
from monitor.ingest.files.skipped import Skipped
from monitor.ticks import Ticks
from monitor.times import DAY


class PriceFile:
    def __init__(self, path: Path, reading: Reading) -> None:
        import pandas as pd

        try:
            frame = pd.read_csv(path, comment="#").rename(columns=str.strip)
        except (OSError, ValueError) as error:
            raise UserError(f"{path}: {error}") from error
        names = {name.lower(): name for name in frame}
        when = frame[names.get("time") or names.get("date") or frame.columns[0]]
        if when.dtype.kind in "if":
            scale = 10.0 ** (6 - 3 * int(np.searchsorted([1e11, 1e14, 1e17], when.iloc[0])))
            times = (when.to_numpy() * scale).astype(np.int64)
        else:
            times = (
                pd.to_datetime(when, utc=True, format="ISO8601").dt.as_unit("us").astype("int64").to_numpy()
            )
        price = names.get("close") or names.get("price")
        if price is None:
            series = {name: np.ones(len(frame), bool) for name in frame.columns[1:]}
        elif "symbol" in names:
            series = {
                name: (frame[names["symbol"]] == name).to_numpy() for name in frame[names["symbol"]].unique()
            }
        else:
            series = {reading.symbol or path.name.split(".")[0].lstrip("^"): np.ones(len(frame), bool)}
        self.daily = all(len(np.unique(times[rows] // DAY)) >= rows.sum() - 1 for rows in series.values())
        self.progress, self.skipped = 0.0, Skipped(str(path))
        parts = []
        for code, (name, rows) in enumerate(series.items()):
            prices = frame[price or name].to_numpy(float)
            self.skipped.add(name, "without a price", int((rows & ~(prices > 0)).sum()))
            kept = np.flatnonzero(rows & (prices > 0))
            parts.append((kept, np.full(len(kept), code), prices[kept]))
        kept, codes, prices = map(np.concatenate, zip(*parts, strict=True))
        times = times // DAY * DAY if self.daily else times
        self._ticks = Ticks(list(series), codes, times[kept], prices, self.daily)[
            np.argsort(kept, kind="stable")
        ]

    def __iter__(self) -> Iterator[Ticks]:
        for start in range(0, len(self._ticks), 65536):
            self.progress = min(1.0, (start + 65536) / len(self._ticks))
            yield self._ticks[start : start + 65536]


def read_prices(path: Path | str, reading: Reading = Reading()) -> PriceFile:  # noqa: B008
    return PriceFile(Path(path), reading)
