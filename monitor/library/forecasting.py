"""The steps of a forecast, for the command and for Python."""

from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from monitor.contagion import Forecast
from monitor.contagion.backtest import Backtest, backtest
from monitor.contagion.forecasts import Forecaster, why_unfit
from monitor.contagion.history import MOST_MARKETS, History, without_wrong_years
from monitor.files import ReadOptions
from monitor.report.notes import Notes
from monitor.report.sources import from_files, without_open_days
from monitor.settings import Detection, Detectors, Settings


class Forecasts(NamedTuple):
    forecasts: list[Forecast]
    backtests: list[Backtest]
    """Empty unless they are of past days."""
    notes: list[str]
    """Why markets have none."""


def histories_in_files(
    paths: Sequence[Path], reading: ReadOptions, settings: Settings
) -> tuple[list[History], list[str]]:
    """Gives notes on the files too."""
    notes = Notes()
    no_detectors = Detection(detectors=Detectors(intraday=[], daily=[]))
    histories = from_files(paths, reading, settings.model_copy(update={"detection": no_detectors}), (), notes)
    return without_wrong_years(without_open_days(histories)), notes.lines()


def forecasts_of(histories: Sequence[History], fall: float, first_day: int | None = None) -> Forecasts:
    """For each market's coming close, or else as of each open from `first_day` on."""
    if first_day is None:
        backtests = []
        forecasts = Forecaster.fit(histories, fall).forecasts()
    else:
        backtests = list(backtest(histories, fall, first_day))
        forecasts = sorted(
            (each for test in backtests for each in test.forecasts), key=attrgetter("issued_at")
        )

    notes = []
    if not histories:
        notes.append(f"No market has prices. Of more than {MOST_MARKETS}, name some in contagion.markets.")
    served = {each.symbol for each in forecasts}
    for history in histories:
        if history.symbol not in served:
            cause = why_unfit(history) or "it has no close to test from that date on"
            notes.append(f"{history.symbol} has no forecast: {cause}.")
    return Forecasts(forecasts, backtests, notes)
