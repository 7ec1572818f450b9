"""The messages of `notify test`. They go straight to their channels, so no daemon is needed."""

import contextlib
from collections.abc import Iterable, Mapping

from monitor.contagion.forecasts import Forecaster
from monitor.contagion.history import histories_in_store
from monitor.core.account import account_name
from monitor.core.times import DAY, now
from monitor.notifications.channels import Channel, Parcel
from monitor.notifications.digest import Digest
from monitor.settings import Settings
from storage import Database, Incident, sqlite_path
from storage.audit import AuditEntry, add_to_audit
from storage.outbox import Bulletin


def sample_alert() -> Parcel:
    time = now()
    message = "This is a test of Shockwatch's notifications. Nothing has happened in any market."
    incident = Incident(
        id=f"test{time}",
        symbol="TEST",
        other=None,
        kind="change",
        horizon="intraday",
        severity="info",
        message=message,
        opened_at=time,
        raised_at=time,
        until=time,
    )
    return Parcel([incident])


def digests(settings: Settings, names: Iterable[str]) -> dict[str, Parcel]:
    """A digest of the last day for each of these channels, by name."""
    time = now()
    parcels = {}
    with Database(settings.database.url, create=False) as database, database.reading() as store:
        forecasts = Forecaster.fit(histories_in_store(store, settings), settings.forecast.fall).forecasts()
        for name in names:
            digest = Digest(settings, settings.notifications[name], since=time - DAY, until=time)
            parcels[name] = Parcel(digest.compose(store, forecasts))
    return parcels


async def send_once(channel: Channel, parcel: Parcel) -> None:
    async with contextlib.aclosing(channel):
        await channel.send(parcel)


def audit(settings: Settings, sent: Mapping[str, Parcel]) -> None:
    """Log what each channel was sent, unless there is no database yet. Raises `StorageError`."""
    path = sqlite_path(settings.database.url)
    if not sent or (path and not path.exists()):
        return
    # Migrating is left to the daemon, which may still be of an earlier release.
    with (
        Database(settings.database.url, create=False, migrate=False) as database,
        database.writing() as store,
    ):
        add_to_audit(store, *(_audit_entry(name, parcel) for name, parcel in sent.items()))


def _audit_entry(channel: str, parcel: Parcel) -> AuditEntry:
    told = parcel.content if isinstance(parcel.content, Bulletin) else parcel.content[0]
    return AuditEntry(now(), "sent", channel, told.id, f"[test by {account_name()}] {told.text}")
