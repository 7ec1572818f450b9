"""A table for the latest bars of a large exchange."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "recent_bars",
        sa.Column("slot", sa.Integer, primary_key=True),
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("horizon", sa.Text, primary_key=True),
        sa.Column("end", sa.BigInteger, primary_key=True),
        sa.Column("start", sa.BigInteger, nullable=False),
        sa.Column("day", sa.Integer, nullable=False),
        sa.Column("minute", sa.Integer, nullable=False),
        sa.Column("opened", sa.BigInteger, nullable=False),
        sa.Column("open", sa.Double),
        sa.Column("close", sa.Double, nullable=False),
        *(sa.Column(name, sa.Double) for name in ("high", "low", "variance", "bipower", "samples")),
        sa.Column("roll", sa.Double, nullable=False, server_default="0"),
        sqlite_with_rowid=False,
    )
