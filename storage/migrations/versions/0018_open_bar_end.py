"""Each market says which bar it has open, so that the book can wait for that bar."""

import sqlalchemy as sa
from alembic import op

revision = "0018"
down_revision = "0017"


def upgrade() -> None:
    op.add_column("markets", sa.Column("open_bar_end", sa.BigInteger))
    op.create_index("markets_by_first_tick", "markets", ["first_tick", "symbol"])
