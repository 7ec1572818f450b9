"""Against a local WebSocket that sends Yahoo's frames. Nothing here reaches Yahoo."""

import asyncio
import base64
import json
import threading
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pandas as pd
import pytest

pytest.importorskip("yfinance")

from yfinance.exceptions import YFRateLimitError
from yfinance.pricing_pb2 import PricingData

from monitor.core.ticks import AFTER_HOURS, UNMARKED
from monitor.core.times import micros
from monitor.feeds import yahoo
from monitor.settings import Source
from testkit.markets import closes, record
from testkit.servers import SHOCKWATCH
from testkit.vendors import send, stay_silent, vendor
from testkit.wire import decode

NOW = micros(pd.Timestamp("2024-03-14 10:07", tz="Asia/Tokyo").to_pydatetime())
MILLISECONDS = NOW // 1000


def frame(ticker, price, time, hours=1):
    message = PricingData(
        id=ticker, price=price, time=time, quote_type=9, market_hours=hours
    ).SerializeToString()
    return json.dumps({"type": "pricing", "message": base64.b64encode(message).decode()})


@asynccontextmanager
async def streamer(*connections):
    """Each connection gets its frames after it has subscribed, and then silence."""
    subscriptions, waiting = [], list(connections)

    async def talk(socket, *_):
        subscriptions.append(sorted((await socket.receive_json())["subscribe"]))
        await send(socket, waiting.pop(0) if waiting else ())
        await stay_silent(socket)

    async with vendor(talk) as url:
        yield url, subscriptions


@pytest.fixture(autouse=True)
def history(monkeypatch):
    """Tables as yfinance returns them, each with a last bar that is not over yet."""

    def bars(period, interval, auto_adjust):
        start, step = ("2024-03-12", "D") if interval == "1d" else ("2024-03-14 09:55", "5min")
        index = pd.date_range(start, periods=3, freq=step, tz="Asia/Tokyo")
        return pd.DataFrame({"Open": [1.0, 2, 3], "Close": [None, 2.5, 3.5]}, index)

    def ticker(name):
        if name != "^N225":
            raise RuntimeError("Too Many Requests")
        return SimpleNamespace(history=bars)

    monkeypatch.setattr(yahoo.yfinance, "Ticker", ticker)
    monkeypatch.setattr(yahoo, "now", lambda: NOW)


async def test_history_then_the_stream(feeding):
    frames = [
        '{"type": "pricing", "message": "not base64"}',
        frame("^N225", 0, MILLISECONDS),
        frame("^N225", 38000, MILLISECONDS - 1, hours=2),
        frame("OTHER", 1, MILLISECONDS),
        frame("^N225", 38807.38, MILLISECONDS),
    ]
    async with (
        streamer(frames) as (url, subscriptions),
        feeding({"kind": "yahoo", "symbols": ["^HSI", "^N225"], "url": url}) as run,
    ):
        rows = await run.receive(6)
    assert subscriptions == [["^HSI", "^N225"]]
    live = decode([entry.message for entry in run.queue.oldest()]).ticks[-1]
    assert live.marks[-2:].tolist() == [AFTER_HOURS, UNMARKED]
    assert [(symbol, f"{pd.Timestamp(time, unit='us'):%d %T}", *rest) for symbol, time, *rest in rows] == [
        ("N225", "13 00:00:00", 2.5, True),
        ("N225", "14 01:00:00", 2, False),
        ("N225", "14 01:04:59", 2.5, False),
        ("N225", "14 01:05:00", 3, False),
        ("N225", "14 01:06:59", 38000, False),
        ("N225", "14 01:07:00", 38807.38, False),
    ]


async def test_a_stored_market_queues_no_history_and_a_price_comes_once(feeding, tmp_path, monkeypatch):
    monkeypatch.setattr(yahoo, "import_ticks", lambda *_: None)
    record(f"sqlite:///{tmp_path}/feeds.db", closes("N225")[:3])
    first, second = frame("^N225", 1, MILLISECONDS), frame("^N225", 2, MILLISECONDS + 1)
    async with (
        streamer([first, first], [first, second]) as (url, subscriptions),
        feeding({"kind": "yahoo", "symbols": "^N225", "url": url, "silence": "0.3s"}) as run,
    ):
        assert [price for _, _, price, _ in await run.receive(2)] == [1, 2]
    assert len(subscriptions) >= 2


async def test_a_stored_market_does_not_wait_for_the_history_of_a_new_one(feeding, tmp_path, monkeypatch):
    yahoo_answers, imported = threading.Event(), []
    prompt = yahoo.yfinance.Ticker

    def slow(ticker):
        yahoo_answers.wait(60)
        return prompt(ticker)

    monkeypatch.setattr(yahoo.yfinance, "Ticker", slow)
    monkeypatch.setattr(yahoo, "import_ticks", lambda batches, _: imported.extend(batches))
    record(f"sqlite:///{tmp_path}/feeds.db", closes("HSI")[:3])
    async with (
        streamer([frame("^HSI", 1.5, MILLISECONDS)]) as (url, _),
        feeding({"kind": "yahoo", "symbols": ["^HSI", "^N225"], "url": url}) as run,
    ):
        assert await run.receive(1) == [("HSI", NOW, 1.5, False)]
        yahoo_answers.set()
        await run.until(lambda _: imported)
    assert [list(ticks.symbols) for ticks in imported] == [["N225"], ["N225"]]


async def test_the_rate_limit_ends_a_round_of_requests(feeding, monkeypatch):
    asked = []

    def refuse(ticker):
        asked.append(ticker)
        raise YFRateLimitError

    def problem(state):
        return "yahoo" in state.health.feeds and state.health.feeds["yahoo"].missing_history

    monkeypatch.setattr(yahoo.yfinance, "Ticker", refuse)
    async with streamer() as (url, _), feeding({"kind": "yahoo", "symbols": ["A", "B"], "url": url}) as run:
        await run.until(problem)
        assert problem(run.state).startswith("A and B: Too Many Requests")
    assert asked == ["A"]


async def test_a_yield_may_be_zero_or_less(feeding):
    frames = [frame("^IRX", 0, MILLISECONDS), frame("^IRX", -0.05, MILLISECONDS + 1)]
    async with (
        streamer(frames) as (url, _),
        feeding({"kind": "yahoo", "symbols": "^IRX", "url": url, "warm_up": False}) as run,
    ):
        assert [price for _, _, price, _ in await run.receive(2)] == [0, -0.05]


async def test_the_command_publishes_to_a_broker(mosquitto, listen):
    async with (
        streamer([frame("^HSI", 1.5, MILLISECONDS)]) as (url, _),
        listen(Source(url=mosquitto.url)) as receive,
    ):
        arguments = ["feed", "yahoo", "^HSI", "--url", mosquitto.url, "--stream-url", url]
        feed = await asyncio.create_subprocess_exec(*SHOCKWATCH, *arguments)
        try:
            assert await receive(1) == [("HSI", NOW, 1.5, False)]
        finally:
            feed.terminate()
            await feed.wait()
