"""Finding ticks in a vendor's JSON, by the fields that the settings name."""

import json
import logging
from collections.abc import Iterator, Mapping
from typing import Any

from monitor.core.refusals import Reason, Refusal
from monitor.core.times import now
from monitor.ingest.payloads import PayloadError, describe_keys, parse_json
from monitor.ingest.tick import ParseResult, Tick
from monitor.settings import Limits
from monitor.settings.source import Condition, Fields, Topic

log = logging.getLogger(__name__)

Path = tuple[str, ...]
"""The keys, or the positions in arrays, that lead to a value."""

_FIELDS = ("time", "price", "bid", "ask", "symbol", "contract")
_MARKS = ("closing_auction", "after_hours")
_PRICE_FIELDS = frozenset({"price", "bid", "ask"})
_MISSING = object()


class FieldMapping:
    """A message holds records, and each record with a price is a tick.

    A field that a record lacks is looked for in its envelope: the object that the record came in.
    """

    def __init__(
        self, fields: Fields, limits: Limits, setting: str, *, symbol: str = "", warn_after: int | None = 1
    ) -> None:
        """`setting` is the name of these fields in the settings, for use in refusals.

        All ticks get the `symbol`, unless the fields say where to find one.

        A misspelt price field makes every message look like a heartbeat. So a warning is logged if the first
        `warn_after` messages hold no tick.
        """
        self._limits = limits
        self._setting = setting
        self._symbol = symbol
        self._warn_after = warn_after
        self._tickless = 0
        self._records_path = _path(fields.records or "")
        self._wanted = _Filter(fields.where)
        self._marks = {name: _Filter(getattr(fields, name)) for name in _MARKS if getattr(fields, name)}
        self._paths: dict[str, Path] = {}
        self._topic_levels: dict[str, int] = {}
        for name in _FIELDS:
            text = getattr(fields, name)
            if text and text.isdecimal() and isinstance(fields, Topic):
                self._topic_levels[name] = int(text) - 1
            elif text:
                self._paths[name] = _path(text)
        if not fields.symbol and not symbol:
            self._topic_levels["symbol"] = -1

    def read(self, topic: str, payload: bytes, result: ParseResult) -> None:
        """Add what a message holds to `result`."""
        try:
            message = parse_json(payload, self._limits)
        except PayloadError as error:
            result.refusals.append(error.refusal(topic, payload))
        else:
            self.read_parsed(topic, message, result)

    def read_parsed(self, topic: str, message: object, result: ParseResult) -> None:
        """The same for a message that is parsed already."""
        shared_values = self._values_outside_payload(topic)
        has_price = False
        for record, envelope in self._wanted_records(message):
            values = self._values(record, envelope)
            if _PRICE_FIELDS.isdisjoint(values):
                continue
            has_price = True
            tick = Tick.from_values(shared_values | values)
            if "symbol" in self._paths and not tick.symbol:
                result.refusals.append(self._refusal("bad_symbol", "symbol", topic, record))
            elif tick.time is None:
                result.refusals.append(self._refusal("bad_time", "time", str(tick.symbol or topic), record))
            else:
                result.ticks.append(tick)
                self._warn_after = None
        if not has_price:
            result.tickless += 1
            self._warn_if_never_a_tick(message)

    def _values_outside_payload(self, topic: str) -> dict[str, object]:
        values: dict[str, object] = {}
        if "symbol" not in self._paths:
            values["symbol"] = self._symbol
        if "time" not in self._paths:
            values["time"] = now()
        levels = topic.split("/")
        for name, level in self._topic_levels.items():
            if level < len(levels):
                values[name] = levels[level]
        return values

    def _wanted_records(self, message: object) -> Iterator[tuple[object, object]]:
        """Each record that meets the `where` setting, with its envelope."""
        path_starts_in_array = self._records_path and self._records_path[0].isdecimal()
        envelopes = [message] if path_starts_in_array else _items(message)
        for envelope in envelopes:
            records = _follow(self._records_path, envelope)
            for record in _items(envelope if records is _MISSING else records):
                if self._wanted.passes(record, envelope):
                    yield record, envelope

    def _values(self, record: object, envelope: object) -> dict[str, object]:
        """The fields that are there, by their names in a tick."""
        values = {}
        for name, path in self._paths.items():
            value = _look_up(path, record, envelope)
            if value is not _MISSING:
                values[name] = value
        for name, marked in self._marks.items():
            values[name] = marked.passes(record, envelope)
        return values

    def _refusal(self, reason: Reason, field: str, symbol: str, record: object) -> Refusal:
        path = ".".join(self._paths[field])
        example = f"no {field} at `{path}`, as {self._setting} has it; {describe_keys(record)}"
        return Refusal(reason, symbol, example)

    def _warn_if_never_a_tick(self, message: object) -> None:
        self._tickless += 1
        if self._tickless == self._warn_after:
            self._warn_after = 100 * self._tickless
            keys = describe_keys(message)
            log.warning(
                "%s has found no price in any message yet. As for the latest, %s", self._setting, keys
            )


class _Filter:
    """Conditions that a record must all meet."""

    def __init__(self, conditions: Mapping[str, Condition]) -> None:
        self._conditions = [
            (_path(text), frozenset(condition.wanted or ()), frozenset(condition.unwanted or ()))
            for text, condition in conditions.items()
        ]

    def passes(self, record: object, envelope: object) -> bool:
        for path, wanted, unwanted in self._conditions:
            found = _texts(_look_up(path, record, envelope))
            if (wanted and wanted.isdisjoint(found)) or not unwanted.isdisjoint(found):
                return False
        return True


def _texts(value: object) -> list[str]:
    """A value, or the items of a list. The settings hold numbers and booleans as text."""
    if isinstance(value, str):
        return [value]
    items = value if isinstance(value, list) else [value]
    return [
        item if isinstance(item, str) else json.dumps(item)
        for item in items
        if isinstance(item, str | int | float)
    ]


def _path(text: str) -> Path:
    return tuple(key for key in text.split(".") if key)


def _items(value: object) -> list[Any]:
    """The items of an array of objects or arrays. Anything else, such as `[time, price]`, is one item."""
    if isinstance(value, list) and all(isinstance(item, dict | list) for item in value):
        return value
    return [value]


def _look_up(path: Path, record: object, envelope: object) -> object:
    value = _follow(path, record)
    if value is _MISSING and isinstance(envelope, dict):
        return _follow(path, envelope)
    return value


def _follow(path: Path, value: object) -> object:
    for key in path:
        if isinstance(value, dict):
            value = value.get(key, _MISSING)
        elif isinstance(value, list) and key.isdecimal() and int(key) < len(value):
            value = value[int(key)]
        else:
            return _MISSING
    return value
