"""`shockwatch config`: trying the settings without starting anything."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import typer

from monitor.cli.options import Config, settings_from

if TYPE_CHECKING:
    from monitor.settings import MarketConfig, Settings
    from storage import StoredMarket

app = typer.Typer(help="Check the settings.", no_args_is_help=True, rich_markup_mode=None)


@app.command()
def check(config: Config = None) -> None:
    """Check the settings as the daemon would, and show each market's type, hours and floors.

    It also names the markets and hours that no channel covers, and the patterns that match no market.
    """
    settings = settings_from(config)

    from monitor.core.formats import counted, print_columns
    from monitor.core.times import now
    from monitor.notifications import coverage
    from monitor.runtime import daemon
    from monitor.settings import BUILT_IN, MarketConfig

    daemon.checked(settings)
    stored = _stored(settings)
    symbols = dict.fromkeys([*settings.markets, *settings.named] or BUILT_IN) | dict.fromkeys(sorted(stored))
    hours, floors = [], []
    for symbol in symbols:
        stored_market, closes = stored.get(symbol, (None, ()))
        market = settings.market(symbol, stored_market.calendar if stored_market else None)
        origin = _origin_of_hours(settings.entry(symbol), market, is_stored=stored_market is not None)
        hours.append((symbol, origin, market.schedule().zone.key, market.describe_hours()))
        floors.append((symbol, market.type or "none given", _describe_floors(market, closes)))
    if "*" not in symbols:
        hours.append(("any other", "the default", "UTC", "around the clock"))
        floors.append(("any other", "none given", _describe_floors(MarketConfig(), ())))
    print_columns(("market", "hours from", "time zone", "hours"), hours)
    print()
    print_columns(("market", "type", "floors"), floors)
    watched = _pairs(settings)
    if watched:
        print()
        print_columns(("pair", "from"), [(" and ".join(pair), origin) for pair, origin in watched.items()])
    if settings.pairs is None:
        print("\nThe most correlated pairs of the whole book are added as they are found.")
    pairs, channels = counted(len(watched), "pair"), counted(len(settings.notifications), "channel")
    print()
    if settings.notifications:
        sys.stdout.writelines(f"{line}\n" for line in coverage.gaps(settings, symbols, now()))
    known = [symbol for symbol in symbols if symbol not in settings.patterns]
    sys.stdout.writelines(f"{line}\n" for line in coverage.idle_patterns(settings, known))
    print(f"The settings are valid, with {pairs} and {channels}.")


def _stored(settings: "Settings") -> "dict[str, tuple[StoredMarket, Sequence[float]]]":
    """Each stored market with its last closes. It keeps its stored hours, unless the settings give some."""
    from monitor.engine.ticks.ordinary_day import TRUSTED_DAYS
    from storage import Database, StorageError, sqlite_path

    if (path := sqlite_path(settings.database.url)) and not path.exists():
        return {}
    try:
        with (
            Database(settings.database.url, create=False, migrate=False) as database,
            database.reading() as store,
        ):
            return {
                symbol: (stored_market, store.last_bars(symbol, "daily", TRUSTED_DAYS + 1)["close"].tolist())
                for symbol, stored_market in store.markets().items()
            }
    except StorageError as error:
        typer.echo(f"The stored markets are left out: {error}", err=True)
        return {}


def _pairs(settings: "Settings") -> dict[tuple[str, str], str]:
    """Each pair that is watched, and why."""
    from storage import Database, StorageError, sqlite_path
    from storage.book import BookRecord

    pairs = dict.fromkeys(settings.paired, "the default" if settings.pairs is None else "the settings")
    path = sqlite_path(settings.database.url)
    if settings.pairs is not None or (path and not path.exists()):
        return pairs
    # `_stored` has said why, if the database cannot be read.
    with (
        suppress(StorageError),
        Database(settings.database.url, create=False, migrate=False) as database,
        database.reading() as store,
    ):
        if not database.is_current():
            return pairs
        dropped = {symbol for symbol in store.named_symbols() if settings.dropped(symbol, was_named=True)}
        for symbol, _, other in BookRecord(store).chosen_pairs():
            if (other, symbol) not in pairs and dropped.isdisjoint((symbol, other)):
                pairs.setdefault((symbol, other), "their correlation")
    return pairs


def _origin_of_hours(entry: "MarketConfig | None", market: "MarketConfig", is_stored: bool) -> str:
    if entry and entry.has_hours:
        return "the settings"
    if is_stored:
        return "the database"
    return "built in" if market.has_hours else "the default"


def _describe_floors(market: "MarketConfig", closes: Sequence[float]) -> str:
    from monitor.engine.events import wording
    from monitor.engine.ticks import ordinary_day

    if not (market.floor_widens and closes):
        return wording.floors(market, *market.floor_sizes())
    return wording.floors(market, *ordinary_day.floors_of(market, ordinary_day.from_closes(closes, step=0.0)))
