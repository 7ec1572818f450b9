"""The schema. A change here needs a migration in `migrations/versions`."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    false,
)

metadata = MetaData()

markets = Table(
    "markets",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("calendar", Text, nullable=False),
    Column("named", Boolean, nullable=False),
    Column("interval", BigInteger, nullable=False),
    Column("since", BigInteger, nullable=False),
    Column("share", Text, nullable=False),
    Column("last_tick", BigInteger),
    Column("state", LargeBinary, nullable=False),
    Column("saved", BigInteger, nullable=False, server_default="0"),
    Column("first_tick", BigInteger),
    Column("price", Double),
    Column("intraday_through", BigInteger),
    Column("daily_through", BigInteger),
    Column("open_bar_end", BigInteger),
    # Without it, SQLite reads past every market's state to count the markets.
    Index("markets_by_first_tick", "first_tick", "symbol"),
)

journal = Table(
    "journal",
    metadata,
    Column("share", Text, primary_key=True),
    Column("number", BigInteger, primary_key=True),
    Column("ticks", LargeBinary, nullable=False),
)

bars = Table(
    "bars",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("horizon", Text, primary_key=True),
    Column("end", BigInteger, primary_key=True),
    Column("start", BigInteger, nullable=False),
    Column("day", Integer, nullable=False),
    Column("minute", Integer, nullable=False),
    Column("opened", BigInteger, nullable=False),
    Column("open", Double),
    Column("close", Double, nullable=False),
    Column("high", Double),
    Column("low", Double),
    Column("variance", Double),
    Column("bipower", Double),
    Column("samples", Double),
    Column("roll", Double, nullable=False, server_default="0"),
    sqlite_with_rowid=False,
)

leg_prices = Table(
    "leg_prices",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("time", BigInteger, primary_key=True),
    Column("price", Double, nullable=False),
    Column("contract", BigInteger, nullable=False),
    sqlite_with_rowid=False,
)

events = Table(
    "events",
    metadata,
    Column("id", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("detector", Text, nullable=False),
    Column("horizon", Text, nullable=False),
    Column("symbol", Text, nullable=False),
    Column("other", Text),
    Column("changed_at", BigInteger, nullable=False),
    Column("detected_at", BigInteger, nullable=False),
    Column("statistic", Double, nullable=False),
    Column("threshold", Double, nullable=False),
    Column("severity", Text, nullable=False),
    Column("before", JSON, nullable=False),
    Column("after", JSON, nullable=False),
    Column("message", Text, nullable=False),
    Column("incident", Text, nullable=False),
    Column("price", Double),
    Column("day_change", Double),
    Column("unit", Text, nullable=False, server_default="percent"),
    Column("score", Double),
    Column("is_floor", Boolean, nullable=False, server_default=false()),
    Column("markets", Text),  # JSON
    Column("paged", Boolean, nullable=False, server_default=false()),
    Column("reason", Text, nullable=False, server_default=""),
    Index("events_by_time", "detected_at"),
    Index("events_by_severity", "severity", "detected_at"),
    Index("events_by_symbol", "symbol", "detected_at"),
    Index("events_by_other", "other", "detected_at"),
    Index("events_by_incident", "incident"),
)

incidents = Table(
    "incidents",
    metadata,
    Column("id", Text, primary_key=True),
    Column("symbol", Text, nullable=False),
    Column("other", Text),
    Column("kind", Text, nullable=False),
    Column("horizon", Text, nullable=False),
    Column("severity", Text, nullable=False),
    Column("message", Text, nullable=False),
    Column("opened_at", BigInteger, nullable=False),
    Column("raised_at", BigInteger, nullable=False),
    Column("until", BigInteger, nullable=False),
    Column("price", Double),
    Column("day_change", Double),
    Column("move", Double),
    Column("repeats", Integer, nullable=False, server_default="0"),
    Column("shock", Text),
    Column("unit", Text, nullable=False, server_default="percent"),
    Column("score", Double, nullable=False, server_default="0"),
    Column("markets", Text),  # JSON
    Column("paged", Boolean, nullable=False, server_default=false()),
    Column("reason", Text, nullable=False, server_default=""),
    Column("alert", Text),  # JSON
    Column("imported", Boolean, nullable=False, server_default=false()),
    Index("incidents_by_time", "opened_at"),
    Index("incidents_by_symbol", "symbol", "opened_at"),
    Index("incidents_by_other", "other", "opened_at"),
    Index("incidents_by_shock", "shock", "paged"),
)

acknowledgements = Table(
    "acknowledgements",
    metadata,
    Column("incident", Text, nullable=False),
    Column("at", BigInteger, nullable=False),
    Column("by", Text, nullable=False),
    Column("note", Text, nullable=False),
    Column("closes", Boolean, nullable=False, server_default=false()),
    Column("reopened_at", BigInteger),
    Column("is_announced", Boolean, nullable=False, server_default=false()),
    Index("acknowledgements_by_incident", "incident"),
)

mutes = Table(
    "mutes",
    metadata,
    Column("id", Text, primary_key=True),
    Column("symbol", Text, nullable=False),
    Column("since", BigInteger, nullable=False),
    Column("until", BigInteger, nullable=False),
    Column("by", Text, nullable=False),
    Column("note", Text, nullable=False),
    Column("ended_by", Text),
    Column("announced_at", BigInteger, nullable=False, server_default="0"),
)

pairs = Table(
    "pairs",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("horizon", Text, primary_key=True),
    Column("other", Text, primary_key=True),
    Column("through", BigInteger, nullable=False),
)

chosen_pairs = Table(
    "chosen_pairs",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("horizon", Text, primary_key=True),
    Column("other", Text, primary_key=True),
)

relatives = Table(
    "relatives",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("horizon", Text, primary_key=True),
    Column("place", Integer, primary_key=True),
    Column("other", Text, nullable=False),
    Column("scale", Double, nullable=False),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    Column("symbol", Text, primary_key=True),
    Column("horizon", Text, primary_key=True),
    Column("other", Text, primary_key=True),
    Column("fingerprint", Text, nullable=False),
    Column("state", LargeBinary, nullable=False),
)

positions = Table(
    "positions",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", LargeBinary, nullable=False),
)

owners = Table(
    "owners",
    metadata,
    Column("share", Text, primary_key=True),
    Column("epoch", BigInteger, nullable=False),
)

commands = Table(
    "commands",
    metadata,
    Column("number", Integer, primary_key=True),
    Column("market", Text, nullable=False),
    Column("sent_at", BigInteger, nullable=False),
    Column("answer", LargeBinary),
    Column("body", LargeBinary, nullable=False),
    sqlite_autoincrement=True,  # A number never comes again, so nobody takes another's answer.
)

rejections = Table(
    "rejections",
    metadata,
    Column("received_at", BigInteger, nullable=False),
    Column("reason", Text, nullable=False),
    Column("symbol", Text, nullable=False),
    Column("detail", Text, nullable=False),
    Index("rejections_by_time", "received_at"),
)

outbox = Table(
    "outbox",
    metadata,
    Column("channel", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("queued_at", BigInteger, nullable=False),
    Column("place", Integer, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("incident", JSON, nullable=False),
    Column("incident_id", Text, nullable=False, server_default=""),
    Column("severity", Text, nullable=False, server_default="info"),
    Column("repeats", Integer, nullable=False, server_default="0"),
    Column("resolved", Boolean, nullable=False, server_default=false()),
    Column("retry_at", BigInteger, nullable=False, server_default="0"),
    Column("reached", Text, nullable=False, server_default=""),  # separated by spaces
    Column("is_bulletin", Boolean, nullable=False, server_default=false()),
    Index("outbox_by_incident", "channel", "incident_id"),
)

announced = Table(
    "announced",
    metadata,
    Column("channel", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("sent_at", BigInteger, nullable=False),
    Column("incident", JSON, nullable=False),
)

audit = Table(
    "audit",
    metadata,
    Column("number", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("at", BigInteger, nullable=False),
    Column("action", Text, nullable=False),
    Column("by", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("detail", Text, nullable=False),
    Index("audit_by_time", "at"),
)
