"""`shockwatch forecast`: what each market's coming close may bring."""

from datetime import datetime
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from monitor.cli.options import Config, Db, settings_from
from monitor.cli.reading import reads_files
from monitor.core.errors import UserError

if TYPE_CHECKING:
    from monitor.files import ReadOptions


@reads_files
def forecast(
    reading: "ReadOptions",
    files: Annotated[
        list[Path] | None, typer.Argument(help="Price files. Without any, the database.")
    ] = None,
    since: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Backtest: each day's forecast at its open."),
    ] = None,
    format: Annotated[Literal["table", "jsonl"], typer.Option(help="How to print them.")] = "table",
    db: Db = None,
    config: Config = None,
) -> None:
    """Forecast each market's coming close: the chance of a fall, value at risk, and what drives it."""
    if files and db:
        raise UserError("give either price files or --db, not both")
    settings = settings_from(config, db)

    from monitor.contagion.forecasts import FORECAST_FIELDS
    from monitor.contagion.history import histories_in_store
    from monitor.core.formats import print_rows
    from monitor.library.forecasting import forecasts_of, histories_in_files
    from monitor.report.forecasts import forecast_table, recent_backtests, score_table
    from monitor.report.terminal import print_table
    from storage import Database

    if files:
        histories, notes = histories_in_files(files, reading, settings)
    else:
        with Database(settings.database.url, create=False) as database, database.reading() as store:
            histories, notes = histories_in_store(store, settings), []
    fall = settings.forecast.fall
    first_day = (since - datetime(1970, 1, 1)).days if since else None
    found = forecasts_of(histories, fall, first_day)
    for note in [*notes, *found.notes]:
        typer.echo(note, err=True)

    if format == "jsonl":
        rows = (itemgetter(*FORECAST_FIELDS)(each.as_json()) for each in found.forecasts)
        print_rows(FORECAST_FIELDS, rows, format)
    elif found.forecasts:
        print_table(forecast_table(found.forecasts, fall))
        if backtests := found.backtests if since else recent_backtests(histories, fall):
            print_table(score_table(backtests))
