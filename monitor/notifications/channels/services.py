"""Slack, Telegram, mail and Apprise's other services, for people to read."""

import asyncio
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

from monitor.core.tasks import in_daemon_thread
from monitor.notifications.channels.channel import Channel, Parcel, PartlyDeliveredError, UndeliveredError
from monitor.notifications.channels.recipients import Recipients
from monitor.notifications.messages import Message
from storage import Severity
from storage.outbox import Bulletin, Resolution

Level = Severity | Literal["resolved"]

_TIMEOUT = 60  # seconds
_NOTIFY_TYPES: dict[Level, str] = {
    "critical": "failure",
    "warning": "warning",
    "info": "info",
    "resolved": "success",
}

# In the words of each service's `priority` parameter. Apprise's notify type sets none of them.
_NTFY = {"critical": "max", "warning": "high", "info": "low"}
_GOTIFY = {"critical": "emergency", "warning": "high", "info": "moderate"}
_PUSHOVER = {"critical": "emergency", "warning": "normal", "info": "moderate"}
_OPSGENIE = {"critical": "P1", "warning": "P3", "info": "P5"}
_PRIORITIES = {
    "ntfy": _NTFY,
    "ntfys": _NTFY,
    "gotify": _GOTIFY,
    "gotifys": _GOTIFY,
    "pover": _PUSHOVER,
    "prowl": _PUSHOVER,
    "opsgenie": _OPSGENIE,
    "jira": _OPSGENIE,
}


@dataclass(frozen=True, slots=True)
class Wording:
    level: Level
    title: str
    body: str

    @classmethod
    def of(cls, parcel: Parcel, public_url: str | None) -> Self:
        if isinstance(parcel.content, Bulletin):
            return cls("info", f"Shockwatch: {parcel.content.topic}", parcel.content.text)
        message = Message.of(parcel.content, public_url, parcel.closing_lines)
        if isinstance(parcel.content[0], Resolution):
            return cls("resolved", message.title.replace(message.severity, "resolved", 1), message.text)
        return cls(message.severity, message.title, message.text)


class AppriseService(Channel):
    """Each message gets its own Apprise service object, since parameters such as the priority differ."""

    def __init__(self, url: str, public_url: str | None) -> None:
        self._url = url
        self._public_url = public_url
        self._priorities = _PRIORITIES.get(schema_of(url), {})
        self._sample = self._service({})
        self._name = str(self._sample.service_name)
        self.takes_charts = bool(self._sample.attachment_support)

    async def send(self, parcel: Parcel) -> None:
        await self._notify(parcel, Wording.of(parcel, self._public_url), {})

    async def _notify(self, parcel: Parcel, wording: Wording, defaults: Mapping[str, str]) -> None:
        import apprise

        priority = self._priorities.get("info" if wording.level == "resolved" else wording.level)
        service = self._service({"priority": priority, **defaults} if priority else defaults)
        recipients = Recipients(service, parcel.reached)

        def notify() -> bool:
            result = apprise.Apprise(service, asset=service.asset).notify(
                # A zero-width space keeps a symbol such as @everyone from calling everyone.
                wording.body.replace("@", "@\u200b"),
                wording.title,
                notify_type=_NOTIFY_TYPES[wording.level],
                body_format="text",
                attach=_attachment(parcel.chart) if parcel.chart else None,
            )
            return bool(result)

        try:
            async with asyncio.timeout(_TIMEOUT):
                if await in_daemon_thread(notify):
                    return
            problem = f"{self._name} could not be reached, or refused the message"
        except TimeoutError:
            problem = f"no answer from {self._name} within {_TIMEOUT} s"
        if recipients.has_reached_anybody:
            problem = f"{self._name} took the message for only some of its recipients"
            raise PartlyDeliveredError(problem, frozenset(recipients.reached))
        raise UndeliveredError(problem)

    def _service(self, defaults: Mapping[str, str]) -> Any:
        import apprise

        parameters = parameters_of(self._url)
        parameters |= {name: value for name, value in defaults.items() if not parameters.get(name)}
        # With threads or a timeout of its own, Apprise would use a pool that the exit waits for.
        asset = apprise.AppriseAsset(async_mode=False, service_timeout=0)
        service = apprise.Apprise.instantiate(parameters, asset=asset)
        if service is None:
            raise ValueError
        service.retry = 0  # The outbox does the retrying.
        # By default Apprise sends a long message whole, and the service would refuse it at every retry.
        modes = apprise.OverflowMode
        if service.overflow_mode == modes.UPSTREAM:
            service.overflow_mode = modes.TRUNCATE if self.is_pager else modes.SPLIT
        return service


def _attachment(chart: bytes) -> Any:
    from apprise.attachment.memory import AttachMemory

    return AttachMemory(chart, "chart.png", "image/png")  # type: ignore[no-untyped-call]


def schema_of(url: str) -> str:
    return str(parameters_of(url)["schema"])


def parameters_of(url: str) -> dict[str, Any]:
    """The URL's parameters, as Apprise reads them. Raises `ValueError` if it cannot."""
    from apprise.plugins import url_to_dict

    # Their logs could show the URL.
    for library in ("apprise", "urllib3"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    parameters: dict[str, Any] | None = url_to_dict(url)  # type: ignore[no-untyped-call]
    if not parameters:
        raise ValueError
    return parameters
