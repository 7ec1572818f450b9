"""Services that keep an alert open. A shock is one alert there, which is updated and then closed."""

from collections.abc import Sequence
from urllib.parse import quote

from monitor.core.tasks import in_daemon_thread
from monitor.notifications.channels.channel import Parcel, PartlyDeliveredError, UndeliveredError
from monitor.notifications.channels.services import AppriseService, Wording, parameters_of
from monitor.notifications.messages import story_of
from storage import Incident
from storage.outbox import Bulletin

_CREATED = frozenset({"created"})
_LONGEST_TITLE = 130  # characters, at Opsgenie


class PagerDuty(AppriseService):
    """Events with one deduplication key are one alert. Apprise sets their severity."""

    is_pager = True

    async def send(self, parcel: Parcel) -> None:
        wording = Wording.of(parcel, self._public_url)
        await self._notify(parcel, wording, {"action": "map", "dedup": _key_of(parcel)})


class Opsgenie(AppriseService):
    """Apprise creates the alert. We update and close it ourselves, by its alias.

    Apprise would do that by the id of the request that created it, which it forgets at a restart.
    """

    is_pager = True

    async def send(self, parcel: Parcel) -> None:
        wording = Wording.of(parcel, self._public_url)
        alias = self._sample.alias or _key_of(parcel)
        if wording.level == "resolved":
            await self._request("POST", alias, "close", {"note": wording.body})
            return
        # If the alert is open already, creating it again only raises its count.
        if parcel.reached != _CREATED:
            await self._notify(parcel, wording, {"action": "new", "alias": alias})
        if not isinstance(parcel.content, Bulletin) and _may_follow_another(parcel.content):
            try:
                await self._update(alias, wording)
            except UndeliveredError as error:
                raise PartlyDeliveredError(str(error), _CREATED) from None

    async def _update(self, alias: str, wording: Wording) -> None:
        if wording.level == "critical":
            if not parameters_of(self._url).get("priority"):
                await self._request("PUT", alias, "priority", {"priority": self._priorities["critical"]})
            await self._request("PUT", alias, "message", {"message": wording.title[:_LONGEST_TITLE]})
        await self._request("POST", alias, "notes", {"note": wording.body})

    async def _request(self, method: str, alias: str, action: str, body: dict[str, str]) -> None:
        import requests

        service = self._sample

        def ask() -> int:
            reply = requests.request(
                method,
                f"{self._alerts_url()}/{quote(alias, safe='')}/{action}",
                params={"identifierType": "alias"},
                json=body,
                headers={"Authorization": f"GenieKey {service.apikey}"},
                timeout=service.request_timeout,
                verify=service.verify_certificate,
                allow_redirects=False,
            )
            return reply.status_code

        try:
            status = await in_daemon_thread(ask)
        except requests.RequestException:
            raise UndeliveredError(f"{self._name} could not be reached") from None
        if not 200 <= status < 300:
            raise UndeliveredError(f"{self._name} answered with HTTP status {status}")

    def _alerts_url(self) -> str:
        from apprise.plugins.opsgenie import OPSGENIE_API_LOOKUP

        return str(OPSGENIE_API_LOOKUP[self._sample.region_name])


class Jira(Opsgenie):
    """Jira Service Management has Opsgenie's API at another address."""

    def _alerts_url(self) -> str:
        from apprise.plugins.jira import JIRA_API_LOOKUP

        return str(JIRA_API_LOOKUP[self._sample.region_name])


PAGERS: dict[str, type[AppriseService]] = {"pagerduty": PagerDuty, "opsgenie": Opsgenie, "jira": Jira}


def _key_of(parcel: Parcel) -> str:
    content = parcel.content
    story = content.id if isinstance(content, Bulletin) else story_of(content[0])
    return f"shockwatch-{story}".replace(":", "")


def _may_follow_another(incidents: Sequence[Incident]) -> bool:
    """Whether the pager may already have an alert for these, which must then be updated.

    It may if one of them has got worse since it opened, or names other markets of its shock.
    """
    return any(
        each.raised_at > each.opened_at or each.repeats or each.markets or each.text != each.message
        for each in incidents
    )
