"""Publishers that the embedded broker cuts off, on a real one."""

import asyncio
from contextlib import ExitStack

import paho.mqtt.client as paho

from monitor.ingest.broker import EmbeddedBroker
from monitor.ingest.server_log import CutOff
from monitor.runtime.blindness.publishers import CutOffReporter
from monitor.settings import Settings, Source
from monitor.state import LiveState
from testkit.servers import free_port, wait_for


async def test_two_publishers_that_share_a_client_id_are_told(tmp_path):
    state, port = LiveState(Settings()), free_port()

    def publish_as_two():
        with ExitStack() as stack:
            for _ in range(2):
                client = paho.Client(paho.CallbackAPIVersion.VERSION2, "prices")
                client.connect("127.0.0.1", port)
                client.loop_start()
                stack.callback(client.loop_stop)
                stack.callback(client.disconnect)
            wait_for(lambda: state.health.reported, 20)

    async with EmbeddedBroker(Source(url=f"mqtt://127.0.0.1:{port}"), tmp_path, 2**20, CutOffReporter(state)):
        await asyncio.to_thread(publish_as_two)
    (fault,) = state.health.reported.values()
    assert 'the publisher "prices"' in fault.message
    assert "the same client id" in fault.message


def test_publishers_that_each_reconnect_once_are_no_fault():
    state = LiveState(Settings())
    report = CutOffReporter(state)
    for number in range(10):
        report(CutOff("10.0.0.7", f"prices-{number}", "shared_id", "Replacing old client"))
    assert not state.health.reported
