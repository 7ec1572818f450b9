"""The HTTP server. Every route only reads."""

import asyncio
import hmac
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from monitor.errors import UserError
from monitor.outputs.metrics import registry
from monitor.service.status import Status

log = logging.getLogger(__name__)

_PROBES = ("/healthz", "/readyz")


def application(status: Status) -> web.Application:
    collectors, token = registry(status), status.settings.http.token

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        offered = request.headers.get("Authorization", "").encode(errors="replace")
        if (
            token
            and request.path not in _PROBES
            and not hmac.compare_digest(offered, f"Bearer {token.get_secret_value()}".encode())
        ):
            raise web.HTTPUnauthorized(headers={"WWW-Authenticate": "Bearer"})
        return await handler(request)

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readiness(_: web.Request) -> web.Response:
        if status.ready:
            return web.Response(text="ready\n")
        return web.Response(status=503, text="not subscribed\n" if status.writable else "cannot commit\n")

    async def metrics(_: web.Request) -> web.Response:
        body = await asyncio.to_thread(generate_latest, collectors)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    app = web.Application(middlewares=[guard])
    app.add_routes([web.get("/healthz", health), web.get("/readyz", readiness), web.get("/metrics", metrics)])
    return app


@asynccontextmanager
async def serving(status: Status) -> AsyncIterator[None]:
    http = status.settings.http
    runner = web.AppRunner(application(status), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, http.host, http.port).start()
        except OSError as error:
            raise UserError(
                f"http.host, http.port: cannot listen on {http.host}:{http.port}: {error.strerror}"
            ) from None
        log.info("serving http://%s:%d/", *runner.addresses[0][:2])
        yield
    finally:
        await runner.cleanup()
