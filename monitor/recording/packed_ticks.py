"""Ticks as the journal and the commands store them."""

from typing import Self

import msgspec
import numpy as np

from monitor.core.ticks import Ticks


class PackedTicks(msgspec.Struct, array_like=True):
    """A change here needs a new version of the journal's format."""

    symbols: list[str]
    codes_and_times: bytes
    prices: bytes
    contracts: list[str]
    ranges: bytes
    """This, `contracts` and the fields after `daily` are each empty if no tick has such a value."""
    daily: bool = False
    extremes: bytes = b""
    quotes: bytes = b""
    marks: bytes = b""

    @classmethod
    def of(cls, ticks: Ticks) -> Self:
        return cls(
            symbols=list(ticks.symbols),
            codes_and_times=np.stack([ticks.codes, ticks.times]).tobytes(),
            prices=ticks.prices.tobytes(),
            contracts=[] if ticks.contracts is None else ticks.contracts.tolist(),
            ranges=b"" if ticks.ranges is None else ticks.ranges.tobytes(),
            daily=ticks.daily,
            extremes=b"" if ticks.extremes is None else ticks.extremes.tobytes(),
            quotes=b"" if ticks.quotes is None else ticks.quotes.tobytes(),
            marks=b"" if ticks.marks is None else ticks.marks.tobytes(),
        )

    def unpack(self) -> Ticks:
        codes, times = np.frombuffer(self.codes_and_times, np.int64).reshape(2, -1)
        return Ticks(
            symbols=self.symbols,
            codes=codes,
            times=times,
            prices=np.frombuffer(self.prices),
            daily=self.daily,
            contracts=np.array(self.contracts, object) if self.contracts else None,
            ranges=np.frombuffer(self.ranges) if self.ranges else None,
            extremes=np.frombuffer(self.extremes).reshape(-1, 2) if self.extremes else None,
            quotes=np.frombuffer(self.quotes).reshape(-1, 2) if self.quotes else None,
            marks=np.frombuffer(self.marks, np.int8) if self.marks else None,
        )
