"""The demo: the real daemon and broker, a scratch database, and simulated prices."""

import asyncio
import functools
import socket
import tempfile

from monitor.contagion import ContagionModels, MarketLink
from monitor.core.formats import as_line
from monitor.engine.result import BatchResult
from monitor.engine.warm_up import compile_daily_kernels, compile_kernels
from monitor.feeds.fast_clock import HISTORY_ENDS, Simulation
from monitor.feeds.publisher import Publisher
from monitor.feeds.simulator import ENTRIES, INDICES
from monitor.runtime import daemon
from monitor.settings.loading import load
from monitor.state import BackgroundTask, LiveState
from storage import Event, Store

_SUMMARY_EVERY = 15  # seconds

_say = functools.partial(print, flush=True)


def run_demo() -> None:
    configured = load()
    with tempfile.TemporaryDirectory(prefix="shockwatch-demo-") as folder:
        settings = load(
            source={
                "kind": "embedded",
                "url": f"mqtt://127.0.0.1:{_free_port(configured.source.port)}",
                "directory": None,
            },
            database={"url": f"sqlite:///{folder}/demo.db"},
            http={"port": _free_port(configured.http.port)},
            # On the fast clock, a market that is one message behind would seem stale.
            alerts={"max_age": None, "stale_after": "24h"},
            markets=ENTRIES,
        )
        url = f"http://{settings.http.host}:{settings.http.port}/"
        _say(f"Shockwatch demo: all prices are simulated. The page is at {url}, and Ctrl-C stops it.")
        background_tasks: list[BackgroundTask] = [_publish_prices, functools.partial(_keep_summarising, url)]
        daemon.run(settings, background_tasks, hooks=[EventPrinter()], simulated=True)


def _free_port(port: int) -> int:
    """That port, or else any that is free."""
    try:
        probe = socket.create_server(("127.0.0.1", port))
    except OSError:
        probe = socket.create_server(("127.0.0.1", 0))
    with probe:
        return int(probe.getsockname()[1])


async def _publish_prices(state: LiveState) -> None:
    """Daily closes need only half of the kernels, so the first events do not wait for the rest."""
    settings = state.settings
    await asyncio.to_thread(compile_daily_kernels, settings)
    async with Publisher(settings.source) as publisher:
        simulation = Simulation(publisher, has_arrived=lambda stamp: _has_tick(state, stamp))
        _say("\nTen years of daily closes. One event of each market follows, and the page has them all.\n")
        await simulation.publish_closes()
        await asyncio.to_thread(compile_kernels, settings)
        _say("\nSix weeks of ticks, from which the intraday detectors learn. The page has their events.\n")
        await simulation.publish_past_ticks()
        _say("\nLive prices, on a fast clock. All events follow.\n")
        await simulation.publish_live()


def _has_tick(state: LiveState, stamp: int) -> bool:
    return any(newest >= stamp for newest in state.view.last_ticks().values())


class EventPrinter:
    """A hook of the commits. The history has thousands of events, so it prints only one for each market."""

    def __init__(self) -> None:
        self._shown_symbols: set[str] = set()

    def __call__(self, _: Store, result: BatchResult) -> None:
        for event in result.events:
            if event.detected_at >= HISTORY_ENDS or self._is_first_change_of_volatility(event):
                self._shown_symbols.add(event.symbol)
                _say(as_line(event))

    def _is_first_change_of_volatility(self, event: Event) -> bool:
        is_of_volatility = event.message.startswith(f"{event.symbol} volatility ")
        return is_of_volatility and event.symbol not in self._shown_symbols


async def _keep_summarising(url: str, state: LiveState) -> None:
    while True:
        while not (summary := summary_of_links(state.models)):
            await asyncio.sleep(0.5)
        _say(f"\n{summary}\nSimulated prices. Live page: {url}\n")
        await asyncio.sleep(_SUMMARY_EVERY)


def summary_of_links(models: ContagionModels) -> str | None:
    """Each market's strongest link, once every index has one."""
    linked = {link.source for link in models.links if link.intensity.rate.any()}
    if not all(index.symbol in linked for index in INDICES):
        return None
    lines = ["Cross-intensity: where each market's changes are most often followed"]
    for symbol in sorted({link.source for link in models.links}):
        own_links = [link for link in models.links if link.source == symbol]
        strongest = max(own_links, key=lambda link: (link.significant, -link.p_value, link.ratio))
        lines.append(_describe(strongest))
    return "\n".join(lines)


def _describe(link: MarketLink) -> str:
    unit = "days" if link.horizon == "daily" else "minutes"
    lag = f"{link.lag:.0f} {unit}"
    if link.significant:
        verdict = "leads"
    elif link.together:
        verdict = "together"
    else:
        verdict = "could be chance"
    pair = f"{link.source:6} -> {link.target:6}"
    return f"  {pair} {link.ratio:5.1f} times the usual rate after {lag:11} {verdict}"
