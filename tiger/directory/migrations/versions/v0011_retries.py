"""Keys, generations, the log of changes, and claims. Earlier stripes are of generation 0."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("stripes", sa.Column("caller_key", sa.Text))
    op.add_column("stripes", sa.Column("generation", sa.BigInteger))
    op.add_column("stripes", sa.Column("chunk_generations", sa.Text))
    keyed = sa.text("caller_key IS NOT NULL")
    op.create_index(
        "stripes_by_key",
        "stripes",
        ["caller_key"],
        unique=True,
        sqlite_where=keyed,
        postgresql_where=keyed,
    )
    op.create_table(
        "stripe_changes",
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("stripe_id", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "claims",
        sa.Column("move_id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("worker", sa.Text, nullable=False),
        sa.Column("expires", sa.Double, nullable=False),
    )
