"""Telling of publishers that the embedded broker cuts off. They get no reason from it."""

from monitor.core.times import HOUR, MINUTE, SECOND, now
from monitor.ingest.server_log import Cause, CutOff
from monitor.state import LiveState
from monitor.state.faults import Fault

_ONLY_3_1_1 = "and the broker only 3.1.1. Set it to that, or run Mosquitto and set source.kind: mqtt"
_EXPLANATIONS: dict[Cause, str] = {
    "mqtt_5": f"it speaks MQTT 5, {_ONLY_3_1_1}",
    "mqtt_3.1": f"it speaks MQTT 3.1, {_ONLY_3_1_1}",
    "topic": (
        "a topic has a space or the like, as in ticks/BRK B. "
        "Leave the space out of the topic, and give the symbol in the payload or under aliases"
    ),
    "size": "a message is far too large. Keep each within limits.payload_bytes",
    "client_id": "its client id has a space, a dot, * or >",
    "shared_id": "another publisher has the same client id, and each cuts off the other. Give each its own",
    "password": "its user name and password are not source.username and source.password",
}
_LEAST_LINGER, _MOST_LINGER = 30 * SECOND, HOUR
_LONGEST_QUOTE = 100  # characters
_TAKEOVERS = 3  # of one client id within a minute. One alone is a publisher that has reconnected.


class CutOffReporter:
    """Reports one fault for each cause.

    It ends after three times the publisher's gap between tries, within limits.
    """

    def __init__(self, state: LiveState) -> None:
        self._state = state
        self._takeovers: list[tuple[int, str]] = []
        """The time and the client id of each recent connection that has replaced another."""

    def __call__(self, cut_off: CutOff) -> None:
        state, time = self._state, now()
        if cut_off.cause == "shared_id" and self._count_takeover(cut_off.client_id, time) < _TAKEOVERS:
            return
        if cut_off.cause in ("mqtt_5", "mqtt_3.1"):
            state.counters.ticks_rejected.labels("mqtt_version").inc()
        state.count_failure("publisher", cut_off.cause)

        linger = _LEAST_LINGER
        last = state.health.reported.get(("publisher", cut_off.cause))
        if last and last.until and time - last.until < _MOST_LINGER:
            linger = max(3 * (time - last.until), last.linger)

        name = f' "{cut_off.client_id[:_LONGEST_QUOTE]}"' if cut_off.client_id else ""
        explanation = _EXPLANATIONS.get(cut_off.cause) or cut_off.complaint[:_LONGEST_QUOTE]
        fault = Fault(
            topic="publisher",
            subject=cut_off.cause,
            severity="warning",
            message=(
                f"The embedded broker cuts off the publisher{name} at {cut_off.host}, "
                f"so ticks of all its symbols may be lost: {explanation}."
            ),
            recovery=f"the embedded broker no longer cuts off the publisher{name}",
            until=time,
            linger=min(linger, _MOST_LINGER),
        )
        state.health.report(fault)

    def _count_takeover(self, client_id: str, time: int) -> int:
        """Gives how many that client id has had in the last minute."""
        self._takeovers = [(at, name) for at, name in self._takeovers if time - at < MINUTE]
        self._takeovers.append((time, client_id))
        return sum(name == client_id for _, name in self._takeovers)
