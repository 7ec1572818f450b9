"""`shockwatch replay`: files through the engine."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from monitor.commands.options import Config, Db, settings_from
from monitor.commands.reading import reads_files

if TYPE_CHECKING:
    from monitor.ingest.files import Reading


@reads_files
def replay(
    files: Annotated[list[Path], typer.Argument(help="Price files.", show_default=False)],
    reading: "Reading",
    config: Config = None,
    db: Db = None,
    format: Annotated[
        Literal["table", "jsonl", "csv"], typer.Option(help="How to print the events.")
    ] = "table",
) -> None:
    """Run price files through the engine and print the events. With --db, store them and warm up a daemon."""
    settings = settings_from(config, db)

    from monitor.ingest.files import read_prices
    from monitor.outputs.listing import print_events
    from monitor.recording.replay import replay_files

    prices = [read_prices(file, reading) for file in files]
    print_events(replay_files(prices, settings, keep=db is not None), format)
