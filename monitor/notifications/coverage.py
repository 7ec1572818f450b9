"""What the channels leave out, for `config check`."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

from monitor.core.formats import listed
from monitor.core.times import DAY, MINUTE, micros, moment
from monitor.settings import Channel, Settings
from monitor.settings.alerts import matches
from monitor.settings.built_in import plain_spelling
from monitor.settings.times_of_day import WEEKDAYS

_MOST_NAMED = 20
_MINUTES_A_DAY = DAY // MINUTE


def idle_patterns(settings: Settings, symbols: Collection[str]) -> Iterator[str]:
    """A sentence for each symbol or pattern, of a channel or a limit, that matches none of these markets."""
    places = {f"alerts.limits.{n}.symbols": each.symbols for n, each in enumerate(settings.alerts.limits)}
    for name, channel in settings.notifications.items():
        places[f"notifications.{name}.symbols"] = channel.symbols
        places[f"notifications.{name}.except"] = channel.excepted
    # A pattern in `markets` may match symbols that have yet to tick.
    families = [each for each in settings.patterns if each != "*"]
    for place, patterns in places.items():
        for pattern in patterns:
            is_awaited = pattern == "*" or any(matches(pattern, each) for each in families)
            if not (is_awaited or any(matches(symbol, pattern) for symbol in symbols)):
                yield f"{place}: {pattern} matches no known market.{_hint(pattern, settings, symbols)}"


def _hint(pattern: str, settings: Settings, symbols: Collection[str]) -> str:
    if pattern.startswith("!"):
        return f" To leave a market out of a channel, write except: [{pattern[1:]}]."
    for meant in (settings.canonical(pattern), plain_spelling(pattern)):
        if meant in symbols:
            return f" Did you mean {meant}?"
    return ""


def gaps(settings: Settings, symbols: Collection[str], time: int) -> Iterator[str]:
    """Sentences on the markets that no channel covers, at all or in some hours of the week around `time`."""
    channels = {name: each for name, each in settings.notifications.items() if _hears_of_crashes(each)}
    # An escalation alone leaves a gap as long as its `after`.
    first_line = {name: each for name, each in channels.items() if not each.after}
    by_channels = defaultdict(list)
    for symbol in symbols:
        by_channels[tuple(name for name, each in first_line.items() if each.covers(symbol))].append(symbol)

    for names, markets in by_channels.items():
        subject = f"No channel covers {listed(markets, _MOST_NAMED)}"
        if not names:
            is_escalated = any(each.covers(*markets) for each in channels.values())
            yield f"{subject}, escalations aside." if is_escalated else f"{subject}."
        elif hours := _uncovered_hours([first_line[name] for name in names], time):
            yield f"{subject} {hours}."


def _hears_of_crashes(channel: Channel) -> bool:
    return channel.kinds is None or "jump" in channel.kinds


def _uncovered_hours(channels: Sequence[Channel], time: int) -> str:
    """The hours in which none of these is on duty, as in "at 00:00-07:00 every day (Europe/London)"."""
    if not all(channel.hours for channel in channels):
        return ""
    zone = channels[0].hours[0].zone
    days_by_spans = defaultdict(list)
    for weekday, name in enumerate(WEEKDAYS):
        if spans := _uncovered_spans(channels, time, weekday, zone):
            days_by_spans[listed(spans)].append(name)
    parts = [
        f"at {spans} {'every day' if len(days) == len(WEEKDAYS) else 'on ' + listed(days)}"
        for spans, days in days_by_spans.items()
    ]
    return f"{'; '.join(parts)} ({zone.key})" if parts else ""


def _uncovered_spans(channels: Sequence[Channel], time: int, weekday: int, zone: ZoneInfo) -> list[str]:
    today = moment(time).astimezone(zone).replace(hour=0, minute=0, second=0, microsecond=0)
    midnight = today + timedelta(days=(weekday - today.weekday()) % 7)

    def is_covered(minute: int) -> bool:
        instant = micros(midnight + timedelta(minutes=minute))
        return any(channel.is_on_duty(instant) for channel in channels)

    runs = [list(minutes) for covered, minutes in groupby(range(_MINUTES_A_DAY), is_covered) if not covered]
    return [f"{_clock(run[0])}-{_clock(run[-1] + 1)}" for run in runs]


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"
