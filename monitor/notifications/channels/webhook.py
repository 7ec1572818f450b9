"""Posting JSON, for a program to read."""

import os

import aiohttp
from yarl import URL

from monitor.core.times import iso
from monitor.notifications.channels.channel import Channel, Parcel, RefusedError, UndeliveredError
from monitor.notifications.messages import link
from storage import Incident
from storage.outbox import Bulletin, Resolution, notification_id

_TIMEOUT = 15  # seconds
_FIELDS = (
    "symbol",
    "other",
    "kind",
    "horizon",
    "severity",
    "price",
    "day_change",
    "move",
    "unit",
    "markets",
    "shock",
    "paged",
    "reason",
)
_REFUSING_STATUSES = (400, 413, 422)


class Webhook(Channel):
    """Each post is one state of one incident, or one bulletin."""

    def __init__(self, url: str, public_url: str | None) -> None:
        self._url = URL(url)
        self._public_url = public_url
        self._session: aiohttp.ClientSession | None = None
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise ValueError

    async def send(self, parcel: Parcel) -> None:
        if isinstance(parcel.content, Bulletin):
            body = _bulletin_body(parcel.content)
        else:
            (incident,) = parcel.content
            body = self._incident_body(incident, " ".join([incident.text, *parcel.closing_lines]))
        status = await self._post(body, headers={"Idempotency-Key": str(body["id"])})
        if status in _REFUSING_STATUSES:
            raise RefusedError(f"HTTP status {status}")
        if not 200 <= status < 300:
            raise UndeliveredError(f"HTTP status {status}")

    async def aclose(self) -> None:
        session, self._session = self._session, None
        if session:
            await session.close()

    def _incident_body(self, incident: Incident, message: str) -> dict[str, object]:
        return {
            **{name: getattr(incident, name) for name in _FIELDS},
            "opened_at": iso(incident.opened_at),
            "raised_at": iso(incident.raised_at),
            "until": iso(incident.until),
            "id": notification_id(incident),
            "incident": incident.id,
            "status": "resolved" if isinstance(incident, Resolution) else "firing",
            "url": link(incident, self._public_url),
            "message": message,
        }

    async def _post(self, body: object, headers: dict[str, str]) -> int:
        """Gives the reply's status."""
        if self._session is None:
            timeout = aiohttp.ClientTimeout(_TIMEOUT)
            self._session = aiohttp.ClientSession(timeout=timeout, trust_env=True)
        try:
            # A redirect would turn the POST into a GET, whose success means nothing.
            async with self._session.post(
                self._url, json=body, headers=headers, allow_redirects=False
            ) as reply:
                return reply.status
        except TimeoutError:
            raise UndeliveredError(f"no answer within {_TIMEOUT} s") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise UndeliveredError(describe_failure(error)) from None


def _bulletin_body(bulletin: Bulletin) -> dict[str, object]:
    return {
        "id": bulletin.id,
        "status": bulletin.topic,
        "incidents": bulletin.incidents,
        "paged": False,
        "message": bulletin.text,
    }


def describe_failure(error: Exception) -> str:
    """Why a request failed, with no part of its URL."""
    if isinstance(error, aiohttp.ClientSSLError):
        return "TLS failed; is the certificate trusted?"
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        return "the host's name was not found"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    return type(error).__name__
