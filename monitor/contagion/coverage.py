"""Which markets and events contagion is judged from."""

from monitor.settings import Settings
from storage import Event, Horizon, Listing, Store

MOST_MARKETS = 64


def covered(store: Store, settings: Settings) -> list[Listing]:
    """All markets by name, or those in `contagion.markets` if there are too many to pair."""
    listings = store.listings()
    symbols = listings if len(listings) <= MOST_MARKETS else listings.keys() & settings.contagion.markets
    return [listings[symbol] for symbol in sorted(symbols)]


def changes(store: Store, symbol: str, horizon: Horizon, since: int) -> list[Event]:
    """A market's changes and jumps, oldest first."""
    return list(store.events(symbols=[symbol], kinds=("change", "jump"), horizon=horizon, since=since))


def rising(event: Event) -> bool:
    """Whether the market grew wilder, not calmer."""
    return event.kind == "jump" or event.after["volatility"] > event.before["volatility"]
