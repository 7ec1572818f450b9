"""The embedded broker: a nats-server that the daemon starts, watches and restarts."""

import asyncio
import ipaddress
import socket
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Self

import nats
from nats.js import JetStreamContext

from monitor.core.errors import UserError
from monitor.core.tasks import Backoff, heed_cancellation
from monitor.ingest.jetstream import MQTT_PREFIX, MQTT_STREAM, StreamReceiver, connection
from monitor.ingest.nats_server import NatsServer
from monitor.ingest.relay import Relay
from monitor.ingest.server_log import CutOff, ServerLog
from monitor.ingest.source import BrokerError, tls_context
from monitor.ingest.subjects import subject_filters
from monitor.ingest.topics import topic_filters
from monitor.settings import Source

_STREAM = str(MQTT_STREAM.name)
_PROBE = MQTT_PREFIX + "$shockwatch.probe"
_CHECK_EVERY = 0.5  # seconds


class EmbeddedBroker:
    """Publishers send it ticks over MQTT. It stores them in a JetStream stream, which the daemon reads."""

    def __init__(
        self,
        source: Source,
        directory: Path,
        payload_limit: int,
        on_cut_off: Callable[[CutOff], None] = lambda _: None,
    ) -> None:
        if not _is_loopback(source.host) and not all(source.credentials):
            raise UserError(
                f"source.url: to listen on {source.host}, set source.username and source.password"
            )
        if source.secure and not (source.tls.cert_file and source.tls.key_file and tls_context(source)):
            raise UserError("source.url: to listen on mqtts://, set source.tls.cert_file and key_file")
        self.source = source
        self.directory = directory.resolve()
        self._subjects = subject_filters(topic_filters(source))
        self._log = ServerLog(self.directory / "server.log", on_cut_off)
        self._server = NatsServer(source, self.directory, payload_limit, self._log)
        self._relay: Relay | None = None
        self._fault = ""
        """Why the server is down, if it is."""

    async def __aenter__(self) -> Self:
        try:
            if not (self.directory / "jetstream").exists():
                # Nobody may publish before there is a stream to keep the ticks.
                await self._start(with_mqtt=False)
                await self._stop()
            await self._start()
        except BaseException as error:
            await self._stop()
            if isinstance(error, BrokerError):
                raise UserError(str(error)) from error
            raise
        self._watcher = asyncio.create_task(self._keep_running())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._watcher.cancel()
        await asyncio.wait([self._watcher])
        await self._stop()

    @asynccontextmanager
    async def subscription(self, positions: Mapping[str, bytes]) -> AsyncIterator[StreamReceiver]:
        if self._watcher.done():
            self._watcher.result()  # Raises whatever ended it.
        if self._fault:
            raise BrokerError(self._fault)
        async with connection(self.source, [self._server.url]) as client:
            yield await StreamReceiver.open(client, _STREAM, MQTT_PREFIX, self._subjects, positions)

    async def _keep_running(self) -> None:
        """Restart a server that fails, even while nobody reads: it holds the ticks meanwhile."""
        backoff = Backoff()
        while True:
            try:
                if not self._server.process:
                    await self._start()
                async with connection(self.source, [self._server.url]) as client:
                    while True:
                        await self._check(client.jetstream(timeout=10))
                        self._fault = ""
                        backoff.reset()
                        await asyncio.sleep(_CHECK_EVERY)
            except BrokerError as error:
                self._fault = str(error)
                await self._stop()
                await backoff.wait(error)

    async def _check(self, streams: JetStreamContext) -> None:
        """After one failed write, as on a full disk, the server stores nothing until it is restarted."""
        heed_cancellation()
        with suppress(OSError):
            self._log.follow()
        try:
            stored = await streams.publish(_PROBE)
        except nats.errors.TimeoutError:  # It may be this process that was held up.
            stored = await streams.publish(_PROBE)
        if not stored.seq:
            raise BrokerError(f"the embedded broker cannot write to {self.directory}")
        await self._keep_relaying()

    async def _keep_relaying(self) -> None:
        if not self._relay or self._relay.transport.is_closing():
            self._relay = await Relay.open(self._server.url, self.source, self._subjects)

    async def _start(self, with_mqtt: bool = True) -> None:
        await self._server.start(with_mqtt)
        async with connection(self.source, [self._server.url]) as client:
            await self._keep_relaying()
            await self._create_stream(client.jetstream())

    async def _create_stream(self, streams: JetStreamContext) -> None:
        existing = [stream.config.name for stream in await streams.streams_info()]
        if _STREAM not in existing:
            await streams.add_stream(MQTT_STREAM)
        # The stream keeps a message while any consumer has yet to take it. This consumer never takes any, so
        # messages stay until the daemon purges them.
        kept = [MQTT_PREFIX + each for each in self._subjects]
        await streams.add_consumer(_STREAM, durable_name="shockwatch", filter_subjects=kept)

    async def _stop(self) -> None:
        if self._relay:
            self._relay.transport.close()
        await self._server.stop()


def _is_loopback(host: str) -> bool:
    try:
        addresses = [address[0] for *_, address in socket.getaddrinfo(host, None)]
    except OSError:
        return False
    return all(ipaddress.ip_address(address).is_loopback for address in addresses)
