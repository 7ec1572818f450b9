"""Looking into a channel's queue."""

from monitor.core.times import FOREVER


def waiting_in(outbox, channel):
    """All the states that wait, due or not, in the order of sending."""
    return [each.content for each in outbox.due(channel, FOREVER)]
