"""Notices of the daemon's own faults. They travel as incidents, of the kind `data_quality`."""

from dataclasses import replace

from monitor.alerts.audience import wants
from monitor.core.times import now
from monitor.settings import Channel, Settings
from storage import Incident, Store
from storage.outbox import Outbox, Resolution


def queue_notice(store: Store, settings: Settings, notice: Incident, but: str | None = None) -> None:
    """Queue a notice for each channel that wants it, except the channel named by `but`."""
    for name, options in settings.notifications.items():
        if name == but:
            continue
        if isinstance(notice, Resolution) and not options.wants_resolved:
            if options.after:  # A fault that is over is not escalated.
                Outbox(store).remove(name, [notice])
        elif _wants_notice(options, notice):
            Outbox(store).add(name, [notice], now())


def _wants_notice(options: Channel, notice: Incident) -> bool:
    if notice.symbol or notice.markets:
        return wants(options, notice)
    # It concerns all markets, so have `wants` judge only the severity and the kind.
    return wants(options.model_copy(update={"symbols": ["*"]}), replace(notice, symbol="*"))
