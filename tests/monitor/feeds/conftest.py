import asyncio
from contextlib import asynccontextmanager

import pytest

from monitor.ingest.mqtt import client
from monitor.ingest.wire import decode
from monitor.settings import Limits


@pytest.fixture
def listen():
    """Subscribe to a broker. Gives a function that waits for so many ticks, and decodes them."""

    @asynccontextmanager
    async def subscribed(source):
        async with client(source) as connection:
            await connection.subscribe("ticks/#", qos=1)

            async def receive(count):
                rows = []
                while len(rows) < count:
                    message = await asyncio.wait_for(anext(connection.messages), 60)
                    (ticks,) = decode([(message.topic.value, message.payload)], Limits()).ticks
                    columns = ticks.codes, ticks.times.tolist(), ticks.prices.tolist()
                    rows += [(ticks.symbols[c], t, p, ticks.daily) for c, t, p in zip(*columns, strict=True)]
                return rows

            yield receive

    return subscribed
